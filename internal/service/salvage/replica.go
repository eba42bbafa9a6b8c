package salvage

import (
	"cmp"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/reckon-fleet/reckon/internal/raft/raftstore"
)

// position names a log entry.
type position struct{ term, index uint64 }

// compare is Raft's rule for which of two logs is more up to date, given their last entries.
func (p position) compare(q position) int {
	return cmp.Or(cmp.Compare(p.term, q.term), cmp.Compare(p.index, q.index))
}

func positionOf(e raftstore.EntryInfo) position { return position{e.Term, e.Index} }

// replica is what one folder has of a group.
type replica struct {
	folder   *folder
	snapshot *raft.SnapshotMeta    // nil if it has no intact one
	entries  []raftstore.EntryInfo // by index, with gaps where the log is damaged
	last     position
}

// newReplica leaves out entries of an earlier term than one before them. They were never committed, and stay behind an
// installed snapshot until the leader replaces them.
func newReplica(f *folder, snapshot *raft.SnapshotMeta, entries []raftstore.EntryInfo) *replica {
	r := &replica{folder: f, snapshot: snapshot}
	for _, e := range entries {
		if e.Term >= r.last.term {
			r.entries, r.last = append(r.entries, e), positionOf(e)
		}
	}
	if r.snapshotEnd().compare(r.last) > 0 {
		r.last = r.snapshotEnd()
	}
	return r
}

func (r *replica) snapshotEnd() position {
	if r.snapshot == nil {
		return position{}
	}
	return position{r.snapshot.Term, r.snapshot.Index}
}

func (r *replica) entry(index uint64) (raftstore.EntryInfo, bool) {
	i, found := slices.BinarySearchFunc(r.entries, index, func(e raftstore.EntryInfo, index uint64) int {
		return cmp.Compare(e.Index, index)
	})
	if !found {
		return raftstore.EntryInfo{}, false
	}
	return r.entries[i], true
}

// next returns the entry that follows a position, if this log can be shown to continue from there.
func (r *replica) next(at position, isCommitted bool) (raftstore.EntryInfo, bool) {
	e, found := r.entry(at.index + 1)
	if !found || e.Term < at.term {
		return e, false
	}
	if previous, found := r.entry(at.index); found {
		return e, previous.Term == at.term
	}
	if e.Term == at.term {
		// A no-op that starts a log in the middle of a term stands in for the last entry of an installed snapshot.
		return e, e.Type != raft.LogNoop
	}
	return e, isCommitted
}

// step is an entry and the replica to read it from.
type step struct {
	from  *replica
	entry raftstore.EntryInfo
}

// plan picks the entries that follow a snapshot, each from the most up-to-date replica that has it. The replicas are
// in that order. afterGap has the later entries that do not join up with those.
func plan(replicas []*replica, snapshot position) (replay, afterGap []step) {
	at := snapshot
	for advanced := true; advanced; {
		advanced = false
		for _, r := range replicas {
			if e, ok := r.next(at, at == snapshot); ok {
				replay, at, advanced = append(replay, step{r, e}), positionOf(e), true
				break
			}
		}
	}
	taken := map[uint64]bool{}
	for _, r := range replicas {
		for _, e := range r.entries {
			if e.Index > snapshot.index && positionOf(e).compare(at) > 0 && !taken[e.Index] {
				afterGap, taken[e.Index] = append(afterGap, step{r, e}), true
			}
		}
	}
	slices.SortFunc(afterGap, func(x, y step) int { return cmp.Compare(x.entry.Index, y.entry.Index) })
	return replay, afterGap
}
