package serve

import (
	"log/slog"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/cluster/gossip"
	"github.com/reckon-fleet/reckon/internal/server/node"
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
		return nil, usage.Errorf("--log-level %q is not debug, info, warn or error", l.level)
	}
	options := &slog.HandlerOptions{Level: level}
	switch l.format {
	case "text":
		return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options)), nil
	}
	return nil, usage.Errorf("--log-format %q is neither text nor json", l.format)
}

func registerPolicy(flags *pflag.FlagSet, policy *shard.Policy, shardSize uint64) {
	flags.Uint64Var(&policy.ShardSize, "shard-size", shardSize, "vehicles above which a shard splits")
	flags.Uint64Var(&policy.ShardRate, "shard-rate", node.DefaultShardRate, "reports a second above which a shard splits")
	flags.IntVar(&policy.Directories, "directories", node.DefaultDirectories,
		"groups that share the directory of vehicle ids; fixed when the cluster is made")
}

func registerHold(flags *pflag.FlagSet, level *wire.Level) {
	flags.Uint32Var((*uint32)(level), "hold-level", 0,
		"keep the cluster from rising above this `level`, so that the previous release can be put back")
}

func checkPolicy(policy shard.Policy) error {
	switch {
	case policy.ShardSize < 1 || policy.ShardRate < 1:
		return usage.Errorf("--shard-size and --shard-rate must be at least 1")
	case policy.Directories < 1 || policy.Directories > wire.MaxDirectories:
		return usage.Errorf("--directories %d is not between 1 and %d", policy.Directories, wire.MaxDirectories)
	}
	return nil
}

func registerGossip(flags *pflag.FlagSet, config *gossip.Config, bind string) {
	flags.StringVar(&config.Bind, "gossip", bind, "address to gossip on, by TCP and UDP")
	flags.StringVar(&config.Advertise, "advertise", "", "IP address at which others reach this process, if not that of --gossip")
	flags.StringSliceVar(&config.Join, "join", nil, "gossip addresses or DNS names of nodes; its own may be among them")
}
