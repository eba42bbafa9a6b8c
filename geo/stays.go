package geo

import "math"

// slack is the time, in milliseconds, by which rounding may part two crossings that coincide.
const slack = 1e-3

// A stayFinder turns the moments at which a track crosses a boundary into stays of whole milliseconds.
//
// It cuts the window into pieces in which both the track and the area change linearly. The area's own code calls add
// for each time inside, in order, and the finder joins those that meet, rounds them, and checks the rounded ends
// against Contains.
type stayFinder struct {
	sweep  Sweep
	track  Track
	window Span
	yield  func(Span) bool
	done   bool // the caller has seen enough

	enter, leave float64 // the visit being joined, in milliseconds since the window opened
	visiting     bool
	stay         Span // rounded, but held back in case the next visit continues it
	staying      bool
}

func (f *stayFinder) run() {
	from, to := f.window.From, f.window.To
	if f.inside(from) {
		f.add(from, 0, 0)
	}
	for from < to && !f.done {
		end := f.pieceEnd(from)
		f.cross(f.track.straight(from, end), end)
		from = end
	}
	if f.inside(to) {
		f.add(to, 0, 0)
	}
	f.endVisit()
	f.endStay()
}

// pieceEnd returns the end of the piece that starts at from. In one piece the track laps the globe at most once.
func (f *stayFinder) pieceEnd(from int64) int64 {
	to := f.track.nextBend(from, f.window.To)
	if lap := 360 / math.Abs(f.track.LonRate); lap < seconds(from, to) {
		to = from + max(int64(lap*1000), 1)
	}
	if f.sweep.isStill() {
		return to
	}
	for _, turn := range [...]int64{f.sweep.moving.From, f.sweep.moving.To} {
		if from < turn && turn < to {
			to = turn
		}
	}
	if f.sweep.circle != nil {
		return f.sweep.circle.center.nextBend(from, to)
	}
	return to
}

func (f *stayFinder) cross(piece Track, end int64) {
	switch s := f.sweep; {
	case s.box != nil:
		s.box.cross(f, piece, end)
	case s.circle != nil:
		s.circle.cross(f, piece, end)
	case s.polygon != nil:
		s.polygon.cross(f, piece, end)
	}
}

func (f *stayFinder) inside(ms int64) bool {
	return f.window.From <= ms && ms <= f.window.To && f.sweep.Contains(f.track.At(ms), ms)
}

// add records that the track is inside from enter to leave, in milliseconds since origin.
func (f *stayFinder) add(origin int64, enter, leave float64) {
	offset := float64(origin - f.window.From)
	enter, leave = enter+offset, leave+offset
	if f.visiting && enter <= f.leave+slack {
		f.leave = max(f.leave, leave)
		return
	}
	f.endVisit()
	f.enter, f.leave, f.visiting = enter, leave, true
}

func (f *stayFinder) endVisit() {
	if !f.visiting {
		return
	}
	f.visiting = false
	next := f.rounded()
	if f.staying && next.From <= f.stay.To+1 {
		f.stay.To = max(f.stay.To, next.To)
		return
	}
	f.endStay()
	f.stay, f.staying = next, true
}

func (f *stayFinder) endStay() {
	if f.staying && !f.done {
		f.done = !f.yield(f.stay)
	}
	f.staying = false
}

// rounded returns the whole milliseconds of the current visit.
func (f *stayFinder) rounded() Span {
	w := f.window
	first := clamp(w.From+int64(math.Ceil(f.enter)), w.From, w.To)
	last := clamp(w.From+int64(math.Floor(f.leave)), w.From, w.To)
	s := Span{f.settle(first, -1), f.settle(last, +1)}
	if s.From <= s.To {
		return s
	}
	// The pass fell between two milliseconds. If the track is inside at one of them, it belongs to that stay.
	for _, ms := range [...]int64{last, first} {
		if f.inside(ms) {
			return Span{ms, ms}
		}
	}
	// Otherwise keep it off the window's ends, where a stay means "inside now".
	if w.To-w.From >= 2 {
		first = clamp(first, w.From+1, w.To-1)
	}
	return Span{first, first}
}

// settle moves the end of a stay by a millisecond, outward or inward, if Contains disagrees with it.
func (f *stayFinder) settle(end, outward int64) int64 {
	switch {
	case !f.inside(end):
		return end - outward
	case f.inside(end + outward):
		return end + outward
	}
	return end
}
