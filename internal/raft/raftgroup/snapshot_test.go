package raftgroup

import (
	"context"
	"strings"
	"sync"
	"testing"
	"time"
)

func TestReplayAndLogAreBoundedByTheState(t *testing.T) {
	t.Parallel()
	for name, cfg := range map[string]Config{"bytes": {SnapshotBytes: 20_000}, "entries": {SnapshotEntries: 20}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := startCluster(t, 1, cfg)
			n := c.nodes[0]
			for range 60 {
				c.fill("k", 5, 1000)
			}
			eventually(t, "the log is short", func() bool {
				first, last := n.disk.Log.Bounds()
				return last-first < 40 && last-n.Status().SnapshotIndex < 20
			})
			n.restart()
			c.converge()
			if replayed := n.machine.applies.Load(); replayed > 20 || n.machine.restores.Load() != 1 {
				t.Errorf("replayed %d entries", replayed)
			}
		})
	}
}

func TestSnapshotsThinOutAsTheStateGrows(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1, Config{SnapshotBytes: 1000})
	n := c.nodes[0]
	c.put("big", strings.Repeat("x", 100_000))
	eventually(t, "there is a snapshot", func() bool { return n.Status().SnapshotIndex > 0 })
	if _, bytes := n.snapshotInterval(); bytes < 100_000 {
		t.Errorf("the next snapshot is due after %d bytes", bytes)
	}
}

func TestStrongReadsAloneDoNotGrowTheLog(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1, Config{SnapshotEntries: 10})
	n := c.nodes[0]
	eventually(t, "the log is truncated", func() bool {
		c.leader()
		first, _ := n.disk.Log.Bounds()
		return first > 20
	})
	eventually(t, "all counts as applied", func() bool { s := n.Status(); return s.AppliedIndex == s.LastIndex })
}

func TestSnapshotBringsBackLaggardAndNewcomer(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3, Config{SnapshotEntries: 10, CacheBytes: 1})
	c.put("a", "1")
	laggard := c.follower()
	laggard.stop()
	c.truncatePast(c.leader().Status().LastIndex)
	laggard.restart()
	newcomer := c.add(nil)
	newcomer.start(nil)
	c.admit(newcomer)
	c.put("z", "26")
	c.converge()
	if laggard.machine.restores.Load() == 0 || newcomer.machine.restores.Load() == 0 {
		t.Error("caught up without a snapshot")
	}
	laggard.restart()
	newcomer.restart()
	c.converge()
}

// A deposed leader has a long tail that was never committed, and the snapshot it is sent ends inside that tail.
func TestInstallOverAStaleTail(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3, Config{SnapshotEntries: 10, ElectionTimeout: time.Second})
	var old *node
	var split uint64
	eventually(t, "a cut-off leader has a long tail", func() bool {
		old = c.leader()
		split = old.Status().LastIndex
		old.cut.Store(true)
		var writers sync.WaitGroup
		for range maxPending {
			writers.Go(func() { _, _ = old.Apply(context.Background(), []byte("stale=1")) })
		}
		writers.Wait()
		if old.Status().LastIndex >= split+maxPending {
			return true
		}
		c.leader() // another has taken over, so what there is of a tail will not be committed
		old.cut.Store(false)
		return false
	})
	c.truncatePast(split + 2)
	old.cut.Store(false)
	c.converge() // with no further writes, so no later snapshot can clear the tail
	if old.machine.restores.Load() == 0 {
		t.Error("caught up without a snapshot")
	}
	c.put("after", "1")
	c.converge()
	old.restart()
	c.converge()
}

func TestLeaderKeepsTheLogForAFollowerInTouch(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1, Config{SnapshotEntries: 10, ElectionTimeout: never})
	leader := c.leader()
	must(t, leader.AddLearner(t.Context(), "slow"))
	eventually(t, "replication has failed", func() bool { return leader.transport.peer("slow").progress().term == 1 })
	c.fill("k", 30, 1)
	must(t, leader.compact())
	first, last := leader.disk.Log.Bounds()
	if last-first > 5 {
		t.Errorf("kept entries %d to %d for a follower that is away", first, last)
	}
	// A member that cannot be dialled is soon forgotten again, so the host stands in for one that answers.
	leader.transport.peer(raftID(leader)).update(1, func(p *progress) { p.lastContact, p.snapshotIndex = time.Now(), last })
	c.fill("more", 30, 1)
	must(t, leader.compact())
	if first, _ := leader.disk.Log.Bounds(); first != last {
		t.Errorf("the log starts at %d, and the follower will go on from %d", first, last)
	}
}
