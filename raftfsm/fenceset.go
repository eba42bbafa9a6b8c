package raftfsm

import (
	"cmp"
	"maps"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// fence is a fence made ready for judging. What every report needs of it is copied here, to be found in one place.
type fence struct {
	id, revision      uint32
	hold, dwell, warn int64
	name              string
	where             model.Where
	sweep             geo.Sweep
	source            *wire.Fence
	digest            digest // of the source
}

// fenceSet is a shard's copy of one fleet's fences.
type fenceSet struct {
	revision uint32
	// partial says that the catalog had later changes, so a fence that is missing may not have been deleted.
	partial bool
	byID    map[uint32]*fence
	// These are nil from a change until they are next needed.
	finder  *fenceFinder
	sources []*wire.Fence // by id
}

// has reports whether the set has every change up to a revision.
func (s *fenceSet) has(revision uint32) bool { return !s.partial && s.revision >= revision }

// install applies changes that go on from what the set has, and reports whether any fence was deleted.
func (s *fenceSet) install(changes *wire.FenceChanges) (deleted bool) {
	if changes.After > s.revision || changes.Through <= s.revision {
		return false
	}
	for id := range s.byID {
		if changes.Deletes(id) {
			delete(s.byID, id)
			deleted = true
		}
	}
	for _, changed := range changes.Fences {
		if changed.Revision > s.revision {
			keepIf(&s.byID, changed.Id, true, sharedFence(changed))
		}
	}
	s.revision, s.partial, s.finder, s.sources = changes.Through, changes.More, nil, nil
	return deleted
}

func newFence(source *wire.Fence, key digest) *fence {
	area, err := source.Area.Model().Shape()
	if err != nil {
		// Routers let no such fence through. A point that no report may have keeps the log from being poisoned.
		area = geo.Box{}
	}
	return &fence{
		id: source.Id, revision: source.Revision, hold: source.Hold, dwell: source.Dwell, warn: source.Warn,
		name: source.Name, where: wire.WhereOf(source.Where), sweep: geo.Still(area), source: source, digest: key,
	}
}

func byFenceID(x, y *fence) int { return cmp.Compare(x.id, y.id) }

func (s *fenceSet) whole() *wire.FenceChanges {
	if s.sources == nil {
		for _, id := range slices.Sorted(maps.Keys(s.byID)) {
			s.sources = append(s.sources, s.byID[id].source)
		}
	}
	return &wire.FenceChanges{Through: s.revision, More: s.partial, Fences: s.sources}
}
