package cli

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/internal/front"
	"github.com/reckon-fleet/reckon/internal/node"
)

func newNodeCommand() *cobra.Command {
	var config node.Config
	var logging logFlags
	var httpAddr string
	cmd := &cobra.Command{
		Use:   "node",
		Short: "Run a storage node",
		Long: `Run a storage node, which holds replicas of shards. Users talk to routers, never to nodes.

A new cluster forms once --expect nodes have found each other. A node that finds a cluster joins it.`,
		Example: "  reckon node --data /var/lib/reckon --rpc 10.0.0.1:7402 --gossip 10.0.0.1:7946 --join 10.0.0.1,10.0.0.2,10.0.0.3",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if config.Policy.Expect < 1 || config.Policy.DeadAfter <= 0 {
				return usagef("--expect and --dead-after must be above 0")
			}
			if err := checkPolicy(config.Policy); err != nil {
				return err
			}
			if config.Logger, err = logging.logger(cmd); err != nil {
				return err
			}
			return runNode(cmd, config, httpAddr)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&config.Dir, "data", "", "folder to keep the data in")
	flags.StringVar(&config.RPC, "rpc", "127.0.0.1:7402", "address for routers and other nodes")
	registerGossip(flags, &config.Gossip, "127.0.0.1:7946")
	flags.StringVar(&httpAddr, "http", "127.0.0.1:7403", "address to serve probes on")
	flags.IntVar(&config.Policy.Expect, "expect", 3, "nodes that a new cluster waits for")
	flags.StringVar(&config.Zone, "zone", "", "where the node runs; a group's replicas are spread over zones")
	flags.DurationVar(&config.Policy.DeadAfter, "dead-after", node.DefaultDeadAfter, "how long a node may be gone before it is replaced")
	registerPolicy(flags, &config.Policy, node.DefaultShardSize)
	logging.register(flags, "info")
	cobra.CheckErr(cmd.MarkFlagRequired("data"))
	return cmd
}

func runNode(cmd *cobra.Command, config node.Config, httpAddr string) error {
	n, err := node.Start(config)
	if err != nil {
		return err
	}
	probes, err := front.ServeHTTP(httpAddr, nodeProbes(n), config.Logger)
	if err != nil {
		return errors.Join(err, n.Close())
	}
	defer probes.Close()
	config.Logger.Info("node started", "id", n.ID(), "gossip", n.GossipAddr(), "http", probes.URL())
	<-cmd.Context().Done()
	n.Leave()
	return n.Close()
}

func nodeProbes(n *node.Node) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		if err := n.Ready(r.Context()); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	return mux
}
