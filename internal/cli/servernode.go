package cli

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/internal/api/admission"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
	"github.com/reckon-fleet/reckon/internal/server/node"
)

// nodeFlags describe a storage node.
type nodeFlags struct {
	node.Config
	http    string
	gate    admission.Config
	access  accessFlags
	peers   peerFlags
	logging logFlags
}

func newNodeCommand() *cobra.Command {
	var n nodeFlags
	cmd := &cobra.Command{
		Use:   "node",
		Short: "Run a storage node",
		Long: `Run a storage node, which holds replicas of shards. Users talk to routers, never to nodes.

A new cluster forms once --expect nodes have found each other. A node that finds a cluster joins it.`,
		Example: `  export RECKON_CLUSTER_KEY=…
  reckon node --data /var/lib/reckon --rpc 10.0.0.1:7402 --gossip 10.0.0.1:7946 --join 10.0.0.1,10.0.0.2,10.0.0.3`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := n.open(cmd); err != nil {
				return err
			}
			return n.run(cmd.Context())
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&n.Dir, "data", "", "folder to keep the data in")
	flags.StringVar(&n.RPC, "rpc", "127.0.0.1:7402", "address for routers and other nodes")
	registerGossip(flags, &n.Gossip, "127.0.0.1:7946")
	flags.StringVar(&n.http, "http", "127.0.0.1:7403", "address to serve probes, metrics and profiles on")
	flags.IntVar(&n.Policy.Expect, "expect", 3, "nodes that a new cluster waits for")
	flags.StringVar(&n.Zone, "zone", "", "where the node runs; a group's replicas are spread over zones")
	flags.DurationVar(
		&n.Policy.DeadAfter, "dead-after", node.DefaultDeadAfter, "how long a node may be gone before it is replaced",
	)
	registerPolicy(flags, &n.Policy, node.DefaultShardSize)
	n.access.register(flags)
	n.peers.register(flags)
	n.logging.register(flags, "info")
	cobra.CheckErr(cmd.MarkFlagRequired("data"))
	return cmd
}

// open checks the flags and reads the files that they name.
func (n *nodeFlags) open(cmd *cobra.Command) (err error) {
	if n.Policy.Expect < 1 || n.Policy.DeadAfter <= 0 {
		return usagef("--expect and --dead-after must be above 0")
	}
	if err := checkPolicy(n.Policy); err != nil {
		return err
	}
	if n.Logger, err = n.logging.logger(cmd); err != nil {
		return err
	}
	if err := n.access.open(&n.gate, n.Logger, listenFlag{"--http", n.http}); err != nil {
		return err
	}
	n.Metrics = metrics.NewRegistry()
	n.Peers, err = n.peers.open(n.access, n.Metrics, n.Logger, listenFlag{"--rpc", n.RPC}, listenFlag{"--gossip", n.Gossip.Bind})
	return err
}

func (n *nodeFlags) run(ctx context.Context) error {
	tuneRuntime()
	running, err := node.Start(n.Config)
	if err != nil {
		return explainBusy(err, "--rpc or --gossip")
	}
	probes, err := admission.New(ctx, n.gate, n.Metrics, n.Logger).ServeHTTPOn(n.http, nodeProbes(running))
	if err != nil {
		return errors.Join(explainBusy(err, "--http"), running.Close())
	}
	defer probes.Close()
	n.Logger.Info("node started", "id", running.ID(), "gossip", running.GossipAddr(), "http", probes.URL())
	n.gate.Keyring.Follow(ctx, n.Logger)
	<-ctx.Done()
	running.Leave()
	return running.Close()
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
