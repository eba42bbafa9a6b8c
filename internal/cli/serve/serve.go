package serve

import (
	"errors"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/server/node"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
)

// maxLocalNodes is more than one machine has any use for.
const maxLocalNodes = 15

// standaloneFlags describe a cluster in one process.
type standaloneFlags struct {
	config  standalone.Config
	router  routerFlags
	logging logFlags
}

func (s *standaloneFlags) register(flags *pflag.FlagSet, nodes int, shardSize uint64, logLevel string) {
	flags.IntVar(&s.config.Nodes, "nodes", nodes, "nodes to run; with 3 or more, everything has three replicas")
	registerPolicy(flags, &s.config.Policy, shardSize)
	s.router.register(flags)
	flags.StringVar(&s.config.NATS.Listen, "nats-listen", "127.0.0.1:4222", "address of the embedded NATS server")
	flags.StringVar(&s.config.NATS.MQTTListen, "mqtt-listen", "", "address at which the embedded NATS server takes MQTT")
	flags.BoolVar(&s.config.NATS.SyncAlways, "nats-sync-always", false,
		"have the embedded NATS server sync each message, not once a second")
	s.logging.register(flags, logLevel)
}

// run starts the cluster, and closes it once use returns.
func (s *standaloneFlags) run(cmd *cobra.Command, use func(*standalone.Cluster) error) (err error) {
	switch {
	case s.config.Nodes < 1 || s.config.Nodes > maxLocalNodes:
		return usage.Errorf("--nodes %d is not between 1 and %d", s.config.Nodes, maxLocalNodes)
	case s.router.nats.url != "" && s.config.NATS.MQTTListen != "":
		return usage.Errorf("--mqtt-listen needs the embedded NATS server; with --nats, turn MQTT on in that server")
	}
	if err := checkPolicy(s.config.Policy); err != nil {
		return err
	}
	if s.config.Logger, err = s.logging.logger(cmd); err != nil {
		return err
	}
	if s.router.nats.url != "" {
		s.config.NATS.Listen = ""
	}
	// The embedded server has this machine's clock, a jump of which must delete nothing.
	s.router.config.Events.ExpiresItself = s.router.nats.url == ""
	embedded := []listenFlag{{"--nats-listen", s.config.NATS.Listen}, {"--mqtt-listen", s.config.NATS.MQTTListen}}
	if err := s.router.open(s.config.Logger, embedded...); err != nil {
		return err
	}
	if s.router.config.NATS, err = s.router.nats.connect(s.config.Logger); err != nil {
		return err
	}
	defer s.router.config.NATS.Close()
	s.config.Router = s.router.config
	s.config.Router.Version = cmd.Root().Version
	tuneRuntime()
	cluster, err := standalone.Start(cmd.Context(), s.config)
	if err != nil {
		return explainBusy(err, "--http, --grpc, --nats-listen or --mqtt-listen")
	}
	return errors.Join(use(cluster), cluster.Close())
}

// Command returns "reckon serve".
func Command() *cobra.Command {
	var s standaloneFlags
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run a whole cluster in one process, keeping its data",
		Example: `  reckon serve --data ./reckon-data
  reckon serve --data ./reckon-data --nodes 3 --nats nats://127.0.0.1:4222`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.run(cmd, func(cluster *standalone.Cluster) error {
				addresses := []any{"http", cluster.URL(), "grpc", cluster.GRPCAddr()}
				if nats := cluster.NATS; nats != nil {
					addresses = append(addresses, "nats", nats.URL())
					if nats.MQTTAddr() != "" {
						addresses = append(addresses, "mqtt", nats.MQTTAddr())
					}
				}
				s.config.Logger.Info("ready", addresses...)
				return runUntilStopped(cmd, cluster.Server)
			})
		},
	}
	cmd.Flags().StringVar(&s.config.Dir, "data", "", "folder to keep the data in")
	registerHold(cmd.Flags(), &s.config.HoldLevel)
	s.register(cmd.Flags(), 1, node.DefaultShardSize, "info")
	cobra.CheckErr(cmd.MarkFlagRequired("data"))
	return cmd
}
