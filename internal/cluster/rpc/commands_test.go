package rpc

import (
	"context"
	"strings"
	"testing"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// saturate has the leader hold as many batches as may be in flight, so that further commands wait in the client.
func (c *testCluster) saturate() (release func()) {
	c.findLeader(c.a)
	release = c.a.hold()
	for i := range batchesInFlight {
		c.submit(c.ctx, command(0))
		c.a.awaitRequests(i + 1)
	}
	return release
}

// submit returns once a command is queued, which Ask does not show.
func (c *testCluster) submit(ctx context.Context, call cluster.Call) (wait func() *wire.Reply) {
	return c.client.route(call.Group).submit(ctx, call.Command)
}

func TestWaitingCommandsGoInOneBatchAndGetTheirOwnReplies(t *testing.T) {
	c := startCluster(t, timeouts{})
	release := c.saturate()
	var waits []func() *wire.Reply
	for number := 1; number <= 50; number++ {
		waits = append(waits, c.submit(c.ctx, command(number)))
	}
	release()
	for i, wait := range waits {
		if reply := wait(); numberIn(reply) != i+1 {
			t.Errorf("command %d got %v", i+1, reply)
		}
	}
	if later := c.a.received()[batchesInFlight:]; len(later) != 1 || len(later[0].Commands) != 50 {
		t.Errorf("50 commands came in %d requests", len(later))
	}
}

func TestFullQueueRefusesAsOverloadedAndLosesNothing(t *testing.T) {
	c := startCluster(t, timeouts{})
	release := c.saturate()
	large := command(1)
	large.Command.GetEdit().Nodes = []*wire.Node{{Id: strings.Repeat("x", 1<<20)}}
	var waits []func() *wire.Reply
	for range 32 {
		waits = append(waits, c.submit(c.ctx, large))
	}
	expectRefusal(t, c.ask(command(2)), wire.Refusal_OVERLOADED, "32 MiB")
	release()
	for _, wait := range waits { // in one batch, they would be over the server's limit
		c.expect(wait(), c.a)
	}
	c.expect(c.ask(command(3)), c.a)
}

func TestCancelledCommandIsNotSent(t *testing.T) {
	c := startCluster(t, timeouts{})
	release := c.saturate()
	ctx, cancel := context.WithCancel(c.ctx)
	cancelled, kept := c.submit(ctx, command(1)), c.submit(c.ctx, command(2))
	cancel()
	expectRefusal(t, cancelled(), wire.Refusal_UNAVAILABLE, "did not answer in time")
	release()
	if reply := kept(); numberIn(reply) != 2 {
		t.Errorf("the other command got %v", reply)
	}
	if later := c.a.received()[batchesInFlight:]; len(later) != 1 || len(later[0].Commands) != 1 {
		t.Errorf("the leader was sent %v", later)
	}
}

func TestCallsOfOneAskRunInParallelAndAreAnsweredInOrder(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.findLeader(c.a)
	release := c.a.hold()
	replies := make(chan []*wire.Reply)
	go func() {
		replies <- c.client.Ask(c.ctx, read(model.Leader), command(5), read(model.Strong), read(model.Leader))
	}()
	c.a.awaitRequests(4)
	release()
	got := <-replies
	for i, want := range []int{0, 5, 0, 0} {
		c.expect(got[i], c.a)
		if numberIn(got[i]) != want {
			t.Errorf("call %d got %v", i, got[i])
		}
	}
}
