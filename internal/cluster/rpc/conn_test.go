package rpc

import (
	"context"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// quickPings find a silent node soon. On a busy machine they may take another for silent too, until its next ping.
var quickPings = timeouts{pingInterval: 5 * time.Millisecond, ping: 200 * time.Millisecond}

func (c *testCluster) isSilent(n *testNode) bool {
	_, silent := c.client.silent.Load(n.id)
	return silent
}

func TestSilentLeaderIsAbandonedAndThenPassedOver(t *testing.T) {
	c := startCluster(t, quickPings)
	c.findLeader(c.a)
	c.a.listener.cut()
	c.elect("b")
	reply := c.ask(command(1))
	c.expect(reply, c.b)
	if !reply.Repeated || !c.isSilent(c.a) {
		t.Fatalf("got %v; silent: %v", reply, c.isSilent(c.a))
	}

	// Hints to the silent node are not followed, so the command surely has no effect there.
	c.elect("a")
	asked := len(c.c.received())
	later := c.askLater(c.ctx, command(2))
	c.c.awaitRequests(asked + 2)
	c.elect("c")
	c.expect(<-later, c.c)
	if requests := c.a.received(); len(requests) > 1 {
		t.Errorf("the silent node was sent %v", requests)
	}
}

func TestNodeIsDialledAfreshAfterAPartition(t *testing.T) {
	c := startCluster(t, quickPings)
	c.findLeader(c.a)
	c.a.listener.cut()
	reply := c.askLater(c.ctx, read(model.Leader))
	c.eventually("it counts as silent", func() bool { return c.isSilent(c.a) })
	c.a.listener.heal()
	c.expect(<-reply, c.a)
}

func TestSlowNodeThatAnswersPingsIsWaitedFor(t *testing.T) {
	c := startCluster(t, timeouts{pingInterval: time.Millisecond})
	c.findLeader(c.a)
	release := c.a.hold()
	before := c.a.pings.Load()
	reply := c.askLater(c.ctx, command(1))
	c.eventually("it has been pinged often", func() bool { return c.a.pings.Load() > before+10 })
	release()
	got := <-reply
	c.expect(got, c.a)
	if attempts := c.attempts.Load(); attempts != 1 || got.Repeated {
		t.Errorf("got %v after %d attempts", got, attempts)
	}
}

func TestCancellingReachesTheNodeAndDoesNotMarkItSilent(t *testing.T) {
	c := startCluster(t, timeouts{ping: time.Nanosecond}) // every call takes long enough to count
	c.findLeader(c.a)
	ended := make(chan struct{}, 1)
	c.a.setScript(func(ctx context.Context) *wire.Response {
		<-ctx.Done()
		ended <- struct{}{}
		return nil
	})
	ctx, cancel := context.WithCancel(c.ctx)
	reply := c.askLater(ctx, read(model.Leader))
	c.a.awaitRequests(1)
	cancel()
	c.eventually("the node's call has ended", func() bool { return len(ended) > 0 })
	expectRefusal(t, <-reply, wire.Refusal_UNAVAILABLE, "did not answer in time")
	if c.isSilent(c.a) {
		t.Error("the node counts as silent")
	}
}

func TestNodeInTheSameProcessIsCalledDirectly(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.local.Store("b", c.b)
	c.b.listener.kill()
	c.findLeader(c.b)
	c.expect(c.ask(command(1)), c.b)
}

func TestOneConnectionServesAllCallsToANode(t *testing.T) {
	c := startCluster(t, timeouts{})
	for i := range 5 {
		c.expect(c.ask(command(i)), c.a)
	}
	if accepted := c.a.listener.accepted(); accepted != 1 {
		t.Errorf("there were %d connections", accepted)
	}
}

func TestNodeIsFollowedToANewAddress(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.findLeader(c.a)
	restarted := c.startNode("a")
	c.expect(c.ask(command(1)), restarted)
	if before, after := len(c.a.received()), len(restarted.received()); before != 0 || after != 1 {
		t.Errorf("the old address got %d requests, and the new one %d", before, after)
	}
}

func TestNodeAtAReusedAddressDoesNotAnswerForTheOldOne(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.findLeader(c.a)
	successor := c.startNode("new")
	c.announce("a", successor.listener.Addr().String())
	c.elect("b")
	reply := c.ask(command(1))
	c.expect(reply, c.b)
	if requests := successor.received(); len(requests) == 0 || requests[0].Node != "a" || reply.Repeated {
		t.Errorf("the new node was sent %v, and the reply is %v", requests, reply)
	}
}
