package raftfsm

import (
	"cmp"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// fence is a fence made ready for judging. What every report needs of it is copied here, to be found in one place.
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
	revision uint32
	// partial says that the catalog had later changes, so a fence that is missing may not have been deleted.
	partial bool
	byID    map[uint32]*fence
	// indexed is nil from a change until it is next needed.
	indexed *fenceIndex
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
	s.revision, s.partial, s.indexed = changes.Through, changes.More, nil
	return deleted
}

func newFence(source *wire.Fence, encoded []byte, key digest) *fence {
	area, err := source.Area.Model().Shape()
	if err != nil {
		// Routers let no such fence through. A point that no report may have keeps the log from being poisoned.
		area = geo.Box{}
	}
	return &fence{
		id: source.Id, revision: source.Revision, hold: wire.Millis(source.Hold), dwell: wire.Millis(source.Dwell), warn: wire.Millis(source.Warn),
		name: source.Name, where: wire.WhereOf(source.Where), sweep: geo.Still(area), encoded: encoded, digest: key,
	}
}

func byFenceID(x, y *fence) int { return cmp.Compare(x.id, y.id) }

// capture notes the set, and returns what later makes one change of it.
func (s *fenceSet) capture() func() *wire.FenceChanges {
	changes, fences := &wire.FenceChanges{Through: s.revision, More: s.partial}, s.index().fences
	return func() *wire.FenceChanges {
		// Encoding the fences again for every snapshot of every shard would take a quarter of its time.
		field, size := changes.ProtoReflect().Descriptor().Fields().ByName("fences").Number(), 0
		for _, f := range fences {
			size += protowire.SizeTag(field) + protowire.SizeBytes(len(f.encoded))
		}
		encoded := make([]byte, 0, size)
		for _, f := range fences {
			encoded = protowire.AppendBytes(protowire.AppendTag(encoded, field, protowire.BytesType), f.encoded)
		}
		changes.ProtoReflect().SetUnknown(encoded)
		return changes
	}
}
