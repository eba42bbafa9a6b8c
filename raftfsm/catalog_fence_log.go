package raftfsm

import (
	"cmp"
	"slices"

	"github.com/tidwall/btree"
	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

const (
	fencePageBytes = 1 << 20
	// keptDeletions is how many of a fleet's latest deletions the catalog remembers, at least.
	keptDeletions = 4096
)

// fenceLog holds one fleet's fences in the catalog, ordered so that a shard can fetch the changes since any revision.
type fenceLog struct {
	revision, lastDeletion uint32
	byRevision             btree.Map[uint32, *wire.Fence]
	listing                fenceListing
	bytes                  int

	// deletions has all that came after the revision deletionsAfter. They are not stored: a shard that is older than
	// that is told which fences remain.
	deletions      []deletion
	deletionsAfter uint32
}

type deletion struct{ revision, id uint32 }

// checkRoom refuses fences that would take the fleet past its limits.
func (l *fenceLog) checkRoom(put []*wire.Fence) *wire.Reply {
	count, bytes := l.byRevision.Len(), l.bytes
	for _, fence := range put {
		old := l.listing.named(fence.Name)
		bytes += fenceBytes(fence) - fenceBytes(old)
		if old == nil {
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
	if old := l.listing.named(edit.Delete); old != nil && old.Revision <= edit.Seen {
		l.revision++
		l.remove(old)
		l.noteDeletion(old.Id)
	}
	for _, fence := range edit.Put {
		old := l.listing.named(fence.Name)
		fence.Id, fence.Revision = old.GetId(), old.GetRevision()
		if fence.Revision > edit.Seen || proto.Equal(fence, old) {
			continue
		}
		if old != nil {
			l.remove(old)
		}
		l.revision++
		fence.Id, fence.Revision = cmp.Or(fence.Id, l.revision), l.revision
		l.add(fence)
	}
}

func (l *fenceLog) add(fence *wire.Fence) {
	l.byRevision.Load(fence.Revision, fence)
	l.listing.add(fence)
	l.bytes += fenceBytes(fence)
}

func (l *fenceLog) remove(fence *wire.Fence) {
	l.byRevision.Delete(fence.Revision)
	l.listing.remove(fence)
	l.bytes -= fenceBytes(fence)
}

func (l *fenceLog) noteDeletion(id uint32) {
	l.lastDeletion, l.deletions = l.revision, append(l.deletions, deletion{l.revision, id})
	if len(l.deletions) > keptDeletions {
		l.deletionsAfter, l.deletions = l.deletions[0].revision, l.deletions[1:]
	}
}

// changes returns the next page of changes after a revision, of about room bytes.
func (l *fenceLog) changes(have *wire.FenceCursor, room int, level wire.Level) *wire.FenceChanges {
	page := &wire.FenceChanges{Fleet: have.Fleet, After: have.Revision, Through: l.revision, LastDeletion: l.lastDeletion}
	l.byRevision.Ascend(have.Revision+1, func(_ uint32, fence *wire.Fence) bool {
		if room <= 0 {
			page.More, page.Through = true, page.Fences[len(page.Fences)-1].Revision
			return false
		}
		page.Fences, room = append(page.Fences, fence), room-fenceBytes(fence)
		return true
	})
	switch {
	case have.Revision >= l.lastDeletion:
	case have.Revision >= l.deletionsAfter && level >= wire.Level2:
		for i := len(l.deletions) - 1; i >= 0 && l.deletions[i].revision > have.Revision; i-- {
			page.Deleted = append(page.Deleted, l.deletions[i].id)
		}
		slices.Sort(page.Deleted)
	default:
		for _, fence := range l.byRevision.Scan {
			page.Live = append(page.Live, fence.Id)
		}
		slices.Sort(page.Live)
	}
	return page
}

func (l *fenceLog) named(name string) *wire.FenceChanges {
	if fence := l.listing.named(name); fence != nil {
		return &wire.FenceChanges{Fences: []*wire.Fence{fence}}
	}
	return nil
}

func (l *fenceLog) whole() *wire.FenceChanges {
	return &wire.FenceChanges{Through: l.revision, LastDeletion: l.lastDeletion, Fences: l.byRevision.Values()}
}

func (l *fenceLog) restore(whole *wire.FenceChanges) {
	l.revision, l.lastDeletion, l.deletionsAfter = whole.GetThrough(), whole.GetLastDeletion(), whole.GetLastDeletion()
	for _, fence := range whole.GetFences() {
		l.add(fence)
	}
}
