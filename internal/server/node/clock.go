package node

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reckon-fleet/reckon/internal/algo/clocksync"
	"github.com/reckon-fleet/reckon/internal/platform/clock"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

func (n *Node) newClock() *clock.Clock {
	role := clocksync.Node
	if n.config.OneClock {
		role = clocksync.Alone
	}
	return clock.New(role, n.config.Dir, n.log)
}

func (n *Node) pollClocks(ctx context.Context) ([]clocksync.Reading, int, bool) {
	voters := 0
	for _, r := range n.running() {
		voters = max(voters, len(r.raft.Status().Voters))
	}
	return n.peers.PollClocks(ctx, voters)
}

// clockReading returns the time for a ping that was meant for this node, and otherwise nil.
func (n *Node) clockReading(request *wire.Request) *wire.ClockReading {
	if request.Node != n.ID() || request.Read != nil || len(request.Commands) > 0 {
		return nil
	}
	millis := func(t time.Time) int64 {
		if t.IsZero() {
			return 0
		}
		return t.UnixMilli()
	}
	r := n.clock.Reading()
	return &wire.ClockReading{Wall: millis(r.Wall), Agreed: millis(r.Agreed), Trusted: millis(r.Trusted)}
}

// newEntry stamps commands with the cluster's level and time. The node's clock must have been awaited.
func (n *Node) newEntry(commands [][]byte) []byte {
	r := n.clock.Reading()
	return raftfsm.EntryWithTrust(n.clusterLevel(), r.Agreed.UnixMilli(), r.Trusted.UnixMilli(), commands)
}

func (n *Node) collectClock(s scrape) {
	offset, unconfirmed := n.clock.Errors()
	seconds := func(name, help string, d time.Duration) {
		s.to <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, s.labels), prometheus.GaugeValue, d.Seconds())
	}
	seconds("reckon_clock_offset_seconds", "How far the node's clock is ahead of the cluster's; 0 while they agree.", offset)
	seconds("reckon_clock_unconfirmed_seconds", "A forward jump of the cluster's clock by which nothing is deleted yet.",
		unconfirmed)
}
