package formats

import (
	"cmp"
	"errors"
	"io"

	"github.com/reckon-fleet/reckon/internal/codec/formats/csvscan"
	"github.com/reckon-fleet/reckon/internal/model"
)

// windowBytes is how much of a file is in memory, unless one record needs more.
const windowBytes = 1 << 20

// input is a window on what has not been read. For a message it is all of it.
type input struct {
	text []byte
	// more is where the rest comes from, and nil once there is none.
	more io.Reader
	// live says that the rest may be slow to come, so that what has arrived must not wait for it.
	live   bool
	buffer []byte
	// failure is what ended the reading. It waits until the records before it have been used.
	failure error
}

// fill extends the window, which moves it.
func (in *input) fill() error {
	if in.failure != nil {
		return in.failure
	}
	kept := len(in.text)
	if kept >= model.MaxBodyBytes {
		return model.Errorf(model.TooLarge, "a record is longer than the limit of 32 MiB")
	}
	// It starts small, since most feeds are.
	if size := max(4<<10, min(4*len(in.buffer), windowBytes), 2*kept); len(in.buffer) < size {
		in.buffer = make([]byte, size)
	}
	end, enough := copy(in.buffer, in.text), len(in.buffer)
	if in.live && kept < csvscan.MaxRowBytes {
		enough = kept + 1
	}
	var err error
	for end < enough && err == nil {
		var n int
		n, err = in.more.Read(in.buffer[end:])
		end += n
	}
	in.text = in.buffer[:end]
	if errors.Is(err, io.EOF) {
		in.more = nil
	} else {
		in.failure = err
	}
	return nil
}

// canGrow reports whether the window has fewer than so many bytes, with more to come.
func (in *input) canGrow(bytes int) bool { return in.more != nil && len(in.text) < bytes }

// line takes the next line, with its end.
func (in *input) line() ([]byte, error) {
	length := csvscan.LineLength(in.text)
	switch {
	case in.more != nil && !endsLine(in.text[:length]):
		return nil, errMore
	case length == 0:
		return nil, io.EOF
	}
	line := in.text[:length]
	in.text = in.text[length:]
	return line, nil
}

func endsLine(text []byte) bool {
	return len(text) > 0 && (text[len(text)-1] == '\n' || text[len(text)-1] == '\r')
}

// Read serves the formats that are parsed by a library.
func (in *input) Read(p []byte) (int, error) {
	if len(in.text) > 0 {
		n := copy(p, in.text)
		in.text = in.text[n:]
		return n, nil
	}
	if in.more == nil || in.failure != nil {
		return 0, cmp.Or(in.failure, io.EOF)
	}
	return in.more.Read(p)
}
