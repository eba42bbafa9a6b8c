// Package node runs a storage node: the replicas that the catalog places on it, and the work of those that lead.
package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"

	"github.com/reckon-fleet/reckon/internal/algo/arithmetic"
	"github.com/reckon-fleet/reckon/internal/cluster/gossip"
	"github.com/reckon-fleet/reckon/internal/cluster/rpc"
	"github.com/reckon-fleet/reckon/internal/platform/clock"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
	"github.com/reckon-fleet/reckon/internal/platform/tlsconfig"
	"github.com/reckon-fleet/reckon/internal/raft/portmux"
	"github.com/reckon-fleet/reckon/internal/raft/raftgroup"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

// The defaults of a Policy's fields.
const (
	DefaultShardSize   = 300_000
	DefaultDirectories = 3
	DefaultDeadAfter   = 5 * time.Minute
	DefaultShardRate   = 250_000
)

// Config describes a node.
type Config struct {
	Dir string
	// RPC is where to listen for Raft and for routers.
	RPC string
	// Gossip says where to gossip and whom to join. The node fills in the rest.
	Gossip gossip.Config
	Zone   string
	// Version is the program's, for operators to see.
	Version string
	// HoldLevel, unless it is 0, keeps the cluster's level from rising above it.
	HoldLevel wire.Level
	// OneClock says that all nodes run in this process, so that there is no other clock to compare with.
	OneClock bool
	// VerifyEvery is how often the replicas of each group that this node leads are compared. With 0 they never are.
	VerifyEvery time.Duration
	// Policy applies while this node leads the catalog, so all nodes should have the same.
	Policy shard.Policy
	// Peers, if set, encrypts gossip and requires mutual TLS on RPC.
	Peers *tlsconfig.Peers
	// Metrics, if set, has the node's metrics for as long as it runs.
	Metrics *metrics.Registry
	Logger  *slog.Logger
	// Fatal is called when the node cannot go on without risking data. Nil logs the error and exits.
	Fatal func(error)

	arithmetic string // for tests; "" means this program's fingerprint
}

// Node is a running storage node.
type Node struct {
	config Config
	log    *slog.Logger

	host     *raftgroup.Host
	gossip   atomic.Pointer[gossip.Gossip]
	peers    *rpc.Client
	clock    *clock.Clock
	server   *grpc.Server
	measured *measured

	replicas sync.Map // group id to *replica
	arrivals arrivals
	rounds   rounds
	promise  promise
	level    levelState

	life  context.Context // ends at Close
	stop  context.CancelFunc
	tasks sync.WaitGroup
}

// Start opens the data folder and starts the node. It does not wait for the other nodes.
func Start(config Config) (*Node, error) {
	n := newNode(config)
	n.clock = n.newClock()
	listener, err := net.Listen("tcp", config.RPC)
	if err != nil {
		return nil, fmt.Errorf("--rpc: %w", err)
	}
	forRaft, forLinks, forCalls := portmux.SplitCalls(config.Peers.Listener(listener))
	n.host, err = raftgroup.Open(raftgroup.Config{
		Dir: config.Dir, Listener: forRaft, Resolve: n.resolve, Admit: n.admit, Dial: config.Peers.Dial,
		TakesLink: n.takesLink, Logger: n.log, Fatal: n.config.Fatal,
	})
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	n.level.current.Store(uint32(n.host.Format()))
	if err := n.startGossip(listener.Addr().String()); err != nil {
		return nil, errors.Join(err, n.host.Close(), forLinks.Close(), forCalls.Close())
	}
	n.measured = measure(n)
	n.peers = rpc.New(rpc.Config{
		Gossip: n.gossip.Load(), Local: n.self, TooOld: n.config.Fatal, Clock: n.clock,
		Dial: config.Peers.Dial, Credentials: config.Peers.Credentials(),
	})
	if config.Metrics != nil {
		config.Metrics.MustRegister(n.measured)
	}
	n.server = grpc.NewServer(
		grpc.MaxRecvMsgSize(rpc.MaxRequest),
		grpc.StaticStreamWindowSize(rpc.Window), grpc.StaticConnWindowSize(rpc.Window),
		// Workers spare each call growing a new goroutine's stack. When all are busy, a call gets its own goroutine.
		grpc.NumStreamWorkers(64),
		grpc.UnaryInterceptor(holdAnswers),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: rpc.KeepAlive / 2, PermitWithoutStream: true}))
	wire.RegisterPeerServer(n.server, n.measured)

	var ctx context.Context
	ctx, n.stop = context.WithCancel(context.Background())
	n.tasks.Go(func() { n.clock.Run(ctx, n.pollClocks) })
	n.life = ctx
	n.tasks.Go(func() { _ = n.server.Serve(forCalls) }) // it returns when stopped
	n.tasks.Go(func() { rpc.Serve(ctx, forLinks, n.measured, &n.arrivals) })
	n.tasks.Go(func() {
		if err := n.run(ctx); err != nil && ctx.Err() == nil {
			n.config.Fatal(err)
		}
	})
	n.tasks.Go(func() { n.watchArithmetic(ctx) })
	return n, nil
}

func newNode(config Config) *Node {
	n := &Node{config: config, log: cmp.Or(config.Logger, slog.Default())}
	n.arrivals.limit = defaultArrivalBytes()
	n.rounds = rounds{fleetBytes: int(n.arrivals.limit / 2), held: map[uint64]int{}}
	policy := &n.config.Policy
	policy.Expect = max(1, policy.Expect)
	policy.ShardSize = cmp.Or(policy.ShardSize, DefaultShardSize)
	policy.Directories = cmp.Or(policy.Directories, DefaultDirectories)
	policy.DeadAfter = cmp.Or(policy.DeadAfter, DefaultDeadAfter)
	policy.ShardRate = cmp.Or(policy.ShardRate, DefaultShardRate)
	if config.Fatal == nil {
		n.config.Fatal = func(err error) {
			n.log.Error("the node must stop", "error", err)
			os.Exit(1)
		}
	}
	return n
}

func (n *Node) startGossip(rpc string) error {
	config := n.config.Gossip
	config.Logger, config.Key = n.log, n.config.Peers.GossipKey()
	config.Self = gossip.Member{
		Name: n.host.ID(), Role: gossip.Node, RPC: rpc, Zone: n.config.Zone, Cluster: n.host.Cluster(),
		Version: n.config.Version, Level: uint32(wire.MaxLevel), Hold: uint32(n.config.HoldLevel),
		Arithmetic: cmp.Or(n.config.arithmetic, arithmetic.Fingerprint()), Platform: arithmetic.Platform(),
	}
	started, err := gossip.Start(config)
	n.gossip.Store(started)
	return err
}

func (n *Node) run(ctx context.Context) error {
	if err := n.startStored(); err != nil {
		return err
	}
	if err := n.join(ctx); err != nil {
		return err
	}
	return n.followCatalog(ctx)
}

func (n *Node) resolve(node string) (string, bool) {
	known := n.gossip.Load()
	if known == nil {
		return "", false
	}
	member, ok := known.Lookup(node)
	return member.RPC, ok && member.ComputesLike(known.Self())
}

// takesLink reports whether another node announces a level at which all groups share a connection.
func (n *Node) takesLink(node string) bool {
	known := n.gossip.Load()
	if known == nil {
		return false
	}
	member, _ := known.Lookup(node)
	return wire.LevelOf(member.Level) >= wire.Level2
}

func (n *Node) self(node string) rpc.Local {
	if node == n.ID() {
		return n.measured
	}
	return nil
}

// Local is the node for callers in the same process.
func (n *Node) Local() rpc.Local { return n.measured }

// ID is the node's id, which belongs to its data folder.
func (n *Node) ID() string { return n.host.ID() }

// GossipAddr is the address that other processes can join.
func (n *Node) GossipAddr() string { return n.gossip.Load().Addr() }

// Ready says why the node does not yet have all that its groups have committed, or nil.
func (n *Node) Ready(context.Context) error {
	view := n.peers.View()
	if view.Config == nil {
		return fmt.Errorf("the cluster is still forming, or has no majority; it expects %d nodes", n.config.Policy.Expect)
	}
	for _, group := range n.placed(view) {
		if r := n.replica(wire.GroupID(group.Id)); r == nil || !r.raft.CaughtUp() {
			return fmt.Errorf("%s is catching up", wire.GroupName(group.Id))
		}
	}
	return nil
}

// stopTimeout bounds the leadership transfers of Leave.
const stopTimeout = 5 * time.Second

// Leave transfers the node's leaderships to other nodes, so that its groups need no election when it closes.
func (n *Node) Leave() {
	ctx, cancel := context.WithTimeout(context.Background(), stopTimeout)
	defer cancel()
	var transfers sync.WaitGroup
	for _, r := range n.running() {
		if r.raft.IsLeader() && len(r.raft.Status().Voters) > 1 {
			transfers.Go(func() {
				if err := r.raft.TransferLeadership(ctx, ""); err != nil {
					n.log.Debug("could not transfer leadership", "group", r.id.Name(), "error", err)
				}
			})
		}
	}
	transfers.Wait()
}

// Close stops the node at once.
func (n *Node) Close() error {
	if n.config.Metrics != nil {
		n.config.Metrics.Unregister(n.measured)
	}
	n.stop()
	n.server.Stop()
	n.peers.Close()
	n.tasks.Wait()
	return errors.Join(n.host.Close(), n.gossip.Load().Close())
}
