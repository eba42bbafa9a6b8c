package cli

import (
	"fmt"
	"log/slog"
	"math"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/reckon-fleet/reckon/internal/api/admission"
	"github.com/reckon-fleet/reckon/internal/cluster/gossip"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/server/node"
	"github.com/reckon-fleet/reckon/internal/server/routerd"
	"github.com/reckon-fleet/reckon/internal/service/events"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

// logFlags say how a server logs.
type logFlags struct{ level, format string }

func (l *logFlags) register(flags *pflag.FlagSet, level string) {
	flags.StringVar(&l.level, "log-level", level, "least level to log: debug, info, warn or error")
	flags.StringVar(&l.format, "log-format", "text", "text or json")
}

func (l *logFlags) logger(cmd *cobra.Command) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(l.level)) != nil {
		return nil, usagef("--log-level %q is not debug, info, warn or error", l.level)
	}
	switch options := (&slog.HandlerOptions{Level: level}); l.format {
	case "text":
		return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options)), nil
	}
	return nil, usagef("--log-format %q is neither text nor json", l.format)
}

func registerPolicy(flags *pflag.FlagSet, policy *shard.Policy, shardSize uint64) {
	flags.Uint64Var(&policy.ShardSize, "shard-size", shardSize, "vehicles above which a shard splits")
	flags.Uint64Var(&policy.ShardRate, "shard-rate", node.DefaultShardRate, "reports a second above which a shard splits")
	flags.IntVar(&policy.Directories, "directories", node.DefaultDirectories,
		"groups that share the directory of vehicle ids; fixed when the cluster is made")
}

func checkPolicy(policy shard.Policy) error {
	switch {
	case policy.ShardSize < 1 || policy.ShardRate < 1:
		return usagef("--shard-size and --shard-rate must be at least 1")
	case policy.Directories < 1 || policy.Directories > wire.MaxDirectories:
		return usagef("--directories %d is not between 1 and %d", policy.Directories, wire.MaxDirectories)
	}
	return nil
}

func registerGossip(flags *pflag.FlagSet, config *gossip.Config, bind string) {
	flags.StringVar(&config.Bind, "gossip", bind, "address to gossip on, by TCP and UDP")
	flags.StringVar(&config.Advertise, "advertise", "", "IP address at which others reach this process, if not that of --gossip")
	flags.StringSliceVar(&config.Join, "join", nil, "gossip addresses or DNS names of nodes; its own may be among them")
}

// frontFlags describe what faces users.
type frontFlags struct {
	routerd.Config
	access accessFlags
	nats   natsFlags
}

func (f *frontFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.HTTP, "http", "127.0.0.1:7400", "address to serve HTTP on")
	flags.StringVar(&f.GRPC, "grpc", "127.0.0.1:7401", "address to serve gRPC on")
	f.access.register(flags)
	f.nats.register(flags)
	flags.IntVar(&f.Consumer.Replicas, "nats-replicas", 0, "NATS servers that hold each stream (default: as it is, or 1)")
	flags.Int64Var(
		&f.Consumer.MaxBytes, "nats-max-bytes", 0, "most bytes of waiting reports in NATS (default: as it is, or 1 GiB)",
	)
	flags.IntVar(&f.Consumer.Partitions, "nats-partitions", 4, "routers that can share the work of a new report stream")
	flags.DurationVar(&f.Events.Retention, "event-retention", events.DefaultRetention, "how long fence events are kept")
	flags.Int64Var(&f.Events.MaxBytes, "event-max-bytes", 0,
		"most bytes of kept events; beyond it, new ones wait (default: no limit)")
	flags.StringVar(&f.Web.TileURL, "tile-url", "", "`URL` of the map page's base map, with {z}, {x} and {y}")
	flags.StringVar(&f.Web.TileAttribution, "tile-attribution", "", "`text` that credits that base map")
	for _, l := range f.limits() {
		flags.Int64Var(l.value, l.flag, l.standard, l.usage)
	}
	flags.DurationVar(&f.Gate.ClientTimeout, "client-timeout", admission.DefaultLimits.ClientTimeout,
		"how long a client may take to send a request, or to receive a piece of an answer")
}

type limitFlag struct {
	flag     string
	value    *int64
	standard int64
	usage    string
}

func (f *frontFlags) limits() []limitFlag {
	l, standard := &f.Gate.Limits, admission.DefaultLimits
	return []limitFlag{
		{"max-connections", &l.Connections, standard.Connections, "most open connections, for each of HTTP and gRPC"},
		{"max-body-memory", &l.BodyBytes, standard.BodyBytes, "most bytes of HTTP request bodies held at once"},
		{"max-pending-reports", &l.PendingReports, standard.PendingReports, "most reports that await their commit"},
		{"max-queries", &l.Queries, standard.Queries, "most queries at once"},
		{"max-answer-vehicles", &l.AnswerVehicles, standard.AnswerVehicles, "most vehicles in large answers at once"},
		{"max-watchers", &l.Watchers, standard.Watchers, "most watches and event streams at once"},
	}
}

func (f *frontFlags) check() error {
	for _, l := range f.limits() {
		if *l.value < 1 || *l.value > math.MaxUint32 {
			return usagef("--%s %d is not between 1 and %d", l.flag, *l.value, int64(math.MaxUint32))
		}
	}
	switch longest := admission.DefaultLimits.ClientTimeout; {
	case f.Gate.ClientTimeout < time.Second || f.Gate.ClientTimeout > longest:
		return usagef("--client-timeout %v is not between 1s and %v", f.Gate.ClientTimeout, longest)
	case f.Gate.BodyBytes < model.MaxBodyBytes:
		return usagef("--max-body-memory %d is below the size of the largest body, %d", f.Gate.BodyBytes, model.MaxBodyBytes)
	case f.Events.Retention < time.Second:
		return usagef("--event-retention %v is below 1s", f.Events.Retention)
	case f.Events.MaxBytes < 0 || f.Consumer.MaxBytes < 0:
		return usagef("--event-max-bytes and --nats-max-bytes cannot be negative")
	case f.Consumer.Replicas < 0 || f.Consumer.Replicas > maxNATSReplicas || f.Consumer.Partitions < 1:
		return usagef("--nats-replicas is at most %d, and --nats-partitions at least 1", maxNATSReplicas)
	}
	if err := f.Web.Validate(); err != nil {
		return usagef("--tile-url: %v", err)
	}
	return nil
}

// maxNATSReplicas is JetStream's limit.
const maxNATSReplicas = 5

// open checks the flags and reads the files that they name. The other listeners are those that share the tokens.
func (f *frontFlags) open(log *slog.Logger, others ...listenFlag) error {
	if err := f.check(); err != nil {
		return err
	}
	return f.access.open(&f.Gate, log, append([]listenFlag{{"--http", f.HTTP}, {"--grpc", f.GRPC}}, others...)...)
}

// explainBusy adds what to do to the error of a server whose address is taken. NATS and gossip keep only its text.
func explainBusy(err error, flags string) error {
	if !strings.Contains(err.Error(), syscall.EADDRINUSE.Error()) {
		return err
	}
	return fmt.Errorf("%w\nIs a server already running there? Stop it, or choose another address with %s", err, flags)
}

// runUntilStopped waits for a signal, or for the front to fail.
func runUntilStopped(cmd *cobra.Command, f *routerd.Front) error {
	select {
	case <-cmd.Context().Done():
		return nil
	case err := <-f.Failed():
		return err
	}
}
