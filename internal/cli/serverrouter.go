package cli

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/internal/platform/metrics"
	"github.com/reckon-fleet/reckon/internal/server/routerd"
)

func newRouterCommand() *cobra.Command {
	var f frontFlags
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
			if f.Logger, err = logging.logger(cmd); err != nil {
				return err
			}
			if err := f.open(f.Logger); err != nil {
				return err
			}
			f.Metrics = metrics.NewRegistry()
			if f.Peers, err = peers.open(f.access, f.Metrics, f.Logger, listenFlag{"--gossip", f.Gossip.Bind}); err != nil {
				return err
			}
			if f.NATS, err = f.nats.connect(f.Logger); err != nil {
				return err
			}
			defer f.NATS.Close()
			router, err := routerd.Start(f.Config)
			if err != nil {
				return explainBusy(err, "--http, --grpc or --gossip")
			}
			f.Logger.Info("router started", "http", router.URL(), "grpc", router.GRPCAddr())
			return errors.Join(runUntilStopped(cmd, router), router.Close())
		},
	}
	registerGossip(cmd.Flags(), &f.Gossip, "127.0.0.1:0")
	f.register(cmd.Flags())
	peers.register(cmd.Flags())
	logging.register(cmd.Flags(), "info")
	cobra.CheckErr(cmd.MarkFlagRequired("join"))
	return cmd
}
