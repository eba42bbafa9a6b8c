package node

import (
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// measured serves a node's calls, timing its commits, and collects its metrics for Prometheus.
type measured struct {
	wire.UnimplementedPeerServer
	node    *Node
	commits prometheus.Histogram
	checks  *prometheus.CounterVec
}

func measure(n *Node) *measured {
	checks := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "reckon_replica_checks_total", Help: "Comparisons of a group's replicas that this node has led, by result.",
		ConstLabels: prometheus.Labels{"node": n.ID()},
	}, []string{"result"})
	for _, result := range []string{model.CheckAgree, model.CheckDiffer, model.CheckIncomplete} {
		checks.WithLabelValues(result) // an alert sees the first increase only of a series that was 0 before
	}
	return &measured{node: n, checks: checks, commits: prometheus.NewHistogram(prometheus.HistogramOpts{
		Name: "reckon_commit_duration_seconds", Help: "Time from a command's arrival at its leader until it is applied.",
		Buckets: metrics.LatencyBuckets, ConstLabels: prometheus.Labels{"node": n.ID()},
	})}
}

// Call implements wire.PeerServer.
func (m *measured) Call(ctx context.Context, request *wire.Request) (*wire.Response, error) {
	if len(request.Commands) == 0 {
		return m.node.Call(ctx, request)
	}
	start := time.Now()
	response, err := m.node.Call(ctx, request)
	if err == nil && response.Refusal == nil {
		m.commits.Observe(time.Since(start).Seconds())
	}
	return response, err
}

// Enlist implements wire.PeerServer.
func (m *measured) Enlist(ctx context.Context, request *wire.EnlistRequest) (*wire.EnlistResponse, error) {
	return m.node.Enlist(ctx, request)
}

// Checksum implements wire.PeerServer.
func (m *measured) Checksum(request *wire.ChecksumRequest, stream wire.Peer_ChecksumServer) error {
	return m.node.serveChecksum(stream.Context(), request, stream.Send)
}

// Describe implements prometheus.Collector. One metric is enough to tell this node's collector from another's.
func (m *measured) Describe(to chan<- *prometheus.Desc) { m.commits.Describe(to) }

// Collect implements prometheus.Collector.
func (m *measured) Collect(to chan<- prometheus.Metric) {
	m.commits.Collect(to)
	m.checks.Collect(to)
	s := scrape{to, prometheus.Labels{"node": m.node.ID()}}
	m.collectGroups(s)
	processBudgets().collect(s)
	m.node.collectClock(s)
	s.gauge("reckon_nodes_other_arithmetic", "Live nodes that this one refuses because they round differently.",
		uint64(len(m.node.otherArithmetic())))
	var ready uint64
	if m.node.Ready(context.Background()) == nil {
		ready = 1
	}
	s.gauge("reckon_node_ready", "1 once the node has caught up with all its groups.", ready)
	if disk, err := vfs.Default.GetDiskUsage(m.node.config.Dir); err == nil {
		s.gauge("reckon_disk_free_bytes", "Room left on the disk of the data folder.", disk.AvailBytes)
		s.gauge("reckon_disk_size_bytes", "Size of the disk of the data folder.", disk.TotalBytes)
	}
}

func (m *measured) collectGroups(s scrape) {
	var replicas, led, leaderless, short uint64
	alive, view := m.node.peers.Nodes(), m.node.peers.View()
	for _, r := range m.node.running() {
		status := r.raft.Status()
		replicas++
		s.with("group", r.id.Name()).
			counter("reckon_leader_changes_total", "Leaders that this replica has seen since it started.", status.LeaderChanges)
		if status.Leader == "" {
			leaderless++
		}
		if !r.raft.IsLeader() {
			continue
		}
		led++
		if countAlive(status.Voters, alive) < int(view.Replication) {
			short++
		}
		if r.id.Kind() == wire.KindShard {
			r.collectShard(s.with("shard", strconv.FormatUint(uint64(r.id), 10)))
		}
	}
	s.gauge("reckon_groups", "Raft groups that the node has a replica of.", replicas)
	s.gauge("reckon_groups_led", "Groups that the node leads.", led)
	s.gauge("reckon_groups_leaderless", "Groups of which the node has a replica and knows no leader.", leaderless)
	s.gauge("reckon_groups_under_replicated", "Groups that the node leads and that lack a live voter.", short)
}

func countAlive(voters []string, alive []*wire.Node) (count int) {
	for _, node := range alive {
		if slices.Contains(voters, node.Id) {
			count++
		}
	}
	return count
}

// collectShard is for the leader alone, so that a sum over nodes counts each shard once.
func (r *replica) collectShard(s scrape) {
	status := r.machine.Read(context.Background(), &wire.Read{Kind: &wire.Read_Survey{Survey: &wire.Survey{}}}).Status
	if status == nil {
		return
	}
	s.gauge("reckon_shard_vehicles", "Vehicles that a shard owns.", status.Vehicles)
	s.gauge("reckon_event_backlog", "Events that a shard has yet to publish.", status.Backlog)
	s.counter("reckon_shard_reports_total", "Reports that a shard has applied.", status.Reports)
	s.counter("reckon_handoffs_total", "Vehicles that a shard has handed over.", status.Handoffs)
}

// scrape sends values that share their labels.
type scrape struct {
	to     chan<- prometheus.Metric
	labels prometheus.Labels
}

func (s scrape) with(label, value string) scrape {
	return scrape{s.to, prometheus.Labels{"node": s.labels["node"], label: value}}
}

func (s scrape) gauge(name, help string, value uint64) {
	s.send(name, help, prometheus.GaugeValue, value)
}

func (s scrape) counter(name, help string, value uint64) {
	s.send(name, help, prometheus.CounterValue, value)
}

func (s scrape) send(name, help string, kind prometheus.ValueType, value uint64) {
	s.to <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, s.labels), kind, float64(value))
}
