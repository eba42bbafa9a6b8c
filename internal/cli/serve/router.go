package serve

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/internal/platform/metrics"
	"github.com/reckon-fleet/reckon/internal/server/routerd"
)

// RouterCommand returns "reckon router".
func RouterCommand() *cobra.Command {
	var f routerFlags
	var peers peerFlags
	var logging logFlags
	cmd := &cobra.Command{
		Use:   "router",
		Short: "Run a router",
		Long: "Run a router, which takes reports and queries and passes them to the nodes. " +
			"It keeps no data, so any number can run.",
		Example: `  export RECKON_CLUSTER_KEY=… RECKON_TOKEN=…
  reckon router --gossip 10.0.0.4:7946 --join 10.0.0.1,10.0.0.2,10.0.0.3 --nats nats://10.0.0.9:4222`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if f.config.Logger, err = logging.logger(cmd); err != nil {
				return err
			}
			if err := f.open(f.config.Logger); err != nil {
				return err
			}
			f.config.Metrics, f.config.Version = metrics.NewRegistry(), cmd.Root().Version
			gossip := listenFlag{"--gossip", f.config.Gossip.Bind}
			if f.config.Peers, err = peers.open(f.access, f.config.Metrics, f.config.Logger, gossip); err != nil {
				return err
			}
			if f.config.NATS, err = f.nats.connect(f.config.Logger); err != nil {
				return err
			}
			defer f.config.NATS.Close()
			router, err := routerd.Start(f.config)
			if err != nil {
				return explainBusy(err, "--http, --grpc or --gossip")
			}
			f.config.Logger.Info("router started", "http", router.URL(), "grpc", router.GRPCAddr())
			return errors.Join(runUntilStopped(cmd, router), router.Close())
		},
	}
	registerGossip(cmd.Flags(), &f.config.Gossip, "127.0.0.1:0")
	f.register(cmd.Flags())
	peers.register(cmd.Flags())
	logging.register(cmd.Flags(), "info")
	cobra.CheckErr(cmd.MarkFlagRequired("join"))
	return cmd
}
