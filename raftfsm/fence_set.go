package raftfsm

import (
	"cmp"
	"maps"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// fence is a wire.Fence compiled for evaluation. It never changes, and holds all that a report needs without following
// pointers.
type fence struct {
	id, revision      uint32
	hold, dwell, warn wire.Millis
	name              string
	where             *model.Filter
	conditions        int32       // of where
	edges             *edgeCounts // of a polygon
	sweep             geo.Sweep
	encoded           []byte // the wire.Fence that it was made from
	digest            digest // of encoded
}

// fenceSet is a shard's copy of one fleet's fences.
type fenceSet struct {
	cache    *FenceCache
	revision uint32
	// partial says that more pages of changes are to come. Until then, a fence that is missing may still exist.
	partial bool
	byID    map[uint32]*fence
	// warns counts the fences by their warn, if they have one, and maxWarn is the longest.
	warns   map[wire.Millis]int
	maxWarn wire.Millis
	// indexed caches the result of index, and recent has the changes since that was built.
	indexed *fenceIndex
	recent  recentFences
}

// has reports whether the set has every change up to a revision.
func (s *fenceSet) has(revision uint32) bool { return !s.partial && s.revision >= revision }

// install applies a page of changes, and reports whether it deleted any fence. It ignores a page that would leave a gap
// or that brings nothing new.
func (s *fenceSet) install(changes *wire.FenceChanges) (deleted bool) {
	if changes.After > s.revision || changes.Through <= s.revision {
		return false
	}
	if isRebuildDue(len(s.byID), s.revision, changes.Through) {
		s.indexed, s.recent = nil, recentFences{}
	}
	before := len(s.byID)
	for _, id := range changes.Deleted {
		s.remove(id)
	}
	if len(changes.Deleted) == 0 && changes.LastDeletion > changes.After {
		for id := range s.byID {
			if changes.Deletes(id) {
				s.remove(id)
			}
		}
	}
	deleted = len(s.byID) < before
	for _, changed := range changes.Fences {
		if changed.Revision > s.revision {
			s.remove(changed.Id)
			s.add(s.cache.fence(changed))
		}
	}
	if s.maxWarn > 0 && s.warns[s.maxWarn] == 0 {
		s.maxWarn = 0
		for warn := range s.warns {
			s.maxWarn = max(s.maxWarn, warn)
		}
	}
	s.revision, s.partial = changes.Through, changes.More
	return deleted
}

func (s *fenceSet) add(f *fence) {
	keepIf(&s.byID, f.id, true, f)
	keepIf(&s.warns, f.warn, f.warn > 0, s.warns[f.warn]+1)
	s.maxWarn = max(s.maxWarn, f.warn)
	if s.indexed != nil {
		s.recent.add(f)
	}
}

// remove leaves maxWarn to its caller.
func (s *fenceSet) remove(id uint32) {
	f := s.byID[id]
	if f == nil {
		return
	}
	delete(s.byID, id)
	keepIf(&s.warns, f.warn, s.warns[f.warn] > 1, s.warns[f.warn]-1)
	if s.indexed != nil {
		s.recent.remove(f, s.indexed)
	}
}

func newFence(source *wire.Fence, encoded []byte, key digest) *fence {
	given := source.Area.Model()
	area, err := given.Shape()
	if err != nil {
		// Routers reject invalid areas, and failing here would stop every replica at this entry for good. So the
		// fence becomes the point 0,0, where no report is accepted.
		area, given = geo.Box{}, model.Area{}
	}
	return &fence{
		id: source.Id, revision: source.Revision,
		hold: wire.Millis(source.Hold), dwell: wire.Millis(source.Dwell), warn: wire.Millis(source.Warn),
		name: source.Name, where: wire.WhereOf(source.Where).Prepare(), conditions: int32(len(source.Where)),
		sweep: geo.Still(area), edges: newEdgeCounts(given.Polygon), encoded: encoded, digest: key,
	}
}

func byFenceID(x, y *fence) int { return cmp.Compare(x.id, y.id) }

// capture returns a function that later writes the set, as it is now, to a snapshot.
func (s *fenceSet) capture(fleet wire.FleetID) func(*snapshotWriter) {
	set := &wire.EncodedFencesChunk_Changes{Through: s.revision, More: s.partial}
	var fences []*fence
	isIndexed := s.indexed != nil && s.recent.isEmpty()
	if isIndexed {
		fences = s.indexed.fences
	} else {
		fences = slices.Collect(maps.Values(s.byID))
	}
	return func(w *snapshotWriter) {
		if set.Through == 0 {
			return
		}
		if !isIndexed {
			slices.SortFunc(fences, byFenceID)
		}
		set.Fences = make([][]byte, len(fences))
		for i, f := range fences {
			set.Fences[i] = f.encoded
		}
		w.message(&wire.EncodedFencesChunk{Fleet: uint64(fleet), Fences: set})
	}
}
