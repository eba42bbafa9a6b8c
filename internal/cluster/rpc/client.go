// Package rpc is the real cluster.Cluster: it finds each group's leader among the nodes that gossip knows, and calls
// it on a link (see protocol.go), by gRPC if it is of the first release, or directly if it is in the same process.
package rpc

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/credentials"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/cluster/gossip"
	"github.com/reckon-fleet/reckon/internal/platform/clock"
	"github.com/reckon-fleet/reckon/internal/platform/syncx"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Local is a node in this process.
type Local interface {
	Handler
	Call(context.Context, *wire.Request) (*wire.Response, error)
}

// Config describes a client. Only Gossip is required.
type Config struct {
	Gossip *gossip.Gossip
	// Local returns the node with an id if it runs in this process, or nil.
	Local func(node string) Local
	// Dial opens links, and Credentials secure gRPC. Without them both are plain.
	Dial        func(ctx context.Context, address string) (net.Conn, error)
	Credentials credentials.TransportCredentials
	// TooOld is called if the cluster refuses this program. The process should then stop.
	TooOld func(error)
	// Clock tells the time. Nil believes the wall clock.
	Clock *clock.Clock

	timeouts timeouts // for tests; zero means defaultTimeouts
}

type timeouts struct {
	// leaderSearch is how long a call looks for a leader.
	leaderSearch time.Duration
	// A call may take long, but meanwhile its node is pinged every pingInterval, and must answer within ping.
	pingInterval, ping time.Duration
}

var defaultTimeouts = timeouts{
	leaderSearch: 6 * time.Second, // time for a few elections
	pingInterval: 500 * time.Millisecond,
	ping:         time.Second,
}

// Client implements cluster.Cluster, and keeps its view of the catalog current.
type Client struct {
	config Config
	life   context.Context
	end    context.CancelFunc
	watch  sync.WaitGroup

	view    atomic.Pointer[cluster.View]
	changed syncx.Change
	routes  sync.Map // group id to *route
	silent  sync.Map // node id to *silence
	conns   connections
}

// New starts a client.
func New(config Config) *Client {
	config.timeouts = cmp.Or(config.timeouts, defaultTimeouts)
	if config.Local == nil {
		config.Local = noLocal
	}
	if config.Dial == nil {
		config.Dial = func(ctx context.Context, address string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", address)
		}
	}
	c := &Client{config: config, conns: connections{credentials: config.Credentials, links: map[string]*link{}}}
	c.life, c.end = context.WithCancel(context.Background())
	c.view.Store(cluster.NewView(&wire.Catalog{}))
	c.watch.Go(c.followCatalog)
	return c
}

// Close fails the calls in progress and closes the connections.
func (c *Client) Close() {
	c.end()
	c.watch.Wait()
	c.conns.close()
}

// followCatalog keeps a read waiting at the catalog's leader for the next revision.
func (c *Client) followCatalog() {
	for c.life.Err() == nil {
		read := &wire.Read{Kind: &wire.Read_CatalogFrom{CatalogFrom: c.View().Revision + 1}}
		reply := c.Ask(c.life, cluster.Call{Group: wire.CatalogGroup, Read: read})[0]
		switch {
		case reply.Catalog != nil:
			c.Learn(reply.Catalog)
		case reply.Refused(wire.Refusal_TOO_OLD) && c.config.TooOld != nil:
			c.config.TooOld(errors.New(reply.Refusal.Message))
			return
		case !reply.Refused(wire.Refusal_NOT_YET):
			_ = c.Pause(c.life, 50*time.Millisecond) // the loop's condition sees why it failed
		}
	}
}

// View implements cluster.Cluster.
func (c *Client) View() *cluster.View { return c.view.Load() }

// Changed returns a channel that is closed when the view next changes.
func (c *Client) Changed() <-chan struct{} { return c.changed.Next() }

// Learn implements cluster.Cluster.
func (c *Client) Learn(catalog *wire.Catalog) *cluster.View {
	for {
		known := c.view.Load()
		if known.Revision >= catalog.Revision {
			return known
		}
		if view := cluster.NewView(catalog); c.view.CompareAndSwap(known, view) {
			c.forgetRetired(view)
			c.lookForNewNodes(view)
			c.changed.Announce()
			return view
		}
	}
}

func (c *Client) forgetRetired(view *cluster.View) {
	for group := range c.routes.Range {
		if view.IsRetired(group.(wire.GroupID)) {
			c.routes.Delete(group)
		}
	}
}

// lookForNewNodes hurries gossip if the catalog lists a node that gossip does not yet know as a member.
func (c *Client) lookForNewNodes(view *cluster.View) {
	for _, node := range view.Nodes {
		if member, _ := c.config.Gossip.Lookup(node.Id); member.Cluster == "" {
			c.config.Gossip.CatchUp()
			return
		}
	}
}

// Nodes implements cluster.Cluster. The catalog may know that a node has joined before gossip does. A node
// that is too old for the cluster, or rounds differently from this one, counts as down, so it is given no replica.
func (c *Client) Nodes() []*wire.Node {
	var nodes []*wire.Node
	view := c.View()
	for _, member := range c.config.Gossip.Members() {
		hasJoined := member.Cluster != "" || wire.FindNode(view.Nodes, member.Name) != nil
		isFit := wire.LevelOf(member.Level) >= view.ClusterLevel() && member.ComputesLike(c.config.Gossip.Self())
		if member.Role == gossip.Node && hasJoined && isFit {
			nodes = append(nodes, &wire.Node{Id: member.Name, Zone: member.Zone})
		}
	}
	return nodes
}

// Processes implements cluster.Cluster.
func (c *Client) Processes() []cluster.Process {
	var processes []cluster.Process
	for _, member := range c.config.Gossip.Members() {
		processes = append(processes, cluster.Process{
			Name: member.Name, IsRouter: member.Role == gossip.Router, Version: member.Version,
			Level: wire.LevelOf(member.Level), Hold: wire.Level(member.Hold),
		})
	}
	return processes
}

// Address implements cluster.Cluster.
func (c *Client) Address(node string) string {
	member, _ := c.config.Gossip.Lookup(node)
	return member.RPC
}

// ClusterID is the id of the cluster that this process belongs to, or "" if it has not found one yet.
func (c *Client) ClusterID() string { return c.config.Gossip.Self().Cluster }

// Pause implements cluster.Cluster.
func (*Client) Pause(ctx context.Context, d time.Duration) error {
	return syncx.Sleep(ctx, d)
}

func (c *Client) route(group wire.GroupID) *route {
	known, ok := c.routes.Load(group)
	if !ok {
		known, _ = c.routes.LoadOrStore(group, newRoute(c, group))
	}
	return known.(*route)
}
