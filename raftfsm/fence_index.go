package raftfsm

import (
	"maps"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/algo/boxgrid"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// fenceIndex finds fences by their bounds.
type fenceIndex struct {
	fences []*fence // by id
	// all has every fence, and warning those with a warn, the longest of which is maxWarn.
	all, warning fenceGrid
	maxWarn      wire.Millis
}

type fenceGrid struct {
	grid   boxgrid.Grid
	fences []*fence // by their boxes' places, which are in the order of their ids
}

func (s *fenceSet) index() *fenceIndex {
	if s.indexed == nil {
		s.indexed = sharedIndex(slices.SortedFunc(maps.Values(s.byID), byFenceID))
	}
	return s.indexed
}

// newFenceIndex takes fences in the order of their ids.
func newFenceIndex(fences []*fence) *fenceIndex {
	finder := &fenceIndex{fences: fences, all: newFenceGrid(fences)}
	var warning []*fence
	for _, f := range fences {
		if f.warn > 0 {
			warning, finder.maxWarn = append(warning, f), max(finder.maxWarn, f.warn)
		}
	}
	finder.warning = newFenceGrid(warning)
	return finder
}

func newFenceGrid(fences []*fence) (g fenceGrid) {
	var boxes []boxgrid.Box
	for _, f := range fences {
		flatten(f.sweep.Bounds(0, 0), func(piece boxgrid.Box) { boxes, g.fences = append(boxes, piece), append(g.fences, f) })
	}
	g.grid = boxgrid.New(boxes)
	return g
}

// addNear appends to near, by id, at least the fences whose bounds meet a box.
func (s *fenceEvaluator) addNear(g *fenceGrid, box geo.Box) {
	s.boxes = s.boxes[:0]
	flatten(box, func(piece boxgrid.Box) { s.boxes = g.grid.Search(s.boxes, piece) })
	if len(s.boxes) > 1 {
		slices.Sort(s.boxes)
	}
	var last *fence
	for _, place := range s.boxes {
		if f := g.fences[place]; f != last {
			s.near, last = append(s.near, f), f
		}
	}
}

// flatten cuts a box at the antimeridian. One that touches it comes out touching both ends of the plane.
func flatten(box geo.Box, piece func(boxgrid.Box)) {
	switch {
	case box.West == -180 && box.East < 180:
		box.West = 180
	case box.East == 180 && box.West > -180:
		box.East = -180
	}
	if box.West > box.East {
		piece(boxgrid.Box{West: -180, South: box.South, East: box.East, North: box.North})
		box.East = 180
	}
	piece(boxgrid.Box(box))
}
