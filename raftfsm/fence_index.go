package raftfsm

import (
	"maps"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/algo/boxgrid"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// fenceIndex is a spatial index of a fleet's fences, by their bounding boxes. It never changes.
type fenceIndex struct {
	fences []*fence // by id
	// all has every fence. warning has those that give approach events, and maxWarn is the longest warn among them.
	all, warning fenceGrid
	maxWarn      wire.Millis
}

type fenceGrid struct {
	grid   boxgrid.Grid
	fences []*fence // the fence of each box in the grid, sorted by id
}

// index returns the set's index, and builds it if there is none. It lacks the set's recent changes.
func (s *fenceSet) index() *fenceIndex {
	if s.indexed == nil {
		s.indexed = s.cache.index(slices.SortedFunc(maps.Values(s.byID), byFenceID))
	}
	return s.indexed
}

// newFenceIndex takes fences in the order of their ids.
func newFenceIndex(fences []*fence) *fenceIndex {
	index := &fenceIndex{fences: fences, all: newFenceGrid(fences)}
	var warning []*fence
	for _, f := range fences {
		if f.warn > 0 {
			warning, index.maxWarn = append(warning, f), max(index.maxWarn, f.warn)
		}
	}
	index.warning = newFenceGrid(warning)
	return index
}

func newFenceGrid(fences []*fence) (g fenceGrid) {
	var boxes []boxgrid.Box
	for _, f := range fences {
		cutAtAntimeridian(f.sweep.Bounds(0, 0), func(piece boxgrid.Box) {
			boxes, g.fences = append(boxes, piece), append(g.fences, f)
		})
	}
	g.grid = boxgrid.New(boxes)
	return g
}

// addNear appends to near, sorted by id, the fences whose bounds meet a box, and perhaps a few more.
func (ev *fenceEvaluator) addNear(g *fenceGrid, box geo.Box) {
	ev.boxes = ev.boxes[:0]
	cutAtAntimeridian(box, func(piece boxgrid.Box) { ev.boxes = g.grid.Search(ev.boxes, piece) })
	if len(ev.boxes) > 1 {
		slices.Sort(ev.boxes)
	}
	var last *fence
	for _, i := range ev.boxes {
		if f := g.fences[i]; f != last {
			ev.near, last = append(ev.near, f), f
		}
	}
}

// cutAtAntimeridian passes a box on in pieces that do not wrap around. A box that only touches 180° also gets a piece
// at the other edge of the plane, since that is the same meridian.
func cutAtAntimeridian(box geo.Box, piece func(boxgrid.Box)) {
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
