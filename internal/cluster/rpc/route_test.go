package rpc

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

func expectRefusal(t *testing.T, reply *wire.Reply, kind wire.Refusal_Kind, text string) {
	t.Helper()
	if !reply.Refused(kind) || !strings.Contains(reply.Refusal.Message, text) {
		t.Fatalf("got %v, want %v with %q", reply, kind, text)
	}
}

func always(response *wire.Response) script {
	return func(context.Context) *wire.Response { return response }
}

func TestLeaderIsFoundWithoutHintsAndRemembered(t *testing.T) {
	c := startCluster(t, timeouts{})
	nodes := []*testNode{c.a, c.b, c.c}
	for _, leader := range nodes {
		for _, n := range nodes {
			n.setScript(always(notLeader("")))
		}
		leader.setScript(nil)
		c.findLeader(leader)
		for i := range 3 {
			c.expect(c.ask(read(model.Strong)), leader)
			c.expect(c.ask(command(i)), leader)
		}
		if attempts := c.attempts.Load(); attempts != 6 {
			t.Errorf("six calls to the known leader %s took %d attempts", leader.id, attempts)
		}
	}
}

func TestHintLeadsStraightToTheLeaderEvenIfTheCatalogLacksIt(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.findLeader(c.a)
	d := c.startNode("d")
	c.elect("d")
	reply := c.ask(command(1))
	c.expect(reply, d)
	if attempts := c.attempts.Load(); attempts != 2 || reply.Repeated {
		t.Errorf("got %v after %d attempts, want 2 and no repeat", reply, attempts)
	}
}

func TestCallRidesOutAnElection(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.elect("")
	reply := c.askLater(c.ctx, command(1))
	for _, n := range []*testNode{c.a, c.b, c.c} {
		n.awaitRequests(2)
	}
	c.elect("b")
	c.expect(<-reply, c.b)
}

func TestHintsInACircleEndWithTheSearch(t *testing.T) {
	c := startCluster(t, timeouts{leaderSearch: time.Millisecond})
	c.a.setScript(always(notLeader("b")))
	c.b.setScript(always(notLeader("c")))
	c.c.setScript(always(notLeader("a")))
	expectRefusal(t, c.ask(read(model.Leader)), wire.Refusal_UNAVAILABLE, "no leader answers among its nodes (a, b, c)")
}

func TestAfterAnOutageCallsFailFastUntilOneSucceeds(t *testing.T) {
	c := startCluster(t, timeouts{leaderSearch: 300 * time.Millisecond})
	c.elect("")
	expectRefusal(t, c.ask(read(model.Leader)), wire.Refusal_UNAVAILABLE, "the last said: not the leader")
	c.attempts.Store(0)
	expectRefusal(t, c.ask(read(model.Leader)), wire.Refusal_UNAVAILABLE, "no leader answers")
	if attempts := c.attempts.Load(); attempts < 3 || attempts > 4 {
		t.Errorf("the next call made %d attempts, want one round of the replicas", attempts)
	}
	c.findLeader(c.c)
	if c.client.route(testShard).gaveUp.Load() != 0 {
		t.Error("the outage is remembered after a success, so the next election would not be waited for")
	}
}

func TestNoElectionIsAwaitedWithoutAMajority(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.elect("")
	die := func(n *testNode) {
		n.listener.kill()
		c.must(n.gossip.Close())
		c.eventually(n.id+" is gone", func() bool { return wire.FindNode(c.client.Nodes(), n.id) == nil })
	}
	die(c.a)
	reply := c.askLater(c.ctx, read(model.Leader))
	c.c.awaitRequests(3) // two of three can still elect, so it waits
	die(c.b)
	expectRefusal(t, <-reply, wire.Refusal_UNAVAILABLE, "it needs a majority")
}

func TestOtherRefusalsAreFinal(t *testing.T) {
	c := startCluster(t, timeouts{leaderSearch: time.Millisecond})
	c.findLeader(c.a)
	for number := range wire.Refusal_Kind_name {
		kind := wire.Refusal_Kind(number)
		if kind == wire.Refusal_UNAVAILABLE || kind == wire.Refusal_NOT_LEADER {
			continue
		}
		c.a.setScript(always(refusal(kind, "because")))
		expectRefusal(t, c.ask(command(1)), kind, "because")
		if attempts := c.attempts.Swap(0); attempts != 1 {
			t.Errorf("%v took %d attempts", kind, attempts)
		}
	}
}

func TestAnswerOfTheWrongLengthIsRefused(t *testing.T) {
	c := startCluster(t, timeouts{})
	for _, replies := range [][]*wire.Reply{nil, {{}, {}}} {
		c.a.setScript(always(&wire.Response{Replies: replies}))
		expectRefusal(t, c.ask(command(1)), wire.Refusal_UNAVAILABLE, "does not match")
	}
}

func TestCommandIsRepeatedAfterAnUnknownOutcome(t *testing.T) {
	for name, fail := range map[string]func(*testNode) *wire.Response{
		"leadership lost": func(*testNode) *wire.Response { return refusal(wire.Refusal_UNAVAILABLE, "leadership lost") },
		"node dies":       func(n *testNode) *wire.Response { n.listener.kill(); return nil },
	} {
		t.Run(name, func(t *testing.T) {
			c := startCluster(t, timeouts{})
			c.findLeader(c.a)
			c.a.setScript(func(context.Context) *wire.Response {
				c.elect("b")
				return fail(c.a)
			})
			reply := c.ask(command(7))
			c.expect(reply, c.b)
			if !reply.Repeated || numberIn(reply) != 7 {
				t.Errorf("got %v, want command 7 marked as repeated", reply)
			}
			if next := c.ask(command(8)); next.Repeated {
				t.Errorf("the next command is marked too: %v", next)
			}
		})
	}
}

func TestReadSurvivesADeadLeaderAndIsNotMarkedRepeated(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.findLeader(c.a)
	c.a.listener.kill()
	reply := c.askLater(c.ctx, read(model.Leader))
	c.b.awaitRequests(2) // the followers still name the dead node
	c.elect("c")
	got := <-reply
	c.expect(got, c.c)
	if got.Repeated {
		t.Errorf("got %v", got)
	}
}

func TestRetiredGroupIsRefusedWithoutACall(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.findLeader(c.a)
	c.place()
	c.eventually("its route is dropped", func() bool {
		for group := range c.client.routes.Range {
			if group != wire.GroupID(wire.CatalogGroup) {
				return false
			}
		}
		return true
	})
	expectRefusal(t, c.ask(read(model.Leader)), wire.Refusal_STALE, "retired")
	reply := c.ask(command(1))
	expectRefusal(t, reply, wire.Refusal_STALE, "retired")
	if attempts := c.attempts.Load(); attempts != 0 || reply.Repeated {
		t.Errorf("got %v after %d attempts", reply, attempts)
	}
}

func TestGroupRetiredAfterAnUnknownOutcomeSaysSo(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.findLeader(c.a)
	c.a.setScript(always(refusal(wire.Refusal_UNAVAILABLE, "leadership lost")))
	reply := c.askLater(c.ctx, command(1))
	c.a.awaitRequests(1)
	c.place()
	got := <-reply
	expectRefusal(t, got, wire.Refusal_STALE, "retired")
	if !got.Repeated {
		t.Error("the command may have been applied, but is not marked as repeated")
	}
}

func TestConsistencyAnyIsSpreadOverTheReplicas(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.findLeader(c.a)
	answers := map[string]int{}
	for range 6 {
		answers[c.ask(read(model.Any)).GetStatus().GetLeader()]++
	}
	if answers["a"] != 2 || answers["b"] != 2 || answers["c"] != 2 {
		t.Errorf("the answers came from %v", answers)
	}
	for range 3 {
		c.ask(read(model.Any))
		if leader := *c.client.route(testShard).leader.Load(); leader != "a" {
			t.Fatalf("%s is now taken for the leader", leader)
		}
	}
	c.elect("")
	c.a.listener.kill()
	c.b.listener.kill()
	for range 3 {
		c.expect(c.ask(read(model.Any)), c.c)
	}
}

func TestCancellingEndsASearchAndIsNoOutage(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.elect("")
	ctx, cancel := context.WithCancel(c.ctx)
	reply := c.askLater(ctx, read(model.Leader))
	c.a.awaitRequests(2)
	cancel()
	expectRefusal(t, <-reply, wire.Refusal_UNAVAILABLE, "did not answer in time")
	if c.ctx.Err() != nil || c.client.route(testShard).gaveUp.Load() != 0 {
		t.Error("the search went on, or counts as an outage")
	}
}
