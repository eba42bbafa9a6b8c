package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/reckon-fleet/reckon/internal/testkit/alloctest"
)

// never is an election timeout that does not pass during a test, so the first leader stays.
const never = time.Hour

func TestFirstVoterLeadsAtOnceAndQuietly(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{ElectionTimeout: never})
	for range 3 {
		c.add(nil)
	}
	c.bootstrap() // the first campaigns before the others have the group
	c.put("a", "1")
	c.converge()
	want := slices.Sorted(slices.Values(c.ids()))
	for _, n := range c.nodes {
		s := n.Status()
		if s.Leader != c.nodes[0].id || !slices.Equal(s.Voters, want) || s.LeaderChanges != 1 || s.Term != 1 {
			t.Errorf("status = %+v", s)
		}
		eventually(t, "all is applied", func() bool { s := n.Status(); return s.AppliedIndex == s.LastIndex })
	}
	follower := c.nodes[1]
	_, applyErr := follower.Apply(t.Context(), []byte("b=2"))
	for _, err := range []error{
		applyErr, follower.AwaitLeaderRead(t.Context()), follower.AwaitStrongRead(t.Context()),
		follower.AddLearner(t.Context(), "x"), follower.Remove(t.Context(), "x"), follower.Promote(t.Context(), "x"),
	} {
		if e, ok := errors.AsType[*NotLeaderError](err); !ok || e.Leader != c.nodes[0].id {
			t.Errorf("a follower answered %v", err)
		}
	}

	for _, n := range c.nodes {
		n.stop()
	}
	for _, n := range c.nodes {
		n.restart()
	}
	c.converge() // the old leader campaigns at once, too
	if loud := append(c.log.matching("level=WARN"), c.log.matching("level=ERROR")...); len(loud) > 0 {
		t.Errorf("logged %q", loud)
	}
}

func TestSingleVoterRestartsAtOnce(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1, Config{ElectionTimeout: never})
	c.put("a", "1")
	n, id := c.nodes[0], c.nodes[0].id
	n.stop()
	n.open()
	if n.id != id || !slices.Equal(n.host.Stored(), []uint64{testGroup}) {
		t.Fatalf("reopened as %s with %v", n.id, n.host.Stored())
	}
	n.start([]string{n.id, "ignored"})
	c.converge()
}

func TestFailoverAndReturn(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3, Config{})
	for round := range 3 {
		c.fill(fmt.Sprint("before", round), 5, 100)
		old := c.leader()
		old.stop()
		c.fill(fmt.Sprint("after", round), 5, 100)
		old.restart()
		eventually(t, "it has caught up", old.CaughtUp)
		if got := len(old.machine.copy()); got != len(c.written) {
			t.Fatalf("caught up with %d of %d rows", got, len(c.written))
		}
	}
	c.converge()
}

func TestCutOffLeaderAcknowledgesNothing(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3, Config{})
	c.put("a", "1")
	old := c.leader()
	old.cut.Store(true)
	if err := old.AwaitStrongRead(t.Context()); !isNotLeader(err) {
		t.Errorf("strong read = %v", err)
	}
	if _, err := old.Apply(t.Context(), []byte("lost=1")); err == nil {
		t.Error("a write was acknowledged")
	}
	c.put("b", "2")
	old.cut.Store(false)
	c.converge()
}

func TestOutageCountsAsOneFailure(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3, Config{ElectionTimeout: time.Second})
	c.put("a", "1")
	gone := c.follower()
	gone.stop()
	c.fill("k", 100, 10)
	gone.restart()
	c.converge()
	var terms int
	for _, n := range c.nodes {
		terms = max(terms, int(n.Status().Term))
	}
	if failures := c.log.matching("failed to appendEntries", gone.id); len(failures) > 2*terms {
		t.Errorf("%d failures in %d terms feed the backoff", len(failures), terms)
	}
}

func TestIdleGroupSendsLittle(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 2, Config{ElectionTimeout: never})
	c.put("a", "1")
	c.converge()
	leader := c.nodes[0]
	p := leader.transport.peer(raftID(c.nodes[1]))
	eventually(t, "the follower knows all", func() bool {
		last := leader.Status().LastIndex
		return p.progress().lastSent == logState{last, last, last}
	})
	before := leader.sent.Load()
	time.Sleep(500 * time.Millisecond) // the library would send a request every 50 to 100 ms
	if sent := leader.sent.Load() - before; sent > 0 {
		t.Errorf("sent %d requests with nothing to say", sent)
	}
}

func TestEntrySizes(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3, Config{ElectionTimeout: never, CacheBytes: 1})
	late := c.follower()
	late.stop()
	c.fill("big", 3, 3<<20) // more than one request holds
	c.put("max", strings.Repeat("x", MaxEntry-len("max=")))
	late.restart()
	c.converge()
	if _, err := c.leader().Apply(t.Context(), make([]byte, MaxEntry+1)); !errors.Is(err, ErrTooLarge) {
		t.Errorf("an entry over the limit: %v", err)
	}
	if _, err := c.leader().Apply(t.Context(), nil); err == nil {
		t.Error("an empty entry was taken")
	}
}

func TestCallerMayReuseEntry(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3, Config{ElectionTimeout: never})
	late := c.follower()
	late.stop()
	entry := []byte("a=1")
	_, err := c.leader().Apply(t.Context(), entry)
	must(t, err)
	copy(entry, "z=9")
	c.written["a"] = "1"
	late.restart()
	c.converge()
}

func TestNewLeaderServesOnlyAfterItsBarrier(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1, Config{ElectionTimeout: never})
	c.put("a", "1")
	n := c.nodes[0]
	n.stop()
	n.open()
	gate := make(chan struct{})
	n.machine.onApply = func([]byte) { <-gate }
	n.start(nil)
	seen := make(chan int, 1)
	n.Lead(func(context.Context) { seen <- len(n.machine.copy()) })
	eventually(t, "it has committed", func() bool { s := n.Status(); return s.CommitIndex == s.LastIndex && n.IsLeader() })

	short, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if err := n.AwaitLeaderRead(short); !errors.Is(err, context.DeadlineExceeded) || n.CaughtUp() {
		t.Errorf("with the log not applied: read = %v, caught up = %v", err, n.CaughtUp())
	}
	if s := n.Status(); s.AppliedIndex >= s.CommitIndex {
		t.Errorf("status = %+v", s)
	}
	close(gate)
	must(t, n.AwaitLeaderRead(t.Context()))
	if rows := <-seen; rows != 1 {
		t.Errorf("the leader's work saw %d rows", rows)
	}
}

func TestLeaderReadDoesNotAllocate(t *testing.T) {
	n := startCluster(t, 1, Config{ElectionTimeout: never}).leader()
	ctx := t.Context()
	if allocs := alloctest.PerRun(1000, func() { must(t, n.AwaitLeaderRead(ctx)) }); allocs > 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func TestStrongReadersShareAFreshBarrier(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{ElectionTimeout: never})
	n := c.add(nil)
	entered, gate := make(chan struct{}), make(chan struct{})
	n.machine.onApply = func([]byte) { close(entered); <-gate }
	c.bootstrap()
	c.leader()
	var wg sync.WaitGroup
	wg.Go(func() { c.put("a", "1") })
	<-entered
	before := n.Status().LastIndex
	first := n.joinReadRound()
	eventually(t, "the first barrier is in the log", func() bool { return n.Status().LastIndex > before })
	second := n.joinReadRound()
	if second == first || second != n.joinReadRound() {
		t.Error("later readers must share a barrier of their own")
	}
	close(gate)
	<-second.done
	wg.Wait()
	if barriers := n.Status().LastIndex - before; barriers != 2 || second.err != nil {
		t.Errorf("%d barriers, error %v", barriers, second.err)
	}
}

func TestLeadFollowsTerms(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 2, Config{ElectionTimeout: never})
	a, b := c.leader(), c.nodes[1]
	var started, ended atomic.Int32
	a.Lead(func(ctx context.Context) {
		started.Add(1)
		<-ctx.Done()
		ended.Add(1)
	})
	expect := func(s, e int32) {
		t.Helper()
		eventually(t, fmt.Sprint(s, " started, ", e, " ended"), func() bool { return started.Load() == s && ended.Load() == e })
	}
	expect(1, 0)
	must(t, a.TransferLeadership(t.Context(), ""))
	expect(1, 1)
	must(t, b.TransferLeadership(t.Context(), a.id))
	expect(2, 1)
	must(t, a.host.Drop(testGroup))
	if ended.Load() != 2 {
		t.Error("Drop did not wait for the work")
	}
}

func TestCallsEndWithContextOrCloseAndLeakNothing(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	c := startCluster(t, 2, Config{ElectionTimeout: never})
	leader := c.leader()
	g := leader.Group
	c.nodes[1].stop()

	short, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if _, err := g.Apply(short, []byte("a=1")); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("without a majority: %v", err)
	}
	var wg sync.WaitGroup
	for range maxPending + 50 {
		wg.Go(func() {
			if _, err := g.Apply(context.Background(), []byte("a=1")); err == nil {
				t.Error("a write was acknowledged")
			}
		})
	}
	eventually(t, "the queue is full", func() bool { return len(g.pending) == maxPending })
	wg.Go(func() { _ = g.AwaitStrongRead(context.Background()) })
	wg.Go(func() { _ = g.AddLearner(context.Background(), "x") })
	host := leader.host
	leader.stop()
	wg.Wait()

	if _, err := g.Apply(t.Context(), []byte("a=1")); !isNotLeader(err) || g.Status().Leader != "" {
		t.Errorf("after Close: %v, %+v", err, g.Status())
	}
	if _, err := host.Start(1, &table{}, nil); !errors.Is(err, ErrClosed) {
		t.Errorf("Start after Close: %v", err)
	}
}

func TestManyGroupsStartAndDropSideBySide(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{ElectionTimeout: never})
	for range 3 {
		c.add(nil)
	}
	var wg sync.WaitGroup
	for id := range uint64(12) {
		for i, n := range c.nodes {
			wg.Go(func() {
				m := &table{rows: map[string]string{}}
				g, err := n.host.Start(id, m, c.ids())
				if err != nil {
					t.Error(err)
					return
				}
				if i == 0 {
					g.Lead(func(ctx context.Context) { _, _ = g.Apply(ctx, fmt.Append(nil, "group=", id)) })
				}
				eventually(t, "the group has its own entry", func() bool { return m.copy()["group"] == fmt.Sprint(id) })
			})
		}
	}
	wg.Wait()
	n := c.nodes[0]
	if _, err := n.host.Start(0, &table{}, nil); err == nil {
		t.Error("a group was started twice")
	}
	for id := range uint64(20) {
		wg.Go(func() {
			if err := n.host.Drop(max(id, 2)); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	n.stop()
	n.open()
	if got := n.host.Stored(); !slices.Equal(got, []uint64{0, 1}) {
		t.Errorf("stored groups = %v", got)
	}
}
