package raftgroup

import (
	"math"
	"sync/atomic"
)

const (
	// bytesPerEntry is the size of snapshot that takes about as long to restore as one small entry to replay.
	bytesPerEntry = 512
	// lagAllowance is how many snapshot intervals of log a leader keeps for a follower that is catching up.
	lagAllowance = 16
)

type compaction struct {
	running atomic.Bool
	tried   uint64 // the applied index at the last attempt; only the host's tick uses it
}

// snapshotInterval is how far the log grows between snapshots: by the size of the last one. Writing snapshots then
// costs no more than writing the log, and both disk use and replay at a restart are in proportion to the state.
func (g *Group) snapshotInterval() (entries, bytes uint64) {
	size := uint64(g.disk.Snapshots.Latest().Size)
	return max(g.host.cfg.SnapshotEntries, size/bytesPerEntry), max(g.host.cfg.SnapshotBytes, size)
}

func (g *Group) compactIfDue() {
	c := &g.compaction
	entries, bytes := g.snapshotInterval()
	since := max(g.disk.Snapshots.Latest().Index, c.tried)
	queued := g.raft.AppliedIndex()
	applied := g.disk.Log.SkipEmpty(max(g.fsm.applied.Load(), since), queued)
	if applied-since < entries && g.disk.Log.Bytes(since, applied) < bytes || !c.running.CompareAndSwap(false, true) {
		return
	}
	c.tried = applied
	g.tasks.spawn(func() {
		defer c.running.Store(false)
		if err := g.compact(); err != nil && !g.stopped() && g.disk.Snapshots.Latest().Index < applied {
			g.logger.Warn("cannot take a snapshot; will try again as the log grows", "error", err)
		}
	})
}

// compact takes a snapshot and deletes the log that it replaces.
func (g *Group) compact() error {
	select {
	case g.host.snapshots <- struct{}{}:
		defer func() { <-g.host.snapshots }()
	case <-g.ctx.Done():
		return ErrClosed
	}
	if err := g.raft.Snapshot().Error(); err != nil {
		return err
	}
	return g.disk.Log.DeleteRange(0, max(g.oldestNeeded(), 1)-1)
}

// oldestNeeded is the first entry to keep. Every replica keeps half an interval behind its snapshot, for followers that
// lag a little. A leader keeps more for the followers that it is in contact with, so that one which is installing a
// snapshot can go on from the log afterwards instead of needing another snapshot.
func (g *Group) oldestNeeded() uint64 {
	snapshot := g.disk.Snapshots.Latest().Index
	entries, bytes := g.snapshotInterval()
	oldest := g.disk.Log.Rewind(snapshot, entries/2, bytes/2)
	slowest := uint64(math.MaxUint64)
	if g.IsLeader() {
		slowest = g.transport.lowestNeeded()
	}
	return min(oldest, max(slowest, g.disk.Log.Rewind(snapshot, entries*lagAllowance, bytes*lagAllowance)))
}
