package raftfsm

import (
	"cmp"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

const fencePageBytes = 1 << 20

// fenceLog holds one fleet's fences in the catalog, ordered so that a shard can fetch the changes since any revision.
// It keeps no tombstones, only the revision of the last deletion. A shard that is older than that is told which fences
// remain.
type fenceLog struct {
	revision, lastDeletion uint32
	fences                 []*wire.Fence // by revision; replaced, never changed
	byName                 map[string]*wire.Fence
	bytes                  int
}

// editFences puts or deletes fences, and replies with the new catalog. The reply has none if the fence to delete did
// not exist.
func (c *catalog) editFences(edit *wire.EditFences) *wire.Reply {
	log := c.fences[wire.FleetID(edit.Fleet)]
	if log == nil {
		return fleetDeleted()
	}
	if edit.Delete != "" && log.byName[edit.Delete] == nil {
		return &wire.Reply{}
	}
	isNew := func(f *wire.Fence) bool { return log.byName[f.Name] == nil }
	if log.lastDeletion > edit.Seen && slices.ContainsFunc(edit.Put, isNew) {
		return wire.Refuse(wire.Refusal_STALE, "fences are being deleted meanwhile")
	}
	if refusal := log.checkRoom(edit.Put); refusal != nil {
		return refusal
	}
	before := log.revision
	log.edit(edit)
	if log.revision > before {
		c.current = proto.CloneOf(c.current)
		c.current.Revision++
		c.current.Config.FleetsRevision = c.current.Revision
		for _, fleet := range c.current.Config.Fleets {
			if fleet.Id == edit.Fleet {
				fleet.FencesRevision = log.revision
			}
		}
	}
	return &wire.Reply{Catalog: c.current}
}

// checkRoom refuses fences that would take the fleet past its limits.
func (l *fenceLog) checkRoom(put []*wire.Fence) *wire.Reply {
	count, bytes := len(l.fences), l.bytes
	for _, fence := range put {
		bytes += fenceBytes(fence) - fenceBytes(l.byName[fence.Name])
		if l.byName[fence.Name] == nil {
			count++
		}
	}
	switch {
	case count > model.MaxFences:
		return wire.Refuse(wire.Refusal_INVALID, "the fleet would pass the limit of %d fences", model.MaxFences)
	case bytes > model.MaxFenceBytes:
		return wire.Refuse(wire.Refusal_INVALID, "the fleet would pass the limit of %d MiB of fences", model.MaxFenceBytes>>20)
	}
	return nil
}

func fenceBytes(fence *wire.Fence) int {
	size := proto.Size(fence.GetArea()) + len(fence.GetName())
	for _, condition := range fence.GetWhere() {
		size += proto.Size(condition)
	}
	return size
}

// edit skips any fence that has changed since the editor looked, so that a late repeat of an edit undoes nothing.
func (l *fenceLog) edit(edit *wire.EditFences) {
	fences := slices.Clone(l.fences)
	if old := l.byName[edit.Delete]; old != nil && old.Revision <= edit.Seen {
		l.revision++
		l.lastDeletion = l.revision
		l.bytes -= fenceBytes(old)
		delete(l.byName, edit.Delete)
	}
	for _, fence := range edit.Put {
		old := l.byName[fence.Name]
		fence.Id, fence.Revision = old.GetId(), old.GetRevision()
		if fence.Revision > edit.Seen || proto.Equal(fence, old) {
			continue
		}
		l.revision++
		fence.Id, fence.Revision = cmp.Or(fence.Id, l.revision), l.revision
		l.bytes += fenceBytes(fence) - fenceBytes(old)
		l.byName[fence.Name], fences = fence, append(fences, fence)
	}
	l.fences = slices.DeleteFunc(fences, func(f *wire.Fence) bool { return l.byName[f.Name] != f })
}

// changes returns the next page of changes after a revision, of about room bytes.
func (l *fenceLog) changes(have *wire.FenceCursor, room int) *wire.FenceChanges {
	page := &wire.FenceChanges{Fleet: have.Fleet, After: have.Revision, Through: l.revision, LastDeletion: l.lastDeletion}
	first, _ := slices.BinarySearchFunc(l.fences, have.Revision+1, func(f *wire.Fence, revision uint32) int {
		return cmp.Compare(f.Revision, revision)
	})
	end := first
	for ; end < len(l.fences) && room > 0; end++ {
		room -= fenceBytes(l.fences[end])
	}
	page.Fences, page.More = l.fences[first:end], end < len(l.fences)
	if page.More {
		page.Through = l.fences[end-1].Revision
	}
	if have.Revision < l.lastDeletion {
		for _, fence := range l.fences {
			page.Live = append(page.Live, fence.Id)
		}
		slices.Sort(page.Live)
	}
	return page
}

func (l *fenceLog) named(name string) *wire.FenceChanges {
	if fence := l.byName[name]; fence != nil {
		return &wire.FenceChanges{Fences: []*wire.Fence{fence}}
	}
	return nil
}

func (l *fenceLog) whole() *wire.FenceChanges {
	return &wire.FenceChanges{Through: l.revision, LastDeletion: l.lastDeletion, Fences: l.fences}
}

func (l *fenceLog) restore(whole *wire.FenceChanges) {
	l.revision, l.lastDeletion, l.fences = whole.GetThrough(), whole.GetLastDeletion(), whole.GetFences()
	for _, fence := range l.fences {
		l.byName[fence.Name] = fence
		l.bytes += fenceBytes(fence)
	}
}
