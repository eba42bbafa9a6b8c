package rpc

import (
	"context"
	"errors"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"

	"github.com/reckon-fleet/reckon/internal/wire"
)

const (
	// MaxMessage fits the largest page of vehicles with the largest attrs.
	MaxMessage = 1 << 30
	// KeepAlive is how often an idle connection is probed. Servers must allow it.
	KeepAlive = 10 * time.Second
	// Window is the HTTP/2 flow-control window of both sides. It is fixed, because gRPC sizes a dynamic one by sending
	// a ping after each message.
	Window = 16 << 20
)

var errClosed = errors.New("this process is stopping")

// send makes one attempt at one node. A failure to reach it comes back as a refusal.
func (c *Client) send(ctx context.Context, request *wire.Request) *wire.Response {
	response, err := c.call(ctx, c.stamp(request))
	if err != nil {
		return refusal(wire.Refusal_UNAVAILABLE, status.Convert(err).Message())
	}
	return response
}

// stamp adds to a request what each says about its caller.
func (c *Client) stamp(request *wire.Request) *wire.Request {
	request.CallerLevel, request.ClusterLevel = uint32(wire.MaxLevel), c.View().Level
	return request
}

func (c *Client) call(ctx context.Context, request *wire.Request) (*wire.Response, error) {
	if node := c.config.Local(request.Node); node != nil {
		return node.Call(ctx, request)
	}
	if address, ok := c.linkAddress(request.Node); ok {
		return c.callOnLink(ctx, address, request), nil
	}
	peer, err := c.Peer(request.Node)
	if err != nil {
		return nil, err
	}
	ctx, abandon := context.WithCancel(ctx)
	defer abandon()
	node, interval := request.Node, c.config.timeouts.pingInterval
	watchdog := time.AfterFunc(interval, func() {
		for c.answersPing(ctx, peer, node) && c.Pause(ctx, interval) == nil {
			continue
		}
		abandon()
	})
	defer watchdog.Stop()
	return peer.Call(ctx, request)
}

// answersPing tells a busy node from one that is frozen or cut off, whose connection would stay open for a long time.
func (c *Client) answersPing(ctx context.Context, peer wire.PeerClient, node string) bool {
	ctx, cancel := context.WithTimeout(ctx, c.config.timeouts.ping)
	defer cancel()
	_, err := peer.Call(ctx, &wire.Request{Node: node})
	return err == nil
}

// Peer returns a gRPC client for a node's current address.
func (c *Client) Peer(node string) (wire.PeerClient, error) {
	address := c.Address(node)
	if address == "" {
		return nil, errors.New("its address is not known")
	}
	return c.conns.get(node, address)
}

// connections holds at most one link and one gRPC connection to each node.
type connections struct {
	credentials credentials.TransportCredentials

	mu     sync.Mutex
	links  map[string]*link
	byNode map[string]connection
	closed bool
}

type connection struct {
	conn    *grpc.ClientConn
	address string
	peer    wire.PeerClient
}

func (c *connections) get(node, address string) (wire.PeerClient, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	known, ok := c.byNode[node]
	switch {
	case c.closed:
		return nil, errClosed
	case ok && known.address == address:
		return known.peer, nil
	case ok:
		_ = known.conn.Close() // it fails only if closed before
	}
	conn, err := c.dial(address)
	if err != nil {
		return nil, err
	}
	if c.byNode == nil {
		c.byNode = map[string]connection{}
	}
	c.byNode[node] = connection{conn, address, wire.NewPeerClient(conn)}
	return c.byNode[node].peer, nil
}

func (c *connections) dial(address string) (*grpc.ClientConn, error) {
	security := c.credentials
	if security == nil {
		security = insecure.NewCredentials()
	}
	return grpc.NewClient("passthrough:///"+address,
		grpc.WithTransportCredentials(security),
		grpc.WithNoProxy(),
		grpc.WithStaticStreamWindowSize(Window), grpc.WithStaticConnWindowSize(Window),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(MaxMessage)),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: KeepAlive, Timeout: KeepAlive}),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 2, Jitter: 0.2, MaxDelay: time.Second / 2},
			MinConnectTimeout: 3 * time.Second,
		}))
}

// drop closes the connection to a node, so that the next call dials afresh. TCP backs off between retransmissions, so
// the old connection would stay mute for about as long after a partition as that had lasted.
func (c *connections) drop(node string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if l := c.links[node]; l != nil {
		l.fail(errReplaced)
	}
	if known, ok := c.byNode[node]; ok {
		delete(c.byNode, node)
		_ = known.conn.Close() // it fails only if closed before
	}
}

func (c *connections) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, l := range c.links {
		l.fail(errClosed)
	}
	for _, known := range c.byNode {
		_ = known.conn.Close() // it fails only if closed before
	}
	c.byNode, c.closed = nil, true
}
