package routerd

import (
	"context"

	"github.com/reckon-fleet/reckon/internal/platform/metrics"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// measure adds what the router knows of the cluster and of NATS.
func (f *Front) measure(registry *metrics.Registry) {
	registry.Flag("reckon_router_ready", "1 while /readyz says 200.", func() bool { return f.Ready(context.Background()) == nil })
	registry.Gauge("reckon_nodes_alive", "Nodes that gossip believes alive.", nil,
		func() float64 { return float64(len(f.peers.Nodes())) })
	registry.Gauge(
		"reckon_nodes_down", "Nodes of the catalog that gossip does not see, other than drained ones.", nil, f.nodesDown,
	)
	registry.Gauge("reckon_shards", "Shards in the map.", nil, func() float64 {
		if view := f.peers.View(); view.Config != nil {
			return float64(len(view.Map.Shards()))
		}
		return 0
	})
	registry.Gauge("reckon_router_clock_offset_seconds", "How far the router's clock is ahead of the cluster's; 0 while they agree.",
		nil, func() float64 {
			offset, _ := f.clock.Errors()
			return offset.Seconds()
		})
	if f.consumer != nil {
		registry.Flag("reckon_stream_ready", "1 while the router can read the stream of reports.",
			func() bool { return f.consumer.Ready() == nil })
		registry.Gauge("reckon_stream_lag_messages", "Messages of reports in NATS that no router has committed yet.", nil,
			func() float64 { return float64(f.consumer.Lag()) })
	}
}

func (f *Front) nodesDown() (count float64) {
	alive := f.peers.Nodes()
	for _, node := range f.peers.View().Nodes {
		if !node.Draining && wire.FindNode(alive, node.Id) == nil {
			count++
		}
	}
	return count
}
