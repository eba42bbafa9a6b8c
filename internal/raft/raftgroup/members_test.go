package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/raft"
)

func raftID(n *node) raft.ServerID { return raft.ServerID(n.id) }

// admit makes a node a voter, asking twice for each step.
func (c *cluster) admit(n *node) {
	for range 2 {
		c.onLeader(func(ctx context.Context, l *node) error { return l.AddLearner(ctx, n.id) })
	}
	for range 2 {
		c.onLeader(func(ctx context.Context, l *node) error { return l.Promote(ctx, n.id) })
	}
}

func (c *cluster) removeMember(id string) {
	for range 2 {
		c.onLeader(func(ctx context.Context, l *node) error { return l.Remove(ctx, id) })
	}
}

func (c *cluster) expectVoters(nodes ...*node) {
	c.t.Helper()
	var want []string
	for _, n := range nodes {
		want = append(want, n.id)
	}
	slices.Sort(want)
	if s := c.leader().Status(); !slices.Equal(s.Voters, want) || len(s.Learners) > 0 {
		c.t.Errorf("voters %v and learners %v, want voters %v", s.Voters, s.Learners, want)
	}
}

func TestGrowAndShrink(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1, Config{ElectionTimeout: never})
	c.put("a", "1")
	first := c.nodes[0]
	if err := first.Remove(t.Context(), first.id); err == nil {
		t.Error("the last voter was removed")
	}
	if err := first.Promote(t.Context(), "stranger"); err == nil {
		t.Error("a stranger was promoted")
	}
	for range 2 {
		n := c.add(nil)
		n.start([]string{first.id}) // not an initial voter, so it waits
		if len(n.host.Stored()) > 0 || n.CaughtUp() {
			t.Error("a waiting group has state")
		}
		c.admit(n)
	}
	must(t, first.AddLearner(t.Context(), c.nodes[1].id)) // must not demote
	c.expectVoters(c.nodes...)
	c.converge()

	c.removeMember(first.id) // it leads, and no timeout will find it a successor
	c.put("b", "2")
	c.expectVoters(c.nodes[1:]...)

	must(t, first.host.Drop(testGroup))
	first.machine = &table{rows: map[string]string{}}
	first.start(nil)
	c.admit(first)
	c.converge()
}

func TestPromoteWaitsForTheLearner(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1, Config{ElectionTimeout: never})
	leader := c.leader()
	must(t, leader.AddLearner(t.Context(), "absent"))
	short, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if err := leader.Promote(short, "absent"); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("Promote = %v", err)
	}
	if err := leader.TransferLeadership(t.Context(), "absent"); err == nil {
		t.Error("leadership went to a learner")
	}
	c.put("still", "writable")
}

func TestWipedDiskAtTheOldAddressIsANewMember(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3, Config{})
	c.put("a", "1")
	c.put("b", "2")
	old := c.leader()
	old.stop()
	wiped := c.add(nil)
	c.addrs.Store(old.id, wiped.addr)
	wiped.start(nil)
	c.put("c", "3")

	_, err := c.leader().transport.peer(raftID(old)).dial(t.Context())
	if err == nil || wiped.id == old.id || wiped.Status().Term != 0 {
		t.Fatalf("the new disk answered for the old: %v, %+v", err, wiped.Status())
	}
	c.admit(wiped)
	c.removeMember(old.id)
	c.converge()
	c.expectVoters(c.reachable()...)
}

func TestOtherClusterIsRefused(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{ElectionTimeout: never})
	a, b := c.add(nil), c.add(nil)
	a.start(nil)
	b.start(nil)
	dial := func() error {
		conn, err := a.transport.peer(raftID(b)).dial(t.Context())
		if err == nil {
			conn.close()
		}
		return err
	}
	must(t, a.host.SetCluster("red"))
	must(t, dial())
	must(t, b.host.SetCluster("blue"))
	if err := dial(); err == nil || !strings.Contains(err.Error(), "another cluster") {
		t.Errorf("dial = %v", err)
	}
}

func TestTransferUnderLoad(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3, Config{ElectionTimeout: never})
	c.leader()
	ctx, cancel := context.WithCancel(t.Context())
	var writers sync.WaitGroup
	for _, n := range c.nodes {
		writers.Go(func() {
			for sleep(ctx, time.Millisecond) {
				if _, err := n.Apply(ctx, []byte("a=1")); err != nil && !isNotLeader(err) && ctx.Err() == nil {
					t.Errorf("a transfer left a write in doubt: %v", err)
				}
			}
		})
	}
	for i := range 6 {
		from, to := c.nodes[i%3], c.nodes[(i+1)%3]
		for range 2 {
			must(t, from.TransferLeadership(ctx, to.id))
		}
		must(t, to.TransferLeadership(ctx, to.id))
		must(t, to.AwaitLeaderRead(ctx))
	}
	cancel()
	writers.Wait()
	c.put("a", "1")
	c.converge()
}

func TestFailedTransfersLeaveTheGroupWritable(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3, Config{})
	gone := c.follower()
	gone.stop()
	for i := range 3 {
		if err := c.leader().TransferLeadership(t.Context(), gone.id); err == nil {
			t.Error("leadership went to a stopped node")
		}
		c.put("a", fmt.Sprint(i))
	}
	c.converge()
}
