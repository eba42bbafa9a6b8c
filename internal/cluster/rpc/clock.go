package rpc

import (
	"context"
	"sync"
	"time"

	"github.com/reckon-fleet/reckon/internal/algo/clocksync"
	"github.com/reckon-fleet/reckon/internal/cluster/gossip"
	"github.com/reckon-fleet/reckon/internal/platform/wallclock"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// clockTimeout bounds a ping for the time. A reading is off by at most half of it.
const clockTimeout = clocksync.Tolerance / 2

// Now implements cluster.Cluster.
func (c *Client) Now() time.Time {
	if c.config.Clock == nil {
		return wallclock.Now()
	}
	return c.config.Clock.Now()
}

// Trusted implements cluster.Cluster.
func (c *Client) Trusted() time.Time {
	if c.config.Clock == nil {
		return wallclock.Now()
	}
	return c.config.Clock.Trusted()
}

// Monotonic implements cluster.Cluster.
func (*Client) Monotonic() time.Time { return time.Now() }

// PollClocks is a clock.Poll. There are at least as many nodes as atLeast, which a node may know from its Raft groups
// before it has the catalog. Nodes of the first release give no reading, and so have no vote.
func (c *Client) PollClocks(ctx context.Context, atLeast int) (peers []clocksync.Reading, voters int, ok bool) {
	self, nodes, released := c.config.Gossip.Self(), 0, 0
	var others []string
	for _, member := range c.config.Gossip.Members() {
		if member.Role != gossip.Node {
			continue
		}
		nodes++
		if wire.LevelOf(member.Level) < wire.Level2 {
			released++
		} else if member.Name != self.Name {
			others = append(others, member.Name)
		}
	}
	known := max(atLeast, len(c.View().Nodes))
	ok = known > 0 || self.Role == gossip.Router && nodes > 0
	if !ok {
		return nil, 1, false
	}
	return c.readClocks(ctx, others), max(known, nodes) - released, true
}

func (c *Client) readClocks(ctx context.Context, nodes []string) (readings []clocksync.Reading) {
	ctx, cancel := context.WithTimeout(ctx, clockTimeout)
	defer cancel()
	answers, readAt := make([]*wire.ClockReading, len(nodes)), make([]time.Time, len(nodes))
	var pings sync.WaitGroup
	for i, node := range nodes {
		pings.Go(func() {
			sent := time.Now()
			response := c.send(ctx, &wire.Request{Node: node})
			if took := time.Since(sent); took <= clockTimeout {
				answers[i], readAt[i] = response.Clock, sent.Add(took/2)
			}
		})
	}
	pings.Wait()
	for i, answer := range answers {
		if answer == nil {
			continue
		}
		age := time.Since(readAt[i])
		asOfNow := func(unixMillis int64) time.Time {
			if unixMillis == 0 {
				return time.Time{}
			}
			return time.UnixMilli(unixMillis).Add(age)
		}
		readings = append(readings, clocksync.Reading{
			Wall: asOfNow(answer.Wall), Agreed: asOfNow(answer.Agreed), Trusted: asOfNow(answer.Trusted),
		})
	}
	return readings
}

// AwaitClock returns once Now can be relied on, or at once if there is no node to compare it with.
func (c *Client) AwaitClock(ctx context.Context) error {
	if c.config.Clock == nil || c.config.Clock.IsSettled() || len(c.Nodes()) == 0 {
		return nil
	}
	return c.config.Clock.Await(ctx)
}
