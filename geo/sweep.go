package geo

import (
	"errors"
	"fmt"
	"iter"
	"math"
)

// A Span is the time from one millisecond to another, both included.
type Span struct{ From, To int64 }

// A Sweep is an area over time. Make one with [Still], [Between] or [Around]; the zero Sweep contains nothing.
type Sweep struct {
	bounds Box  // holds the area at all times
	moving Span // when the area changes; before and after, it stands still

	// One of these is set. Behind an interface, they would make every loop over Stays allocate.
	box     *movingBox
	circle  *movingCircle
	polygon *Polygon

	rim *rim // of a circle that stands still, if it has one
}

// Still returns the sweep of an area that does not move.
func Still(a Area) Sweep { return a.still() }

// Between returns the sweep that is a until from, b after to, and changes linearly in between, its middle going the
// short way round. The areas must be two boxes or two circles.
func Between(a, b Area, from, to int64) (Sweep, error) {
	if from > to {
		return Sweep{}, fmt.Errorf("an area cannot move backwards in time, from %d to %d", from, to)
	}
	s := Sweep{moving: Span{from, to}}
	switch a := a.(type) {
	case Box:
		if b, ok := b.(Box); ok {
			s.box = newMovingBox(a, b)
		}
	case Circle:
		if b, ok := b.(Circle); ok {
			s.circle = &movingCircle{center: Leg(a.Center, from, b.Center, to), first: a, last: b}
		}
	}
	if s.box == nil && s.circle == nil {
		return Sweep{}, errors.New("a moving area must go from a box to a box, or from a circle to a circle")
	}
	if from == to || a == b {
		return Still(a), nil
	}
	s.bounds = s.Bounds(from, to)
	return s, nil
}

// Around returns the sweep of a circle whose centre follows a track.
func Around(center Track, radius float64) Sweep {
	circle := Circle{Center: center.Point, Radius: radius}
	if center.parked() {
		return Still(circle)
	}
	return Sweep{
		bounds: Box{West: -180, South: -90, East: 180, North: 90},
		moving: Span{math.MinInt64, math.MaxInt64},
		circle: &movingCircle{center: center, first: circle, last: circle},
	}
}

func (s Sweep) isStill() bool { return s.moving.From == s.moving.To }

// progress returns how much of the span has passed at a time, from 0 to 1.
func (s Span) progress(ms int64) float64 {
	switch {
	case ms <= s.From:
		return 0
	case ms >= s.To:
		return 1
	}
	return seconds(s.From, ms) / seconds(s.From, s.To)
}

// lerp is exactly a when a equals b, so a side that does not move does not waver.
func lerp(a, b, share float64) float64 { return a + float64((b-a)*share) }

// Contains reports whether p is inside the area, or on its boundary, at a time.
func (s Sweep) Contains(p Point, ms int64) bool {
	if inside, sure := s.rim.classify(p); sure {
		return inside
	}
	switch {
	case !s.bounds.Contains(p):
		return false
	case s.box != nil:
		return s.box.contains(p, s.moving.progress(ms))
	case s.circle != nil:
		return s.circle.at(s.moving, ms).Contains(p)
	}
	return s.polygon != nil && s.polygon.Contains(p)
}

// Bounds returns a box that holds everything the area covers from one time to another.
// Like the bounds of an [Area], it spans every longitude if it reaches a pole.
func (s Sweep) Bounds(from, to int64) Box {
	switch {
	case s.isStill():
		return s.bounds
	case s.box != nil:
		return s.box.at(s.moving.progress(from)).union(s.box.at(s.moving.progress(to))).box()
	}
	return s.circle.bounds(s.moving, from, to)
}

// Stays yields, in order, the longest spans of [from, to] during which the track is inside the area.
//
// A stay runs from the first whole millisecond inside to the last, and two stays have a whole millisecond outside
// between them. A pass that holds no whole millisecond, across a corner or a box of no width, is a stay of no length
// at a millisecond next to it. With from == to, Stays agrees exactly with [Sweep.Contains].
func (s Sweep) Stays(t Track, from, to int64) iter.Seq[Span] {
	return func(yield func(Span) bool) { s.stays(t, from, to, yield) }
}

func (s Sweep) stays(t Track, from, to int64, yield func(Span) bool) {
	switch stay, sure := s.rim.stay(t, from, to); {
	case from > to:
	case sure:
		if stay.From <= stay.To {
			yield(stay)
		}
	case from == to || t.parked() && s.isStill():
		if s.Contains(t.At(from), from) {
			yield(Span{from, to})
		}
	case s.bounds.Intersects(t.extent(from, to).box()):
		f := stayFinder{sweep: s, track: t, window: Span{from, to}, yield: yield}
		f.run()
	}
}
