package bx

import (
	"fmt"
	"math"
)

// A window is a checked query. Its edges are finite, and padded by more than the error of interpolating them.
type window struct {
	start, end [dims]extent
	from, to   float64
}

func newWindow(q Query) (window, error) {
	if !inRange(q.From, q.To) || q.From > q.To {
		return window{}, fmt.Errorf("%w: times %v to %v are not in order and within ±%g",
			ErrInvalid, q.From, q.To, maxMagnitude)
	}
	if q.From == q.To {
		q.End = q.Start
	}
	w := window{from: q.From, to: q.To}
	for axis := range dims {
		for _, r := range [...]Rect{q.Start, q.End} {
			if lo, hi := r.Min[axis], r.Max[axis]; !(lo <= hi && lo < beyond && hi > -beyond) {
				return window{}, fmt.Errorf("%w: axis %d of the rectangle runs from %v to %v", ErrInvalid, axis, lo, hi)
			}
		}
		w.start[axis].lo, w.end[axis].lo = padded(q.Start.Min[axis], q.End.Min[axis], -1)
		w.start[axis].hi, w.end[axis].hi = padded(q.Start.Max[axis], q.End.Max[axis], +1)
	}
	return w, nil
}

// padded moves an edge outward. One that is infinite at either time is infinite throughout.
func padded(start, end, outward float64) (float64, float64) {
	size := max(math.Abs(start), math.Abs(end))
	if size >= beyond {
		return outward * beyond, outward * beyond
	}
	return start + outward*size*rounding, end + outward*size*rounding
}

// cut returns the parts of the window before and after a time within it.
func (w *window) cut(t float64) (before, after window) {
	before, after = *w, *w
	share := (t - w.from) / (w.to - w.from)
	for axis := range dims {
		a, b := w.start[axis], w.end[axis]
		before.end[axis] = extent{a.lo + (b.lo-a.lo)*share, a.hi + (b.hi-a.hi)*share}
	}
	before.to, after.from, after.start = t, t, before.end
	return before, after
}

// meets reports whether an item is in the window at some time before it expires.
func (w *window) meets(it *item) bool {
	o := w.until(it.expires)
	for axis := 0; axis < dims && o.exists(); axis++ {
		o = w.narrow(o, axis, it.extent(axis, w.from), it.extent(axis, w.to))
	}
	return o.exists()
}

// An overlap is a part of a window's time, in shares of it.
type overlap struct{ from, to float64 }

var noOverlap = overlap{1, 0}

func (o overlap) exists() bool { return o.from <= o.to+rounding }

func (w *window) until(expires float64) overlap {
	switch {
	case expires >= w.to:
		return overlap{0, 1}
	case expires < w.from:
		return noOverlap
	}
	return overlap{0, (expires - w.from) / (w.to - w.from)}
}

// narrow keeps the part of o in which the window meets, on one axis, a range that changes linearly from start to end.
func (w *window) narrow(o overlap, axis int, start, end extent) overlap {
	o = o.whereGap(w.start[axis].lo-start.hi, w.end[axis].lo-end.hi)
	return o.whereGap(start.lo-w.start[axis].hi, end.lo-w.end[axis].hi)
}

// whereGap keeps the part of o in which a gap that changes linearly is closed: zero or less.
func (o overlap) whereGap(start, end float64) overlap {
	switch {
	case start > 0 && end > 0:
		return noOverlap
	case start > 0:
		o.from = max(o.from, start/(start-end))
	case end > 0:
		o.to = min(o.to, start/(start-end))
	}
	return o
}
