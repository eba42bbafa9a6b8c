package raftfsm

import (
	"cmp"
	"maps"
	"slices"

	"github.com/tidwall/rtree"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// fence is a fence made ready for judging.
type fence struct {
	*wire.Fence
	area  geo.Area
	sweep geo.Sweep
	where model.Where
}

// fenceSet is a shard's copy of one fleet's fences.
type fenceSet struct {
	revision uint32
	// partial says that the catalog had later changes, so a fence that is missing may not have been deleted.
	partial bool
	byID    map[uint32]*fence
	// all has every fence by its bounds, and warning those with a warn, the longest of which is maxWarn or less.
	all, warning rtree.RTreeG[*fence]
	maxWarn      int64
}

// has reports whether the set has every change up to a revision.
func (s *fenceSet) has(revision uint32) bool { return !s.partial && s.revision >= revision }

// install applies changes that go on from what the set has, and reports whether any fence was deleted.
func (s *fenceSet) install(changes *wire.FenceChanges) (deleted bool) {
	if changes.After > s.revision || changes.Through <= s.revision {
		return false
	}
	for id, f := range s.byID {
		if changes.Deletes(id) {
			s.remove(f)
			deleted = true
		}
	}
	for _, changed := range changes.Fences {
		if changed.Revision > s.revision {
			s.put(changed)
		}
	}
	s.revision, s.partial = changes.Through, changes.More
	return deleted
}

func (s *fenceSet) put(source *wire.Fence) {
	if old := s.byID[source.Id]; old != nil {
		s.remove(old)
	}
	area, err := source.Area.Model().Shape()
	if err != nil {
		// Routers let no such fence through. A point that no report may have keeps the log from being poisoned.
		area = geo.Box{}
	}
	f := &fence{Fence: source, area: area, sweep: geo.Still(area), where: wire.WhereOf(source.Where)}
	if s.byID == nil {
		s.byID = map[uint32]*fence{}
	}
	s.byID[f.Id], s.maxWarn = f, max(s.maxWarn, f.Warn)
	flatten(area.Bounds(), func(lo, hi [2]float64) {
		if s.all.Insert(lo, hi, f); f.Warn > 0 {
			s.warning.Insert(lo, hi, f)
		}
	})
}

func (s *fenceSet) remove(f *fence) {
	delete(s.byID, f.Id)
	flatten(f.area.Bounds(), func(lo, hi [2]float64) {
		if s.all.Delete(lo, hi, f); f.Warn > 0 {
			s.warning.Delete(lo, hi, f)
		}
	})
}

// flatten cuts a box at the antimeridian. One that touches it comes out touching both ends of the plane.
func flatten(box geo.Box, piece func(lo, hi [2]float64)) {
	switch {
	case box.West == -180 && box.East < 180:
		box.West = 180
	case box.East == 180 && box.West > -180:
		box.East = -180
	}
	if box.West > box.East {
		piece([2]float64{-180, box.South}, [2]float64{box.East, box.North})
		box.East = 180
	}
	piece([2]float64{box.West, box.South}, [2]float64{box.East, box.North})
}

// touching appends the fences of a tree whose bounds meet a box. It may repeat one.
func touching(found []*fence, tree *rtree.RTreeG[*fence], box geo.Box) []*fence {
	flatten(box, func(lo, hi [2]float64) {
		tree.Search(lo, hi, func(_, _ [2]float64, f *fence) bool {
			found = append(found, f)
			return true
		})
	})
	return found
}

func byFenceID(x, y *fence) int { return cmp.Compare(x.Id, y.Id) }

func (s *fenceSet) whole() *wire.FenceChanges {
	whole := &wire.FenceChanges{Through: s.revision, More: s.partial}
	for _, f := range slices.SortedFunc(maps.Values(s.byID), byFenceID) {
		whole.Fences = append(whole.Fences, f.Fence)
	}
	return whole
}
