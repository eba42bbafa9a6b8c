package raftfsm

import (
	"cmp"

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
	where             model.Where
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
	// indexed caches the result of index. A change resets it.
	indexed *fenceIndex
}

// has reports whether the set has every change up to a revision.
func (s *fenceSet) has(revision uint32) bool { return !s.partial && s.revision >= revision }

// install applies a page of changes, and reports whether it deleted any fence. It ignores a page that would leave a gap
// or that brings nothing new.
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
			keepIf(&s.byID, changed.Id, true, s.cache.fence(changed))
		}
	}
	s.revision, s.partial, s.indexed = changes.Through, changes.More, nil
	return deleted
}

func newFence(source *wire.Fence, encoded []byte, key digest) *fence {
	area, err := source.Area.Model().Shape()
	if err != nil {
		// Routers reject invalid areas, and failing here would stop every replica at this entry for good. So the
		// fence becomes the point 0,0, where no report is accepted.
		area = geo.Box{}
	}
	return &fence{
		id: source.Id, revision: source.Revision,
		hold: wire.Millis(source.Hold), dwell: wire.Millis(source.Dwell), warn: wire.Millis(source.Warn),
		name: source.Name, where: wire.WhereOf(source.Where), sweep: geo.Still(area), encoded: encoded, digest: key,
	}
}

func byFenceID(x, y *fence) int { return cmp.Compare(x.id, y.id) }

// capture returns a function that later writes the set, as it is now, to a snapshot.
func (s *fenceSet) capture(fleet wire.FleetID) func(*snapshotWriter) {
	set, fences := &wire.EncodedFencesChunk_Changes{Through: s.revision, More: s.partial}, s.index().fences
	return func(w *snapshotWriter) {
		if set.Through == 0 {
			return
		}
		set.Fences = make([][]byte, len(fences))
		for i, f := range fences {
			set.Fences[i] = f.encoded
		}
		w.message(&wire.EncodedFencesChunk{Fleet: uint64(fleet), Fences: set})
	}
}
