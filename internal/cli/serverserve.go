package cli

import (
	"errors"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/reckon-fleet/reckon/internal/server/node"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
)

// maxLocalNodes is more than one machine has any use for.
const maxLocalNodes = 15

// standaloneFlags describe a cluster in one process.
type standaloneFlags struct {
	standalone.Config
	front   frontFlags
	logging logFlags
}

func (s *standaloneFlags) register(flags *pflag.FlagSet, nodes int, shardSize uint64, logLevel string) {
	flags.IntVar(&s.Nodes, "nodes", nodes, "nodes to run; with 3 or more, everything has three replicas")
	registerPolicy(flags, &s.Policy, shardSize)
	s.front.register(flags)
	flags.StringVar(&s.NATS.Listen, "nats-listen", "127.0.0.1:4222", "address of the embedded NATS server")
	flags.StringVar(&s.NATS.MQTTListen, "mqtt-listen", "", "address at which the embedded NATS server takes MQTT")
	flags.BoolVar(&s.NATS.SyncAlways, "nats-sync-always", false,
		"have the embedded NATS server sync each message, not once a second")
	s.logging.register(flags, logLevel)
}

// run starts the cluster, and closes it once use returns.
func (s *standaloneFlags) run(cmd *cobra.Command, use func(*standalone.Cluster) error) (err error) {
	switch {
	case s.Nodes < 1 || s.Nodes > maxLocalNodes:
		return usagef("--nodes %d is not between 1 and %d", s.Nodes, maxLocalNodes)
	case s.front.nats.url != "" && s.NATS.MQTTListen != "":
		return usagef("--mqtt-listen needs the embedded NATS server; with --nats, turn MQTT on in that server")
	}
	if err := checkPolicy(s.Policy); err != nil {
		return err
	}
	if s.Logger, err = s.logging.logger(cmd); err != nil {
		return err
	}
	if s.front.nats.url != "" {
		s.NATS.Listen = ""
	}
	err = s.front.open(s.Logger, listenFlag{"--nats-listen", s.NATS.Listen}, listenFlag{"--mqtt-listen", s.NATS.MQTTListen})
	if err != nil {
		return err
	}
	if s.front.NATS, err = s.front.nats.connect(s.Logger); err != nil {
		return err
	}
	defer s.front.NATS.Close()
	s.Front = s.front.Config
	tuneRuntime()
	cluster, err := standalone.Start(cmd.Context(), s.Config)
	if err != nil {
		return explainBusy(err, "--http, --grpc, --nats-listen or --mqtt-listen")
	}
	return errors.Join(use(cluster), cluster.Close())
}

func newServeCommand() *cobra.Command {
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
				s.Logger.Info("ready", addresses...)
				return runUntilStopped(cmd, cluster.Front)
			})
		},
	}
	cmd.Flags().StringVar(&s.Dir, "data", "", "folder to keep the data in")
	s.register(cmd.Flags(), 1, node.DefaultShardSize, "info")
	cobra.CheckErr(cmd.MarkFlagRequired("data"))
	return cmd
}
