package formats

import (
	"errors"
	"fmt"
	"io"
	"net/url"
	"sync"

	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Source says where a message or a file came from.
type Source struct {
	ContentType string
	// Params holds the options (id, map, speed_unit, timezone, date_format, encoding, attrs) and OsmAnd's values.
	Params url.Values
	// Header may be nil.
	Header func(name string) string
	// Name is the id of records that have no other.
	Name string
	// Request is copied to each record's Origin.
	Request int32
}

// Reply is what a sender expects in answer.
type Reply struct {
	Gateway     bool
	ContentType string
	Body        []byte
}

// format reads the records of one kind of input.
type format interface {
	// next reads at most one record into the decoder's batch. It returns io.EOF after the last,
	// and errMore, having used nothing, if it must see more of the input first.
	next(d *decoder) error
}

var errMore = errors.New("more input is needed")

// decoder is the state of reading one message or file.
type decoder struct {
	from    Source
	options options
	in      input
	batch   *model.Batch
	record  int32
	reply   Reply
	// decoded counts the bytes of ids, attrs and reasons that were added to the batch.
	decoded int
	// These count records: all that were added to the batch, the rejections among those, and two kinds of the rest.
	kept, listed, unreadable, skipped int
	unlisted                          model.CauseCounts
	meter                             Meter
	paid                              int
	// large says that the memory below may be large, or point into a body that is.
	large bool

	// notes is set when a file is read, and nil for a message.
	notes    *notes
	calendar spelling.Calendar
	// hadID says that a record has brought its own id, so that one without is a mistake.
	hadID bool

	// The rest is memory that release keeps for the next message.
	fields  []field
	scratch []byte
	givenID []byte
	attrs   model.AttrsBuilder
	names   nameCache
	json    *jsonFormat
	table   *tableFormat
}

func newDecoder() *decoder { return &decoder{json: new(jsonFormat), table: new(tableFormat)} }

var decoders = sync.Pool{New: func() any { return newDecoder() }}

// keptInputBytes is the largest message after which a decoder is used again.
const keptInputBytes = 1 << 20

func (d *decoder) release() {
	if d.large {
		return
	}
	d.names.trim()
	// Clearing in place is faster than assigning a literal, which shows in messages of one report.
	fields, scratch, givenID, attrs, names, json, table := d.fields, d.scratch, d.givenID, d.attrs, d.names, d.json, d.table
	*d = decoder{}
	d.fields, d.scratch, d.givenID, d.attrs, d.names, d.json, d.table = fields, scratch, givenID, attrs, names, json, table
	decoders.Put(d)
}

// Decode appends the records of one message to a batch. After an error the batch is as it was.
func Decode(body []byte, from Source, into *model.Batch) (Reply, error) {
	return DecodeMetered(body, from, into, nil)
}

// DecodeMetered is Decode for a server, which budgets its memory.
func DecodeMetered(body []byte, from Source, into *model.Batch, meter Meter) (Reply, error) {
	d := decoders.Get().(*decoder)
	defer d.release()
	d.from, d.batch, d.meter = from, into, meter
	if err := d.configure(); err != nil {
		return Reply{}, err
	}
	before := *into
	err := d.decode(body)
	if err == nil {
		return d.reply, nil
	}
	rollBack(into, &before)
	if d.isFromOwnTracks() && model.CodeOf(err) == model.Invalid {
		d.record, d.listed = 1, 0
		d.reject(nil, model.Malformed, err.Error())
		return ownTracks.reply, nil
	}
	return Reply{}, err
}

func rollBack(batch, before *model.Batch) {
	batch.Reports, batch.Rejected = batch.Reports[:len(before.Reports)], batch.Rejected[:len(before.Rejected)]
	batch.Skipped = before.Skipped
}

func (d *decoder) decode(body []byte) (err error) {
	d.in.text, err = d.unpack(body)
	if err != nil {
		return err
	}
	d.large = len(d.in.text) > keptInputBytes
	records, err := d.detect()
	if err != nil {
		return err
	}
	return d.readAll(records)
}

func (d *decoder) readAll(records format) (err error) {
	size := len(d.in.text)
	d.large = d.large || size > keptInputBytes
	for err == nil {
		err = records.next(d)
		if refusal := d.checkCost(size); refusal != nil {
			return refusal
		}
	}
	if !errors.Is(err, io.EOF) {
		return err
	}
	d.batch.Unlisted = d.batch.Unlisted.Plus(d.unlisted)
	return nil
}

func (d *decoder) origin() model.Origin {
	return model.Origin{Request: d.from.Request, Record: d.record}
}

// accept adds the current record as a report, copying what it points to.
func (d *decoder) accept(r *model.Report) {
	if d.checksReport(r) {
		if cause, reason := r.Check(); cause != "" {
			d.list(r.ID, cause, reason)
			return
		}
	}
	d.kept++
	r.Origin, r.ID, r.Attrs = d.origin(), d.batch.Keep(r.ID), d.batch.Keep(r.Attrs)
	d.batch.Reports = append(d.batch.Reports, *r)
	d.decoded += len(r.ID) + len(r.Attrs)
}

func (d *decoder) reject(id []byte, cause model.Cause, reason string) {
	d.unreadable++
	d.list(id, cause, reason)
}

// skip counts a record that holds no position.
func (d *decoder) skip() {
	d.batch.Skipped++
	d.skipped++
}

// recordError is why a record cannot be read.
type recordError struct {
	cause  model.Cause
	reason string
	// ambiguity is set if the record could be read in two ways.
	ambiguity ambiguity
}

type ambiguity uint8

const (
	whichColumn ambiguity = iota + 1
	whichDateOrder
)

func recordErrorf(cause model.Cause, format string, args ...any) *recordError {
	return &recordError{cause: cause, reason: fmt.Sprintf(format, args...)}
}

func invalidf(format string, args ...any) error { return model.Errorf(model.Invalid, format, args...) }

// identify gives a report that has no id of its own the one that came with its source.
func (d *decoder) identify(r *model.Report) *recordError {
	id := d.options.id
	if id == "" && !d.hadID {
		id = d.from.Name
	}
	if id == "" {
		return recordErrorf(model.BadID, "id is missing; if all records are of one vehicle, name it with %s",
			d.spellOption("id", "NAME"))
	}
	d.givenID = append(d.givenID[:0], id...)
	r.ID = d.givenID
	d.notes.givenID(id, d)
	return nil
}
