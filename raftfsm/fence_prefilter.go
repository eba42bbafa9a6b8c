package raftfsm

import (
	"runtime"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/algo/boxgrid"
	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// guessedSegment is a guess at where a vehicle is and where it will report to be.
type guessedSegment struct {
	from, to wire.Position
	// isClear says that no fence is near it. That holds for whoever takes the step, so a wrong guess only costs time.
	isClear bool
}

// skipsEvaluation reports whether a vehicle took this step and has nothing to be judged on.
func (s *guessedSegment) skipsEvaluation(before, after *vehicle) bool {
	return s.isClear && s.from == before.fix.Position && s.to == after.fix.Position && !before.fences.open.inUse()
}

// mayWrap reports whether the step might touch or cross the antimeridian.
func (s *guessedSegment) mayWrap() bool {
	west, east := int64(min(s.from.Lon, s.to.Lon)), int64(max(s.from.Lon, s.to.Lon))
	return east-west > 179e7 || west == -180e7 || east == 180e7
}

// prefilter marks the steps that are clear, as most are, and brings in a fence that is near each of the others.
func (finder *fenceIndex) prefilter(steps []guessedSegment) {
	var ends [idtable.Lookahead]boxgrid.Point
	for i := range steps {
		ends[i] = boxgrid.Point(steps[i].to)
	}
	all := &finder.all
	all.grid.Prefetch(ends[:len(steps)])
	var room [idtable.Lookahead]uint32
	near := room[:0]
	for i := range steps {
		s := &steps[i]
		place, found := all.grid.FirstNear(boxgrid.Point(s.from), boxgrid.Point(s.to))
		s.isClear = !found && !s.mayWrap() && finder.maxWarn == 0
		if found {
			near = append(near, place)
		}
	}
	sink := 0
	for _, place := range near {
		sink += int(all.fences[place].id) + len(all.fences[place].encoded) // both ends of it
	}
	for _, place := range near {
		if all.fences[place].sweep.Contains(geo.Point{}, 0) { // which reads its shape
			sink++
		}
	}
	runtime.KeepAlive(sink)
}
