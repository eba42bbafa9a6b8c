package raftfsm

import (
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// editFences puts or deletes fences, and replies with the new catalog. The reply has none if the fence to delete did
// not exist.
func (c *catalog) editFences(level wire.Level, edit *wire.EditFences) *wire.Reply {
	log := c.fences[wire.FleetID(edit.Fleet)]
	if log == nil {
		return fleetDeleted()
	}
	if edit.Delete != "" && log.listing.named(edit.Delete) == nil {
		return &wire.Reply{}
	}
	isNew := func(f *wire.Fence) bool { return log.listing.named(f.Name) == nil }
	if log.lastDeletion > edit.Seen && slices.ContainsFunc(edit.Put, isNew) {
		return wire.Refuse(wire.Refusal_STALE, "fences are being deleted meanwhile")
	}
	if refusal := log.checkRoom(edit.Put); refusal != nil {
		return refusal
	}
	before := log.revision
	log.edit(edit)
	if log.revision > before {
		c.current = withFencesRevision(c.current, edit.Fleet, log.revision)
		if level >= wire.Level2 {
			c.current.FenceEdits++
		}
	}
	return &wire.Reply{Catalog: c.current}
}

// withFencesRevision returns the catalog's next revision, which shares with it all that does not change.
func withFencesRevision(current *wire.Catalog, fleetID uint64, revision uint32) *wire.Catalog {
	next := shallowCopy(current)
	next.Revision++
	next.Config = shallowCopy(current.Config)
	next.Config.FleetsRevision = next.Revision
	for i, fleet := range next.Config.Fleets {
		if fleet.Id == fleetID {
			next.Config.Fleets = slices.Clone(next.Config.Fleets)
			next.Config.Fleets[i] = shallowCopy(fleet)
			next.Config.Fleets[i].FencesRevision = revision
		}
	}
	return next
}

func shallowCopy[M proto.Message](message M) M {
	from := message.ProtoReflect()
	to := from.New()
	from.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		to.Set(field, value)
		return true
	})
	return to.Interface().(M)
}

// rebase carries a draft over the edits of fences that were made after its editor read the catalog, so that those do
// not make it lose the compare and swap. It leaves alone a draft that any other change has overtaken. Only edits at
// level 2 are counted.
func (c *catalog) rebase(draft *wire.Catalog) {
	drafted, next := draft.Revision, c.current.Revision+1
	if drafted >= next || next-drafted > c.current.FenceEdits || draft.Config == nil {
		return
	}
	fences := map[uint64]uint32{}
	for _, fleet := range c.current.Config.Fleets {
		fences[fleet.Id] = fleet.FencesRevision
	}
	// What the draft changes, it marks with its own revision.
	renumber := func(revision *uint64) {
		if *revision == drafted {
			*revision = next
		}
	}
	for _, fleet := range draft.Config.Fleets {
		fleet.FencesRevision = fences[fleet.Id]
		renumber(&fleet.Id)
		renumber(&fleet.Revision)
	}
	renumber(&draft.Config.FleetsRevision)
	draft.Revision, draft.Config.FleetsRevision = next, max(draft.Config.FleetsRevision, c.current.Config.FleetsRevision)
}

// noteReplacement sets the fields that the catalog keeps itself, in a draft that is about to replace it.
func (c *catalog) noteReplacement(level wire.Level, draft *wire.Catalog) {
	draft.FenceEdits = 0
	if level < wire.Level2 {
		return
	}
	kept := map[uint64]bool{}
	for _, fleet := range draft.GetConfig().GetFleets() {
		kept[fleet.Id] = true
	}
	draft.DeletedFencedFleet = c.current.DeletedFencedFleet ||
		slices.ContainsFunc(c.current.GetConfig().GetFleets(), func(f *wire.Fleet) bool { return f.FencesRevision > 0 && !kept[f.Id] })
}
