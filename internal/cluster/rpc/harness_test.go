package rpc

import (
	"cmp"
	"context"
	"crypto/rand"
	"log/slog"
	"math"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/cluster/gossip"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/syncx"
	"github.com/reckon-fleet/reckon/internal/raft/portmux"
	"github.com/reckon-fleet/reckon/internal/wire"
)

const (
	anyPort   = "127.0.0.1:0"
	testShard = 1
	// giveUp ends a test that is stuck. never is a timeout that does not pass during a test.
	giveUp = time.Minute
	never  = time.Hour
)

// leaving closes gossip members in the background, since each waits for the news to spread.
var leaving sync.WaitGroup

func TestMain(m *testing.M) {
	defer leaving.Wait()
	m.Run()
}

// A testCluster is a client and the nodes that it calls. They use real gRPC and real gossip on loopback; only the
// nodes' answers are scripted. The catalog places testShard on the nodes a, b and c, of which a leads at first.
type testCluster struct {
	t       *testing.T
	ctx     context.Context
	key     []byte // keeps out the gossip of other tests
	level   uint32 // that the nodes announce; the first release has none
	members *gossip.Gossip
	client  *Client
	a, b, c *testNode

	local         sync.Map // node id to the *testNode that the client calls directly
	attempts      atomic.Int64
	leader        atomic.Pointer[string]
	catalogLeader atomic.Pointer[string]
	catalog       atomic.Pointer[wire.Catalog]
	changed       syncx.Change // of the catalog or its leader
}

// startCluster takes the timeouts that a test is about. The others never pass. If the test's name begins with TestLink, the
// nodes are called on links, and otherwise by gRPC.
func startCluster(t *testing.T, limits timeouts) *testCluster {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), giveUp)
	t.Cleanup(cancel)
	c := &testCluster{t: t, ctx: ctx, key: []byte(rand.Text()[:16])}
	if strings.HasPrefix(t.Name(), "TestLink") {
		c.level = uint32(wire.Level2)
	}
	c.members = c.startGossip(gossip.Member{Name: "router", Role: gossip.Router})
	c.a, c.b, c.c = c.startNode("a"), c.startNode("b"), c.startNode("c")
	c.elect("a")

	// The catalog has a node of its own, so that following it does not mix with what a test does to the others.
	c.local.Store("catalog", c.startNode("catalog"))
	c.catalogLeader.Store(new("catalog"))
	c.catalog.Store(&wire.Catalog{})
	c.client = New(Config{Gossip: c.members, Local: c.findLocal, timeouts: timeouts{
		leaderSearch: cmp.Or(limits.leaderSearch, never),
		pingInterval: cmp.Or(limits.pingInterval, never),
		ping:         cmp.Or(limits.ping, never),
	}})
	t.Cleanup(c.client.Close)
	c.place("a", "b", "c")
	return c
}

func (c *testCluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *testCluster) eventually(what string, met func() bool) {
	c.t.Helper()
	for !met() {
		if syncx.Sleep(c.ctx, time.Millisecond) != nil {
			c.t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func (c *testCluster) startGossip(self gossip.Member, join ...string) *gossip.Gossip {
	self.Cluster = "test"
	g, err := gossip.Start(gossip.Config{
		Bind: anyPort, Join: join, Self: self, Key: c.key, Logger: slog.New(slog.DiscardHandler),
	})
	c.must(err)
	c.t.Cleanup(func() { leaving.Go(func() { _ = g.Close() }) })
	return g
}

// findLocal also counts attempts, since the client asks it once in each.
func (c *testCluster) findLocal(id string) Local {
	if id != "catalog" {
		c.attempts.Add(1)
	}
	if n, ok := c.local.Load(id); ok {
		return n.(*testNode)
	}
	return nil
}

// elect names the shard's leader, or with "" leaves it without one.
func (c *testCluster) elect(id string) { c.leader.Store(&id) }

// place publishes a catalog that has the shard on some nodes, or on none retires it, and waits until the client has it.
func (c *testCluster) place(replicas ...string) {
	c.t.Helper()
	catalog := &wire.Catalog{Revision: c.catalog.Load().Revision + 1, LastShard: testShard}
	if len(replicas) > 0 {
		catalog.Groups = []*wire.Group{{Id: testShard, Replicas: replicas}}
	}
	c.catalog.Store(catalog)
	c.changed.Announce()
	c.eventually("the client has the catalog", func() bool { return c.client.View().Revision == catalog.Revision })
}

func (c *testCluster) ask(call cluster.Call) *wire.Reply { return c.client.Ask(c.ctx, call)[0] }

// askLater makes a call in the background.
func (c *testCluster) askLater(ctx context.Context, call cluster.Call) <-chan *wire.Reply {
	reply := make(chan *wire.Reply, 1)
	go func() { reply <- c.client.Ask(ctx, call)[0] }()
	return reply
}

// expect fails unless a reply comes from a node.
func (c *testCluster) expect(reply *wire.Reply, from *testNode) {
	c.t.Helper()
	if reply.Refusal != nil || reply.GetStatus().GetLeader() != from.id {
		c.t.Fatalf("got %v, want an answer from %s", reply, from.id)
	}
}

// findLeader has the client learn the shard's leader, and forgets the requests that this took.
func (c *testCluster) findLeader(leader *testNode) {
	c.t.Helper()
	c.elect(leader.id)
	c.expect(c.ask(read(model.Leader)), leader)
	for _, n := range []*testNode{c.a, c.b, c.c} {
		n.mu.Lock()
		n.requests = nil
		n.mu.Unlock()
	}
	c.attempts.Store(0)
}

func read(consistency model.Consistency) cluster.Call {
	call := cluster.Survey(testShard, &wire.Survey{})
	call.Read.Consistency = uint32(consistency)
	return call
}

// command makes a command with a number, which a node echoes in its reply.
func command(number int) cluster.Call {
	edit := &wire.Command_Edit{Edit: &wire.Catalog{Revision: uint64(number)}}
	return cluster.Call{Group: testShard, Command: &wire.Command{Kind: edit}}
}

func numberIn(reply *wire.Reply) int { return int(reply.GetCatalog().GetRevision()) }

// A testNode answers as a node does: at its leader, or for consistency any at every replica. It puts its own id into
// a reply's Status.Leader.
type testNode struct {
	wire.UnimplementedPeerServer
	cluster  *testCluster
	id       string
	listener *faultyListener
	gossip   *gossip.Gossip
	pings    atomic.Int64
	budget   testBudget
	// inline, if set, runs in Start before the call gets its goroutine.
	inline atomic.Pointer[func(*wire.Request)]

	mu       sync.Mutex
	requests []*wire.Request // for the shard
	script   script
}

// A script runs before a node answers a request for the shard. A response from it replaces the usual one.
type script func(context.Context) *wire.Response

func (c *testCluster) startNode(id string) *testNode {
	socket, err := net.Listen("tcp", anyPort)
	c.must(err)
	n := &testNode{cluster: c, id: id, listener: &faultyListener{Listener: socket}}
	_, links, others := portmux.SplitCalls(n.listener)
	n.budget.limit.Store(math.MaxInt64)
	go Serve(c.ctx, links, n, &n.budget)
	c.t.Cleanup(func() { _ = socket.Close() })
	server := grpc.NewServer()
	wire.RegisterPeerServer(server, n)
	go func() { _ = server.Serve(others) }() // it returns when stopped
	c.t.Cleanup(server.Stop)
	n.gossip = c.announce(id, socket.Addr().String())
	return n
}

// announce gossips that a node is at an address, and waits until the client's process has heard.
func (c *testCluster) announce(id, address string) *gossip.Gossip {
	g := c.startGossip(gossip.Member{Name: id, Role: gossip.Node, RPC: address, Level: c.level}, c.members.Addr())
	c.eventually(id+" is known", func() bool {
		member, _ := c.members.Lookup(id)
		return member.RPC == address
	})
	return g
}

func (n *testNode) Call(ctx context.Context, request *wire.Request) (*wire.Response, error) {
	if request.Read == nil && len(request.Commands) == 0 {
		n.pings.Add(1)
		return refusal(wire.Refusal_NOT_LEADER, "it has no replica"), nil
	}
	if from := request.Read.GetCatalogFrom(); from > 0 {
		return n.readCatalog(ctx, from)
	}
	n.mu.Lock()
	n.requests = append(n.requests, proto.CloneOf(request))
	script := n.script
	n.mu.Unlock()
	if request.Node != n.id {
		return refusal(wire.Refusal_NOT_LEADER, "it has no replica"), nil
	}
	if script != nil {
		if response := script(ctx); response != nil {
			return response, nil
		}
	}
	if leader := *n.cluster.leader.Load(); leader != n.id && request.Read.GetConsistency() != uint32(model.Any) {
		return notLeader(leader), nil
	}
	response := &wire.Response{}
	if request.Read != nil {
		response.Replies = []*wire.Reply{{Status: &wire.Status{Leader: n.id}}}
	}
	for _, data := range request.Commands {
		var command wire.Command
		if err := proto.Unmarshal(data, &command); err != nil {
			return nil, err
		}
		echo := &wire.Catalog{Revision: command.GetEdit().GetRevision()}
		response.Replies = append(response.Replies, &wire.Reply{Status: &wire.Status{Leader: n.id}, Catalog: echo})
	}
	return response, nil
}

func (n *testNode) Start(ctx context.Context, group wire.GroupID, request *wire.Request, done func(*wire.Response)) {
	if inline := n.inline.Load(); inline != nil {
		(*inline)(request)
	}
	request = proto.CloneOf(request)
	request.Group = uint64(group)
	go func() {
		response, err := n.Call(ctx, request)
		if err != nil {
			response = refusal(wire.Refusal_UNAVAILABLE, err.Error())
		}
		done(response)
	}()
}

type testBudget struct{ limit, held, takes atomic.Int64 }

func (b *testBudget) Take(bytes int) bool {
	b.takes.Add(1)
	if int64(bytes) > b.limit.Load() {
		return false
	}
	b.held.Add(int64(bytes))
	return true
}

func (b *testBudget) Give(bytes int) { b.held.Add(-int64(bytes)) }

// readCatalog waits until there is a catalog of at least a revision.
func (n *testNode) readCatalog(ctx context.Context, from uint64) (*wire.Response, error) {
	for c := n.cluster; ; {
		changed := c.changed.Next()
		if leader := *c.catalogLeader.Load(); leader != n.id {
			return notLeader(leader), nil
		}
		if catalog := c.catalog.Load(); catalog.Revision >= from {
			return &wire.Response{Replies: []*wire.Reply{{Catalog: catalog}}}, nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func notLeader(leader string) *wire.Response {
	return &wire.Response{Refusal: &wire.Refusal{Kind: wire.Refusal_NOT_LEADER, Message: "not the leader", Leader: leader}}
}

func (n *testNode) received() []*wire.Request {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Clone(n.requests)
}

func (n *testNode) awaitRequests(count int) {
	n.cluster.t.Helper()
	n.cluster.eventually(n.id+" has the requests", func() bool { return len(n.received()) >= count })
}

func (n *testNode) setScript(s script) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.script = s
}

// hold has the node keep its answers back until release is called. It still answers pings.
func (n *testNode) hold() (release func()) {
	released := make(chan struct{})
	n.setScript(func(ctx context.Context) *wire.Response {
		select {
		case <-released:
		case <-ctx.Done():
		}
		return nil
	})
	return func() { close(released) }
}

// faultyListener fails as a network does. It stays open even for a dead node, whose port another test could take.
type faultyListener struct {
	net.Listener
	mu           sync.Mutex
	conns        []*faultyConn
	dead, cutOff bool
}

type faultyConn struct {
	net.Conn
	mute atomic.Bool
}

func (c *faultyConn) Write(p []byte) (int, error) {
	if c.mute.Load() {
		return len(p), nil
	}
	return c.Conn.Write(p)
}

func (l *faultyListener) Accept() (net.Conn, error) {
	socket, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	conn := &faultyConn{Conn: socket}
	conn.mute.Store(l.cutOff)
	l.conns = append(l.conns, conn)
	if l.dead {
		_ = conn.Close()
	}
	return conn, nil
}

// kill closes all connections, present and future.
func (l *faultyListener) kill() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.dead = true
	for _, conn := range l.conns {
		_ = conn.Close()
	}
}

// cut drops all that the node sends, and leaves its connections open.
func (l *faultyListener) cut() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cutOff = true
	for _, conn := range l.conns {
		conn.mute.Store(true)
	}
}

// heal lets new connections work. The old ones stay mute, as TCP's do for long after a partition.
func (l *faultyListener) heal() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cutOff = false
}

func (l *faultyListener) accepted() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.conns)
}
