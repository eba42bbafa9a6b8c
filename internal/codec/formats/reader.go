package formats

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/url"

	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
	"github.com/reckon-fleet/reckon/internal/model"
)

// A Read returns once it has either of these.
const (
	batchRecords = 5_000
	batchBytes   = 8 << 20
)

// Reader streams the records of a file, in memory that does not grow with the file.
type Reader struct {
	decoder decoder
	records format
}

// NewReader starts to read a file. If it is live, such as a pipe, Read returns the records that have arrived
// without waiting for a full batch.
func NewReader(file io.Reader, from Source, live bool) (*Reader, error) {
	r := &Reader{decoder: *newDecoder()}
	d := &r.decoder
	d.from, d.notes = from, newNotes()
	if err := d.configure(); err != nil {
		return nil, err
	}
	buffered := bufio.NewReader(file)
	if isGzip(peek(buffered)) {
		unzipped, err := gzip.NewReader(buffered)
		if err != nil {
			return nil, fmt.Errorf("it is damaged gzip: %w", err)
		}
		buffered = bufio.NewReader(unzipped)
	}
	d.in = input{more: buffered, live: live}
	if saved := d.encodingOf(peek(buffered)); saved != nil {
		d.in.more = saved.NewDecoder().Reader(buffered)
		d.notes.say(fmt.Sprintf("encoding: %v", saved))
	}
	return r, nil
}

// peek returns what can be seen without waiting long. A failure to read comes again when the input is read.
func peek(buffered *bufio.Reader) []byte {
	head, err := buffered.Peek(4)
	if err == nil {
		head, _ = buffered.Peek(buffered.Buffered())
	}
	return head
}

// Read empties the batch and fills it with the next records, numbered from the start of the file.
// It returns io.EOF, and none, after the last.
func (r *Reader) Read(into *model.Batch) error {
	into.Reset()
	d := &r.decoder
	d.batch, d.decoded = into, 0
	for count := 0; count < batchRecords && d.decoded < batchBytes; {
		err := r.step()
		count = len(into.Reports) + len(into.Rejected) + into.Skipped
		switch {
		case count > 0 && (errors.Is(err, io.EOF) || errors.Is(err, errMore)):
			return nil
		case errors.Is(err, errMore):
			err = d.in.fill()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *Reader) step() error {
	if r.records != nil {
		return r.records.next(&r.decoder)
	}
	records, err := r.decoder.detect()
	if err == nil {
		r.records = records
	}
	return err
}

// Notes returns what has been assumed since the last call.
func (r *Reader) Notes() []Note { return r.decoder.notes.take(&r.decoder.calendar) }

// SpeedUnit returns the unit that speeds were converted from, or 0 if there have been none.
func (r *Reader) SpeedUnit() spelling.SpeedUnit { return r.decoder.notes.speedUnit }

// CheckFlags finds what is wrong with a Source's options before any file is opened.
func CheckFlags(params url.Values) error {
	return (&decoder{from: Source{Params: params}, notes: newNotes()}).configure()
}
