// Package standalone runs a whole cluster in one process: nodes, a router and NATS. The nodes replicate over loopback
// exactly as separate ones would; only the router's calls to them skip the network.
package standalone

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/nats-io/nats.go"

	"github.com/reckon-fleet/reckon/internal/cluster/gossip"
	"github.com/reckon-fleet/reckon/internal/cluster/rpc"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
	"github.com/reckon-fleet/reckon/internal/platform/natsio"
	"github.com/reckon-fleet/reckon/internal/platform/tlsconfig"
	"github.com/reckon-fleet/reckon/internal/server/node"
	"github.com/reckon-fleet/reckon/internal/server/routerd"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

// AnyPort is a free port on loopback.
const AnyPort = "127.0.0.1:0"

// Config describes a cluster. Only Dir is required.
type Config struct {
	Dir string
	// Nodes is the least number of nodes; all that Dir already holds are started.
	Nodes  int
	Policy shard.Policy
	// HoldLevel is as in node.Config.
	HoldLevel wire.Level
	// Router gives the router's listeners, which default to AnyPort. With Router.NATS set, no server is embedded.
	Router routerd.Config
	// NATS describes the embedded server.
	NATS natsio.EmbedConfig
	// NodeSwitch lets the map page stop and start nodes.
	NodeSwitch bool
	Logger     *slog.Logger
}

// Cluster is a running cluster. It embeds its router, so that it can stand wherever the service is needed.
type Cluster struct {
	*routerd.Server
	// NATS is the embedded server, if there is one.
	NATS *natsio.Server

	config   Config
	natsConn *nats.Conn
	nodes    []atomic.Pointer[node.Node]

	changing sync.Mutex
	ids      []string
}

// Start starts a cluster and waits until it is ready.
func Start(ctx context.Context, config Config) (_ *Cluster, err error) {
	config.Logger = cmp.Or(config.Logger, slog.Default())
	config.Policy.Expect = max(1, config.Nodes)
	c := &Cluster{config: config}
	for c.hasFolder(c.config.Policy.Expect) {
		c.config.Policy.Expect++
	}
	c.nodes = make([]atomic.Pointer[node.Node], c.config.Policy.Expect)
	c.ids = make([]string, len(c.nodes))
	c.config.Router.Metrics = cmp.Or(config.Router.Metrics, metrics.NewRegistry())
	if config.Router.Gate.Keyring != nil {
		// Other users of this machine could otherwise get round the tokens by the nodes' ports.
		if c.config.Router.Peers, err = tlsconfig.NewPeers(rand.Text()); err != nil {
			return nil, err
		}
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, c.Close())
		}
	}()
	for i := range c.nodes {
		if err := c.StartNode(i); err != nil {
			return nil, err
		}
	}
	if err := c.startFront(); err != nil {
		return nil, err
	}
	return c, c.AwaitReady(ctx)
}

func (c *Cluster) folder(i int) string { return filepath.Join(c.config.Dir, fmt.Sprint("node-", i+1)) }

func (c *Cluster) hasFolder(i int) bool {
	_, err := os.Stat(c.folder(i))
	return err == nil
}

func (c *Cluster) startFront() (err error) {
	config := c.config.Router
	config.HTTP, config.GRPC = cmp.Or(config.HTTP, AnyPort), cmp.Or(config.GRPC, AnyPort)
	config.Gossip, config.Local, config.Logger = c.gossip(), c.local, c.config.Logger
	config.OneClock = true
	if c.config.NodeSwitch {
		config.Web.Demo = nodeSwitch{c}
	}
	if config.NATS == nil {
		embed := c.config.NATS
		embed.Dir, embed.Logger = filepath.Join(c.config.Dir, "nats"), c.config.Logger
		embed.Keyring, embed.TLS = config.Gate.Keyring, config.Gate.Certificate.Server()
		if c.NATS, err = natsio.Embed(embed); err != nil {
			return err
		}
		if c.natsConn, err = c.NATS.Connect(); err != nil {
			return err
		}
		config.NATS = c.natsConn
	}
	c.Server, err = routerd.Start(config)
	return err
}

func (c *Cluster) gossip() gossip.Config {
	config := gossip.Config{Bind: AnyPort}
	for i := range c.nodes {
		if n := c.Node(i); n != nil {
			config.Join = append(config.Join, n.GossipAddr())
		}
	}
	if c.Server != nil {
		config.Join = append(config.Join, c.GossipAddr())
	}
	return config
}

func (c *Cluster) local(id string) rpc.Local {
	for i := range c.nodes {
		if n := c.Node(i); n != nil && n.ID() == id {
			return n.Local()
		}
	}
	return nil
}

// Nodes is the number of nodes, running or not.
func (c *Cluster) Nodes() int { return len(c.nodes) }

// Node returns the i-th node, or nil if it is stopped.
func (c *Cluster) Node(i int) *node.Node { return c.nodes[i].Load() }

// StartNode starts the i-th node, unless it runs.
func (c *Cluster) StartNode(i int) error {
	c.changing.Lock()
	defer c.changing.Unlock()
	if c.Node(i) != nil {
		return nil
	}
	n, err := node.Start(node.Config{
		Dir: c.folder(i), RPC: AnyPort, Gossip: c.gossip(), Policy: c.config.Policy, Logger: c.config.Logger,
		Peers: c.config.Router.Peers, Metrics: c.config.Router.Metrics,
		Version: c.config.Router.Version, HoldLevel: c.config.HoldLevel, OneClock: true,
	})
	if err != nil {
		return err
	}
	c.ids[i] = n.ID()
	c.nodes[i].Store(n)
	return nil
}

// StopNode stops the i-th node without transferring its leaderships, as a crash would.
func (c *Cluster) StopNode(i int) error {
	c.changing.Lock()
	defer c.changing.Unlock()
	if n := c.nodes[i].Swap(nil); n != nil {
		return n.Close()
	}
	return nil
}

// nodeSwitch implements web.NodeSwitch.
type nodeSwitch struct{ cluster *Cluster }

func (s nodeSwitch) StopNode(id string) error  { return s.apply(id, s.cluster.StopNode) }
func (s nodeSwitch) StartNode(id string) error { return s.apply(id, s.cluster.StartNode) }

func (s nodeSwitch) apply(id string, change func(int) error) error {
	s.cluster.changing.Lock()
	i := slices.Index(s.cluster.ids, id)
	s.cluster.changing.Unlock()
	if i < 0 {
		return model.Errorf(model.NotFound, "there is no node %.64q", id)
	}
	return change(i)
}

// Close stops everything.
func (c *Cluster) Close() error {
	errs := make([]error, len(c.nodes)+1)
	if c.Server != nil {
		errs[len(c.nodes)] = c.Server.Close()
	}
	if c.natsConn != nil {
		c.natsConn.Close()
	}
	if c.NATS != nil {
		c.NATS.Close()
	}
	var stops sync.WaitGroup
	for i := range c.nodes {
		if n := c.nodes[i].Swap(nil); n != nil {
			stops.Go(func() { errs[i] = n.Close() })
		}
	}
	stops.Wait()
	return errors.Join(errs...)
}
