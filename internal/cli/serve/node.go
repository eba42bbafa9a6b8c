package serve

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/internal/api/admission"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
	"github.com/reckon-fleet/reckon/internal/server/node"
)

// nodeFlags describe a storage node.
type nodeFlags struct {
	config  node.Config
	http    string
	gate    admission.Config
	access  accessFlags
	peers   peerFlags
	logging logFlags
}

// NodeCommand returns "reckon node".
func NodeCommand() *cobra.Command {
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
	flags.StringVar(&n.config.Dir, "data", "", "folder to keep the data in")
	flags.StringVar(&n.config.RPC, "rpc", "127.0.0.1:7402", "address for routers and other nodes")
	registerGossip(flags, &n.config.Gossip, "127.0.0.1:7946")
	flags.StringVar(&n.http, "http", "127.0.0.1:7403", "address to serve probes, metrics and profiles on")
	flags.IntVar(&n.config.Policy.Expect, "expect", 3, "nodes that a new cluster waits for")
	flags.StringVar(&n.config.Zone, "zone", "", "where the node runs; a group's replicas are spread over zones")
	flags.DurationVar(
		&n.config.Policy.DeadAfter, "dead-after", node.DefaultDeadAfter, "how long a node may be gone before it is replaced",
	)
	flags.DurationVar(&n.config.VerifyEvery, "verify-every", node.DefaultVerifyEvery,
		"how often the replicas of each group are compared; 0 for never")
	registerPolicy(flags, &n.config.Policy, node.DefaultShardSize)
	registerHold(flags, &n.config.HoldLevel)
	n.access.register(flags)
	n.peers.register(flags)
	n.logging.register(flags, "info")
	cobra.CheckErr(cmd.MarkFlagRequired("data"))
	return cmd
}

// open checks the flags and reads the files that they name.
func (n *nodeFlags) open(cmd *cobra.Command) (err error) {
	if n.config.Policy.Expect < 1 || n.config.Policy.DeadAfter <= 0 {
		return usage.Errorf("--expect and --dead-after must be above 0")
	}
	if n.config.VerifyEvery < 0 {
		return usage.Errorf("--verify-every must not be negative")
	}
	if err := checkPolicy(n.config.Policy); err != nil {
		return err
	}
	if n.config.Logger, err = n.logging.logger(cmd); err != nil {
		return err
	}
	if err := n.access.open(&n.gate, n.config.Logger, listenFlag{"--http", n.http}); err != nil {
		return err
	}
	n.config.Metrics, n.config.Version = metrics.NewRegistry(), cmd.Root().Version
	listeners := []listenFlag{{"--rpc", n.config.RPC}, {"--gossip", n.config.Gossip.Bind}}
	n.config.Peers, err = n.peers.open(n.access, n.config.Metrics, n.config.Logger, listeners...)
	return err
}

func (n *nodeFlags) run(ctx context.Context) error {
	tuneRuntime()
	running, err := node.Start(n.config)
	if err != nil {
		return explainBusy(err, "--rpc or --gossip")
	}
	probes, err := admission.New(ctx, n.gate, n.config.Metrics, n.config.Logger).ServeHTTPOn(n.http, nodeProbes(running))
	if err != nil {
		return errors.Join(explainBusy(err, "--http"), running.Close())
	}
	defer probes.Close()
	n.config.Logger.Info("node started", "id", running.ID(), "gossip", running.GossipAddr(), "http", probes.URL())
	n.gate.Keyring.Follow(ctx, n.config.Logger)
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
