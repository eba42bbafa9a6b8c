package tpr

import (
	"fmt"
	"math"
)

// Rect is a closed rectangle. Any Min may be -Inf and any Max +Inf.
type Rect struct{ Min, Max Vec }

// Query is a rectangle that changes linearly from Start at time From to End at time To. An edge that is infinite at
// either time is infinite throughout. If the two times are equal, only Start counts.
type Query struct {
	Start, End Rect
	From, To   float64
}

// Timeslice asks what is inside r at one time.
func Timeslice(r Rect, at float64) Query { return Query{r, r, at, at} }

// Window asks what is inside r at any time of an interval.
func Window(r Rect, from, to float64) Query { return Query{r, r, from, to} }

// Moving asks what is, at any time of an interval, inside a rectangle that changes from start to end.
func Moving(start, end Rect, from, to float64) Query { return Query{start, end, from, to} }

func checkInterval(from, to float64) error {
	if !inRange(from) || !inRange(to) || from > to {
		return fmt.Errorf("%w: times %v to %v are not in order and within ±%g", ErrInvalid, from, to, maxMagnitude)
	}
	return nil
}

// prepare validates a query and makes its edges safe to compute with.
func (q *Query) prepare(dims int) error {
	if err := checkInterval(q.From, q.To); err != nil {
		return err
	}
	for d := range dims {
		for _, r := range [...]*Rect{&q.Start, &q.End} {
			if ok := r.Min[d] <= r.Max[d] && r.Min[d] < beyond && r.Max[d] > -beyond; !ok {
				return fmt.Errorf("%w: axis %d of the rectangle runs from %v to %v", ErrInvalid, d, r.Min[d], r.Max[d])
			}
		}
	}
	q.pad(dims)
	return nil
}

func (q *Query) pad(dims int) {
	if q.From == q.To {
		q.End = q.Start
	}
	for d := range dims {
		q.Start.Min[d], q.End.Min[d] = padEdge(q.Start.Min[d], q.End.Min[d], -1)
		q.Start.Max[d], q.End.Max[d] = padEdge(q.Start.Max[d], q.End.Max[d], +1)
	}
}

const (
	// beyond stands in for infinity: no entry gets that far, and differences of it do not overflow.
	beyond = 1e100
	// arithmeticError generously bounds the relative error of a few float64 operations.
	arithmeticError = 0x1p-46
)

// padEdge moves an edge outward by more than the error of interpolating it.
func padEdge(start, end, outward float64) (float64, float64) {
	size := max(math.Abs(start), math.Abs(end))
	if size >= beyond {
		return outward * beyond, outward * beyond
	}
	pad := outward * size * arithmeticError
	return start + pad, end + pad
}

// stretch is a part of a query's interval, in fractions of it. It is empty if from > to.
type stretch struct{ from, to float64 }

// whileNonNegative narrows s to where a quantity that changes linearly from start to end is at least zero.
func (s stretch) whileNonNegative(start, end float64) stretch {
	switch {
	case start < 0 && end < 0:
		s.to = -1
	case start < 0:
		s.from = max(s.from, start/(start-end))
	case end < 0:
		s.to = min(s.to, start/(start-end))
	}
	return s
}

func (s stretch) isEmpty() bool { return s.from > s.to+arithmeticError }

// until returns the part of the interval that is not after a time, which must not precede it.
func (q *Query) until(expires float64) stretch {
	if expires >= q.To {
		return stretch{0, 1}
	}
	return stretch{0, (expires - q.From) / (q.To - q.From)}
}

// whileOverlapping narrows s to where the query meets, on axis d, an interval that goes from [lo0, hi0] to [lo1, hi1].
func (q *Query) whileOverlapping(s stretch, d int, lo0, hi0, lo1, hi1 float64) stretch {
	s = s.whileNonNegative(hi0-q.Start.Min[d], hi1-q.End.Min[d])
	return s.whileNonNegative(q.Start.Max[d]-lo0, q.End.Max[d]-lo1)
}
