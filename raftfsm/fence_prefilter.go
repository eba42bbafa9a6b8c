package raftfsm

import (
	"runtime"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/algo/boxgrid"
	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// guessedSegment is the prefilter's guess at a vehicle's previous and next position. It is made before the vehicle has
// been looked up properly, so it may be wrong.
type guessedSegment struct {
	from, to wire.Position
	// isClear says that no fence is near the segment. That depends on no vehicle, so a wrong guess only costs time.
	isClear bool
}

// skipsEvaluation reports whether a fix can cause no event: the guess was right, no fence is near it, and the vehicle
// has no stays or unpublished events.
func (s *guessedSegment) skipsEvaluation(before, after *vehicle) bool {
	return s.isClear && s.from == before.fix.Position && s.to == after.fix.Position && !before.fences.open.inUse()
}

// mayWrap reports whether the segment might touch or cross the antimeridian.
func (s *guessedSegment) mayWrap() bool {
	west, east := int64(min(s.from.Lon, s.to.Lon)), int64(max(s.from.Lon, s.to.Lon))
	return east-west > 179e7 || west == -180e7 || east == 180e7
}

// prefilter marks the segments that are near no fence, so that their reports can skip the evaluator. Most are.
func (s *fenceSet) prefilter(guesses []guessedSegment) {
	s.index().prefilter(guesses)
	if s.recent.all.IsEmpty() {
		return
	}
	var room [8]uint32
	for i := range guesses {
		g := &guesses[i]
		g.isClear = g.isClear && s.maxWarn == 0 &&
			len(s.recent.all.SearchAround(room[:0], boxgrid.Point(g.from), boxgrid.Point(g.to))) == 0
	}
}

// prefilter is fenceSet.prefilter for the fences of an index.
func (x *fenceIndex) prefilter(guesses []guessedSegment) {
	var ends [idtable.Lookahead]boxgrid.Point
	for i := range guesses {
		ends[i] = boxgrid.Point(guesses[i].to)
	}
	all := &x.all
	all.grid.Prefetch(ends[:len(guesses)])
	var room [idtable.Lookahead]uint32
	near := room[:0]
	for i := range guesses {
		s := &guesses[i]
		box, found := all.grid.FirstNear(boxgrid.Point(s.from), boxgrid.Point(s.to))
		s.isClear = !found && !s.mayWrap() && !s.isLong() && x.maxWarn == 0
		if found {
			near = append(near, box)
		}
	}
	// Load the fences that will be evaluated into the processor's cache.
	sink := 0
	for _, box := range near {
		sink += int(all.fences[box].id) + len(all.fences[box].encoded) // its first and last cache lines
	}
	for _, box := range near {
		if all.fences[box].sweep.Contains(geo.Point{}, 0) { // this loads its shape
			sink++
		}
	}
	runtime.KeepAlive(sink)
}
