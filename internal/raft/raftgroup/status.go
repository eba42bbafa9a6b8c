package raftgroup

import (
	"slices"

	"github.com/hashicorp/raft"
)

// Status is one replica's view of its group.
type Status struct {
	Leader        string // "" if none is known
	Term          uint64
	CommitIndex   uint64
	LastIndex     uint64
	AppliedIndex  uint64 // the machine has applied every entry up to here
	SnapshotIndex uint64
	Voters        []string // sorted; from the latest change of members, which may not be committed yet
	Learners      []string
	LeaderChanges uint64 // terms whose leader this replica has seen since it started
}

// Status reads the replica's state without waiting for it.
func (g *Group) Status() Status {
	s := Status{
		Leader:        g.Leader(),
		Term:          g.raft.CurrentTerm(),
		SnapshotIndex: g.disk.Snapshots.Latest().Index,
		AppliedIndex:  g.appliedIndex(),
		LeaderChanges: g.leaderChanges.Load(),
	}
	s.CommitIndex = max(g.raft.CommitIndex(), s.AppliedIndex) // Raft forgets that a snapshot is committed
	s.LastIndex = g.raft.LastIndex()
	s.Voters, s.Learners = g.members()
	return s
}

// Leader is the node id of the leader as far as this replica knows, or "".
func (g *Group) Leader() string {
	if g.stopped() {
		return ""
	}
	_, id := g.raft.LeaderWithID()
	return string(id)
}

// IsLeader reports whether this replica leads. Its machine may still lag: see AwaitLeaderRead.
func (g *Group) IsLeader() bool { return g.raft.State() == raft.Leader && !g.stopped() }

// CaughtUp reports whether the machine has applied all that a leader had committed at some moment since Start.
func (g *Group) CaughtUp() bool {
	if g.ready.Load() != nil {
		return true
	}
	target := g.catchUpTo.Load()
	return target > 0 && (g.fsm.applied.Load() >= target || g.appliedIndex() >= target)
}

// appliedIndex is the last entry that the machine has applied. The library's AppliedIndex counts entries that are only
// queued, and the machine never sees no-ops and barriers; so this starts at the machine's index and skips those.
func (g *Group) appliedIndex() uint64 {
	return g.disk.Log.SkipEmpty(g.fsm.applied.Load(), g.raft.AppliedIndex())
}

func (g *Group) members() (voters, learners []string) {
	for _, server := range g.raft.GetConfiguration().Configuration().Servers {
		if server.Suffrage == raft.Voter {
			voters = append(voters, string(server.ID))
		} else {
			learners = append(learners, string(server.ID))
		}
	}
	slices.Sort(voters)
	slices.Sort(learners)
	return voters, learners
}
