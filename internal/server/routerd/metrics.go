package routerd

import (
	"context"

	"github.com/reckon-fleet/reckon/internal/platform/metrics"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// measure adds what the router knows of the cluster and of NATS.
func (s *Server) measure(registry *metrics.Registry) {
	registry.Flag("reckon_router_ready", "1 while /readyz says 200.", func() bool { return s.Ready(context.Background()) == nil })
	registry.Gauge("reckon_nodes_alive", "Nodes that gossip believes alive.", nil,
		func() float64 { return float64(len(s.peers.Nodes())) })
	registry.Gauge(
		"reckon_nodes_down", "Nodes of the catalog that gossip does not see, other than drained ones.", nil, s.nodesDown,
	)
	registry.Gauge("reckon_cluster_level", "The cluster's level, which rises once all processes are upgraded.", nil,
		func() float64 { return float64(s.peers.View().ClusterLevel()) })
	registry.Gauge("reckon_shards", "Shards in the map.", nil, func() float64 {
		if view := s.peers.View(); view.Config != nil {
			return float64(len(view.Map.Shards()))
		}
		return 0
	})
	registry.Gauge("reckon_router_clock_offset_seconds", "How far the router's clock is ahead of the cluster's; 0 while they agree.",
		nil, func() float64 {
			offset, _ := s.clock.Errors()
			return offset.Seconds()
		})
	if s.consumer != nil {
		registry.Flag("reckon_stream_ready", "1 while the router can read the stream of reports.",
			func() bool { return s.consumer.Ready() == nil })
		registry.Gauge("reckon_stream_lag_messages", "Messages of reports in NATS that no router has committed yet.", nil,
			func() float64 { return float64(s.consumer.Lag()) })
		registry.Gauge("reckon_stream_held_up_fleets", "Fleets with reports from NATS that this router cannot write.", nil,
			func() float64 { return float64(s.consumer.HeldUp().Fleets) })
		registry.Gauge("reckon_stream_stalled_partitions", "Partitions from which this router can take no more messages.", nil,
			func() float64 { return float64(s.consumer.HeldUp().Partitions) })
	}
}

func (s *Server) nodesDown() (count float64) {
	alive := s.peers.Nodes()
	for _, node := range s.peers.View().Nodes {
		if !node.Draining && wire.FindNode(alive, node.Id) == nil {
			count++
		}
	}
	return count
}

// measureEvents adds how full the stream of events is.
func (s *service) measureEvents(registry *metrics.Registry) {
	if s.stream == nil {
		return
	}
	registry.Gauge("reckon_event_stream_bytes", "Bytes of fence events that NATS keeps.", nil,
		func() float64 { return float64(s.stream.Usage().Bytes) })
	registry.Gauge("reckon_event_stream_max_bytes", "The bound of the stream of fence events.", nil,
		func() float64 { return float64(s.stream.Usage().MaxBytes) })
	registry.Flag("reckon_event_stream_dropping", "1 while the stream is full, and drops events before their retention.",
		func() bool { return s.stream.Usage().DroppingEarly })
}

func (s *service) measureWatches(registry *metrics.Registry) {
	registry.Gauge("reckon_watch_bytes", "Memory that watches hold of their budget.", nil,
		func() float64 { return float64(s.watches.Bytes()) })
}
