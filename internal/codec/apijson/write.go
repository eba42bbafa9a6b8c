package apijson

import (
	"io"
	"sync"

	"github.com/reckon-fleet/reckon/internal/model"
)

// Format is a way of writing an answer.
type Format int

// The formats, in the order of FormatNames.
const (
	JSON Format = iota
	GeoJSON
	CSV
)

// FormatNames are the formats as users spell them.
var FormatNames = []string{"json", "geojson", "csv"}

// ContentType returns the format's media type.
func (f Format) ContentType() string {
	return [...]string{"application/json", "application/geo+json", "text/csv; charset=utf-8"}[f]
}

// Shape says which of a vehicle's fields apply beyond the usual ones.
type Shape struct {
	Distance bool // in an answer to nearest
	Stay     bool // in a window
}

// Output receives an answer: in one piece that is last, unless it is large. It must not keep the bytes.
type Output func(piece []byte, last bool) error

// To is the Output that writes to w.
func To(w io.Writer) Output {
	return func(piece []byte, _ bool) error {
		_, err := w.Write(piece)
		return err
	}
}

// Vehicle writes the answer to a read by id.
func Vehicle(out Output, format Format, v *model.Vehicle) error {
	e := newEncoder(out)
	switch format {
	case JSON:
		e.b = append(AppendVehicle(e.b, v, Shape{}), '\n')
	case GeoJSON:
		e.b = append(appendFeature(e.b, v, Shape{}), '\n')
	case CSV:
		e.vehicleRows([]model.Vehicle{*v}, Shape{})
	}
	return e.finish()
}

// Page writes the answer to a list or a within query.
func Page(out Output, format Format, page *model.Page) error {
	e, shape := newEncoder(out), Shape{Stay: page.Window}
	if format == CSV {
		e.vehicleRows(page.Vehicles, shape)
		return e.finish()
	}
	e.open(format)
	e.b = appendInt(append(e.b, `"count":`...), page.Count)
	e.b = append(e.b, ',')
	e.vehicles(format, page.Vehicles, shape)
	e.b = appendStringOrNull(append(e.b, `,"next_cursor":`...), page.NextCursor)
	e.close(page.Coverage, page.Window, page.From, page.To)
	return e.finish()
}

// Neighbours writes the answer to a nearest query.
func Neighbours(out Output, format Format, answer *model.Neighbours) error {
	e, shape := newEncoder(out), Shape{Distance: true}
	switch {
	case format == CSV && answer.Window:
		e.timelineRows(answer.Timeline)
	case format == CSV:
		e.vehicleRows(answer.Vehicles, shape)
	default:
		e.open(format)
		if answer.Window {
			e.timeline(format, answer.Timeline)
		} else {
			e.vehicles(format, answer.Vehicles, shape)
		}
		e.close(answer.Coverage, answer.Window, answer.From, answer.To)
	}
	return e.finish()
}

// pieceSize is how much of an answer is held before it is passed on.
const pieceSize = 256 << 10

type encoder struct {
	b   []byte
	out Output
	err error
}

var encoders = sync.Pool{New: func() any { return new(encoder) }}

func newEncoder(out Output) *encoder {
	e := encoders.Get().(*encoder)
	e.out = out
	return e
}

// flushIfFull passes on a full buffer, and reports whether there is any point in going on.
func (e *encoder) flushIfFull() bool {
	if len(e.b) >= pieceSize && e.err == nil {
		e.err, e.b = e.out(e.b, false), e.b[:0]
	}
	return e.err == nil
}

func (e *encoder) finish() error {
	err := e.err
	if err == nil {
		err = e.out(e.b, true)
	}
	if cap(e.b) <= 4*pieceSize {
		*e = encoder{b: e.b[:0]}
		encoders.Put(e)
	}
	return err
}
