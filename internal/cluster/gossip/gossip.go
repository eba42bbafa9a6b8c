// Package gossip lets a cluster's processes find each other, by hashicorp/memberlist.
//
// It only discovers and suspects: who belongs to a cluster is decided elsewhere.
//
// Memberlist refuses a known name at a new address until the old one is declared dead, which takes many seconds. So
// each start of a process gossips under a name of its own, and the newest start stands for the member (roster.go).
// Memberlist also forgets the dead, so that a long partition would never heal; join.go keeps calling them.
package gossip

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"
)

// Role is what a process does in the cluster.
type Role string

// The roles.
const (
	Node   Role = "node"
	Router Role = "router"
)

// A Member is one process.
type Member struct {
	Name    string `json:"name"` // a node's id, or a router's random name
	Role    Role   `json:"role"`
	RPC     string `json:"rpc,omitempty"`
	Zone    string `json:"zone,omitempty"`
	Cluster string `json:"cluster,omitempty"` // "" until it belongs to one

	// Version is that of its program, and Level the highest cluster level which that knows. The first release
	// announces neither. Hold, if set, is the highest level that the operator allows.
	Version string `json:"version,omitempty"`
	Level   uint32 `json:"level,omitempty"`
	Hold    uint32 `json:"hold,omitempty"`

	// Arithmetic is a node's fingerprint of its floating-point results, and Platform says what it was built for.
	// Routers and the first release announce neither.
	Arithmetic string `json:"fp,omitempty"`
	Platform   string `json:"arch,omitempty"`
}

// ComputesLike reports whether two members may hold replicas of one group: they are not known to round differently.
func (m Member) ComputesLike(other Member) bool {
	return m.Arithmetic == other.Arithmetic || m.Arithmetic == "" || other.Arithmetic == ""
}

// Config describes how a process gossips.
type Config struct {
	Bind      string   // host:port, for both TCP and UDP; port 0 picks a free one
	Advertise string   // where others reach it, if not at Bind; without a port, the bound one
	Join      []string // addresses or DNS names, its own allowed; without a port, the advertised one
	Self      Member
	Key       []byte       // 16, 24 or 32 bytes to encrypt with, or none
	Logger    *slog.Logger // nil: slog.Default

	tune func(*memberlist.Config) // for tests
}

// leaveTimeout bounds the wait for the news of leaving to spread. Those who miss it find out by probing.
const leaveTimeout = 500 * time.Millisecond

// Gossip is a process's view of the others.
type Gossip struct {
	list        *memberlist.Memberlist
	roster      *roster
	logger      *slog.Logger
	addr        string
	tried       atomic.Bool
	cancel      context.CancelFunc
	foreignAddr atomic.Pointer[string]
	joins       sync.WaitGroup
	behind      chan struct{}

	mu     sync.Mutex // orders SetCluster and Close
	closed bool
}

// Start begins to gossip and to look for peers, without waiting for any. An empty or unspecified host in Self.RPC is
// replaced by the advertised IP.
func Start(cfg Config) (*Gossip, error) {
	if cfg.Self.Name == "" {
		return nil, errors.New("gossip: a member needs a name")
	}
	if n := len(cfg.Key); n != 0 && n != 16 && n != 24 && n != 32 {
		return nil, fmt.Errorf("gossip: the key has %d bytes; it needs 16, 24 or 32", n)
	}
	cfg.Logger = cmp.Or(cfg.Logger, slog.Default())
	transport, err := listen(cfg.Bind, cfg.Logger)
	if err != nil {
		return nil, fmt.Errorf("gossip: listening on %q: %w", cfg.Bind, err)
	}
	g, err := start(cfg, transport)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("gossip: %w", err), transport.Shutdown())
	}
	return g, nil
}

func start(cfg Config, transport *memberlist.NetTransport) (*Gossip, error) {
	addr, err := advertised(cfg, transport.GetAutoBindPort())
	if err != nil {
		return nil, err
	}
	seeds, err := parseSeeds(cfg.Join, addr.Port())
	if err != nil {
		return nil, err
	}
	if host, port, err := net.SplitHostPort(cfg.Self.RPC); err == nil && (host == "" || net.ParseIP(host).IsUnspecified()) {
		cfg.Self.RPC = net.JoinHostPort(addr.Addr().String(), port)
	}
	g := &Gossip{logger: cfg.Logger, addr: addr.String(), behind: make(chan struct{}, 1)}
	if g.roster, err = newRoster(cfg.Self, cfg.Logger); err != nil {
		return nil, err
	}

	c := memberlist.DefaultLANConfig()
	c.Name = cfg.Self.Name + "/" + rand.Text()[:8]
	c.Label = "reckon" // not the cluster id, which a fresh member has yet to learn
	c.Transport, c.AdvertiseAddr, c.AdvertisePort = transport, addr.Addr().String(), int(addr.Port())
	c.SecretKey = cfg.Key
	c.Delegate, c.Events, c.Alive, c.Merge = g.roster, g.roster, g.roster, g.roster
	c.Logger = libraryLogger(cfg.Logger)
	c.TCPTimeout = 2 * time.Second
	c.GossipInterval = 100 * time.Millisecond
	c.PushPullInterval = 10 * time.Second
	c.EnableCompression = false
	if cfg.tune != nil {
		cfg.tune(c)
	}
	if g.list, err = memberlist.Create(c); err != nil {
		return nil, err
	}
	var ctx context.Context
	ctx, g.cancel = context.WithCancel(context.Background())
	j := &joiner{gossip: g, seeds: seeds, interval: c.ProbeInterval}
	g.joins.Go(func() { j.run(ctx) })
	g.joins.Go(func() { j.catchUp(ctx) })
	return g, nil
}

// Addr is the advertised address, which others can join.
func (g *Gossip) Addr() string { return g.addr }

// Self is this process as the others see it.
func (g *Gossip) Self() Member { return g.roster.own().Member }

// Members lists those not known to be dead, this process included, by name.
func (g *Gossip) Members() []Member { return g.roster.members() }

// Lookup returns what was last known of a member, even if it is now suspected or dead.
func (g *Gossip) Lookup(name string) (Member, bool) { return g.roster.lookup(name) }

// CatchUp has this process exchange its whole list of members with another soon (memberlist's push/pull). Gossip misses
// a member now and then, and the next regular exchange may be ten seconds away.
func (g *Gossip) CatchUp() {
	select {
	case g.behind <- struct{}{}:
	default:
	}
}

// Changed returns a channel that is closed at the next change of Members or Tried. Call it before reading them.
func (g *Gossip) Changed() <-chan struct{} { return g.roster.nextChange() }

// Tried reports whether a first round of joining has finished, with or without success.
func (g *Gossip) Tried() bool { return g.tried.Load() }

// ForeignAddr is an address that this process tried to join and found to belong to another cluster, or "". Being called
// by a member of another cluster does not count.
func (g *Gossip) ForeignAddr() string {
	if addr := g.foreignAddr.Load(); addr != nil {
		return *addr
	}
	return ""
}

// SetCluster announces the cluster that this process belongs to, and rejects members of any other.
// It refuses to change an id that is set.
func (g *Gossip) SetCluster(id string) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.closed {
		return errors.New("gossip: closed")
	}
	if g.Self().Cluster == id {
		return nil
	}
	if err := g.roster.setCluster(id); err != nil {
		return fmt.Errorf("gossip: %w", err)
	}
	_ = g.list.UpdateNode(time.Nanosecond) // it always times out, and the update spreads all the same
	return nil
}

// Close tells the others that this process leaves, and stops.
func (g *Gossip) Close() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.closed {
		return nil
	}
	g.closed = true
	g.cancel()
	if err := g.list.Leave(leaveTimeout); err != nil {
		g.logger.Debug("gossip: left without telling everyone", "error", err)
	}
	defer g.joins.Wait()
	return g.list.Shutdown()
}
