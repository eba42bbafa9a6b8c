package cli

import (
	"log/slog"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/reckon-fleet/reckon/internal/front"
	"github.com/reckon-fleet/reckon/internal/gossip"
	"github.com/reckon-fleet/reckon/internal/natsio"
	"github.com/reckon-fleet/reckon/internal/node"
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
	front.Config
	natsURL string
}

func (f *frontFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.HTTP, "http", "127.0.0.1:7400", "address to serve HTTP on")
	flags.StringVar(&f.GRPC, "grpc", "127.0.0.1:7401", "address to serve gRPC on")
	flags.StringVar(&f.natsURL, "nats", "", "URL of an outside NATS server with JetStream; several with commas")
	flags.IntVar(&f.Consumer.Replicas, "nats-replicas", 0, "NATS servers that hold each stream (default: as it is, or 1)")
	flags.Int64Var(&f.Consumer.MaxBytes, "nats-max-bytes", 0, "most bytes of waiting reports in NATS (default: as it is, or 1 GiB)")
	flags.IntVar(&f.Consumer.Partitions, "nats-partitions", 4, "routers that can share the work of a new report stream")
}

// connect connects to the outside NATS server, if there is one. The caller closes the connection, even a nil one.
func (f *frontFlags) connect(log *slog.Logger) (conn *nats.Conn, err error) {
	if f.natsURL != "" {
		f.NATS, err = natsio.Connect(f.natsURL, log)
	}
	return f.NATS, err
}

// runUntilStopped waits for a signal, or for the front to fail.
func runUntilStopped(cmd *cobra.Command, f *front.Front) error {
	select {
	case <-cmd.Context().Done():
		return nil
	case err := <-f.Failed():
		return err
	}
}
