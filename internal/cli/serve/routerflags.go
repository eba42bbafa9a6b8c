package serve

import (
	"log/slog"
	"math"
	"time"

	"github.com/spf13/pflag"

	"github.com/reckon-fleet/reckon/internal/api/admission"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/server/routerd"
	"github.com/reckon-fleet/reckon/internal/service/events"
)

// routerFlags describe a router and its listeners. The commands router, serve and demo share them.
type routerFlags struct {
	config routerd.Config
	access accessFlags
	nats   natsFlags
}

func (f *routerFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.config.HTTP, "http", "127.0.0.1:7400", "address to serve HTTP on")
	flags.StringVar(&f.config.GRPC, "grpc", "127.0.0.1:7401", "address to serve gRPC on")
	f.access.register(flags)
	f.nats.register(flags)
	flags.StringVar(&f.config.Consumer.Domain, "nats-domain", "", "JetStream `domain` of the streams, if not that server's own")
	flags.IntVar(&f.config.Consumer.Replicas, "nats-replicas", 0, "NATS servers that hold each stream (default: as it is, or 1)")
	flags.Int64Var(
		&f.config.Consumer.MaxBytes, "nats-max-bytes", 0,
		"most bytes of waiting reports in NATS (default: as it is, or a quarter of the store up to 1 GiB)",
	)
	flags.IntVar(&f.config.Consumer.Partitions, "nats-partitions", 4, "routers that can share the work of a new report stream")
	flags.DurationVar(&f.config.Events.Retention, "event-retention", events.DefaultRetention, "how long fence events are kept")
	flags.Int64Var(&f.config.Events.MaxBytes, "event-max-bytes", 0,
		"most bytes of kept events; beyond it, new ones wait (default: as it is, or half the store, and the oldest go)")
	flags.StringVar(&f.config.Web.TileURL, "tile-url", "", "`URL` of the map page's base map, with {z}, {x} and {y}")
	flags.StringVar(&f.config.Web.TileAttribution, "tile-attribution", "", "`text` that credits that base map")
	for _, l := range f.limits() {
		flags.Int64Var(l.value, l.flag, l.byDefault, l.usage)
	}
	flags.DurationVar(&f.config.Gate.ClientTimeout, "client-timeout", admission.DefaultLimits.ClientTimeout,
		"how long a client may take to send a request, or to receive a piece of an answer")
}

type limitFlag struct {
	flag      string
	value     *int64
	byDefault int64
	usage     string
}

func (f *routerFlags) limits() []limitFlag {
	l, defaults := &f.config.Gate.Limits, admission.DefaultLimits
	return []limitFlag{
		{"max-connections", &l.Connections, defaults.Connections, "most open connections, for each of HTTP and gRPC"},
		{"max-body-memory", &l.BodyBytes, defaults.BodyBytes, "most bytes of request bodies held at once, for each of HTTP and gRPC"},
		{"max-write-memory", &l.WriteBytes, 0, "most bytes of decoded reports and fences (default: 3/8 of the memory limit)"},
		{"max-query-memory", &l.QueryBytes, 0, "most bytes of decoded queries and unsent answers (default: 1/4 of the memory limit)"},
		{"max-pending-reports", &l.PendingReports, defaults.PendingReports, "most reports that await their commit"},
		{"max-queries", &l.Queries, defaults.Queries, "most queries at once"},
		{"max-answer-vehicles", &l.AnswerVehicles, defaults.AnswerVehicles, "most vehicles in large answers at once"},
		{"max-watchers", &l.Watchers, defaults.Watchers, "most watches and event streams at once"},
	}
}

func (f *routerFlags) check() error {
	for _, l := range f.limits() {
		if l.byDefault == 0 && *l.value >= 0 {
			continue // It follows the memory limit, which may be above 4 GiB.
		}
		if *l.value < 1 || *l.value > math.MaxUint32 {
			return usage.Errorf("--%s %d is not between 1 and %d", l.flag, *l.value, int64(math.MaxUint32))
		}
	}
	switch longest := admission.DefaultLimits.ClientTimeout; {
	case f.config.Gate.ClientTimeout < time.Second || f.config.Gate.ClientTimeout > longest:
		return usage.Errorf("--client-timeout %v is not between 1s and %v", f.config.Gate.ClientTimeout, longest)
	case f.config.Gate.BodyBytes < model.MaxBodyBytes:
		return usage.Errorf("--max-body-memory %d is below the size of the largest body, %d", f.config.Gate.BodyBytes, model.MaxBodyBytes)
	case f.config.Events.Retention < time.Second:
		return usage.Errorf("--event-retention %v is below 1s", f.config.Events.Retention)
	case f.config.Events.MaxBytes < 0 || f.config.Consumer.MaxBytes < 0:
		return usage.Errorf("--event-max-bytes and --nats-max-bytes cannot be negative")
	case f.config.Consumer.Replicas < 0 || f.config.Consumer.Replicas > maxNATSReplicas || f.config.Consumer.Partitions < 1:
		return usage.Errorf("--nats-replicas is at most %d, and --nats-partitions at least 1", maxNATSReplicas)
	}
	if err := f.nats.checkDomain(f.config.Consumer.Domain); err != nil {
		return err
	}
	if err := f.config.Web.Validate(); err != nil {
		return usage.Errorf("--tile-url: %v", err)
	}
	return nil
}

// maxNATSReplicas is JetStream's limit.
const maxNATSReplicas = 5

// open checks the flags and reads the files that they name. others are further listeners that the same tokens guard.
func (f *routerFlags) open(log *slog.Logger, others ...listenFlag) error {
	if err := f.check(); err != nil {
		return err
	}
	return f.access.open(&f.config.Gate, log, append([]listenFlag{{"--http", f.config.HTTP}, {"--grpc", f.config.GRPC}}, others...)...)
}
