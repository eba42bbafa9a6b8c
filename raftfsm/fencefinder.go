package raftfsm

import (
	"maps"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/boxgrid"
)

// fenceFinder finds fences by their bounds.
type fenceFinder struct {
	// all has every fence, and warning those with a warn, the longest of which is maxWarn.
	all, warning fenceGrid
	maxWarn      int64
}

type fenceGrid struct {
	grid   boxgrid.Grid
	fences []*fence // by their boxes' places, which are in the order of their ids
	places []uint32 // memory to reuse
}

func (s *fenceSet) find() *fenceFinder {
	if s.finder == nil {
		s.finder = &fenceFinder{}
		var all, warning []*fence
		for _, id := range slices.Sorted(maps.Keys(s.byID)) {
			f := s.byID[id]
			if all = append(all, f); f.warn > 0 {
				warning, s.finder.maxWarn = append(warning, f), max(s.finder.maxWarn, f.warn)
			}
		}
		s.finder.all, s.finder.warning = newFenceGrid(all), newFenceGrid(warning)
	}
	return s.finder
}

func newFenceGrid(fences []*fence) (g fenceGrid) {
	var boxes []boxgrid.Box
	for _, f := range fences {
		flatten(f.sweep.Bounds(0, 0), func(piece boxgrid.Box) { boxes, g.fences = append(boxes, piece), append(g.fences, f) })
	}
	g.grid = boxgrid.New(boxes)
	return g
}

// touching appends, by id, at least the fences whose bounds meet a box.
func (g *fenceGrid) touching(found []*fence, box geo.Box) []*fence {
	g.places = g.places[:0]
	flatten(box, func(piece boxgrid.Box) { g.places = g.grid.Meeting(g.places, piece) })
	if len(g.places) > 1 {
		slices.Sort(g.places)
	}
	var last *fence
	for _, place := range g.places {
		if f := g.fences[place]; f != last {
			found, last = append(found, f), f
		}
	}
	return found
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
