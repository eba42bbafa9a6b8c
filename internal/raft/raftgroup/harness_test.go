package raftgroup

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/raft/portmux"
)

const (
	testGroup   = 7
	testTimeout = 300 * time.Millisecond
	// giveUp is how long a test waits for something that must happen, on however slow a machine.
	giveUp = 2 * time.Minute
)

// table is a machine whose entries are "key=value". Applying one twice does no harm, so writes can be retried.
type table struct {
	mu       sync.Mutex
	rows     map[string]string
	applies  atomic.Int64
	restores atomic.Int64
	onApply  func(entry []byte)
	onWrite  func() // called halfway through writing a snapshot
}

func (m *table) Apply(_ uint64, entry []byte) any {
	if m.onApply != nil {
		m.onApply(entry)
	}
	key, value, _ := strings.Cut(string(entry), "=")
	m.mu.Lock()
	defer m.mu.Unlock()
	m.rows[key] = value
	m.applies.Add(1)
	return key
}

func (m *table) copy() map[string]string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return maps.Clone(m.rows)
}

type writerTo func(io.Writer) (int64, error)

func (f writerTo) WriteTo(w io.Writer) (int64, error) { return f(w) }

func (m *table) Snapshot() io.WriterTo {
	rows := m.copy()
	return writerTo(func(w io.Writer) (int64, error) {
		state, err := json.Marshal(rows)
		_, err1 := w.Write(state[:len(state)/2])
		if m.onWrite != nil {
			m.onWrite()
		}
		_, err2 := w.Write(state[len(state)/2:])
		return int64(len(state)), errors.Join(err, err1, err2)
	})
}

func (m *table) Restore(r io.Reader) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.restores.Add(1)
	clear(m.rows)
	return json.NewDecoder(r).Decode(&m.rows)
}

// logBuffer collects a log.
type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) matching(parts ...string) (lines []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for line := range strings.Lines(b.text.String()) {
		if !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(line, part) }) {
			lines = append(lines, line)
		}
	}
	return lines
}

// A cluster is hosts on real TCP ports and, unless a test says otherwise, real disks.
type cluster struct {
	t       testing.TB
	base    Config
	dir     string
	nodes   []*node
	addrs   sync.Map // by node id
	log     logBuffer
	written map[string]string // all that was acknowledged
}

type node struct {
	*Group
	cluster *cluster
	cfg     Config
	id      string
	addr    string
	host    *Host
	machine *table
	cut     atomic.Bool  // nothing goes in or out
	sent    atomic.Int64 // writes on the connections it dialled
	fatal   chan error
}

func newCluster(t testing.TB, base Config) *cluster {
	c := &cluster{t: t, base: base, dir: t.TempDir(), written: map[string]string{}}
	t.Cleanup(func() {
		for _, n := range c.nodes {
			n.stop()
		}
		if lines := c.log.matching(); t.Failed() {
			t.Log(strings.Join(lines[max(len(lines)-60, 0):], ""))
		}
	})
	return c
}

// startCluster bootstraps the test group on new nodes.
func startCluster(t testing.TB, size int, base Config) *cluster {
	c := newCluster(t, base)
	for range size {
		c.add(nil)
	}
	c.bootstrap()
	return c
}

func (c *cluster) ids() (ids []string) {
	for _, n := range c.nodes {
		ids = append(ids, n.id)
	}
	return ids
}

func (c *cluster) bootstrap() {
	for _, n := range c.nodes {
		n.start(c.ids())
	}
}

// add opens a host with a new disk.
func (c *cluster) add(tune func(*Config)) *node {
	n := &node{cluster: c, cfg: c.base, fatal: make(chan error, 1)}
	n.cfg.Dir = filepath.Join(c.dir, fmt.Sprint(len(c.nodes)))
	n.cfg.ElectionTimeout = cmp.Or(n.cfg.ElectionTimeout, testTimeout)
	n.cfg.MinFreeBytes = 1 << 20
	n.cfg.StallTimeout = giveUp
	n.cfg.Fatal = func(err error) { n.fatal <- err }
	n.cfg.Resolve = func(id string) (string, bool) {
		addr, ok := c.addrs.Load(id)
		return fmt.Sprint(addr), ok
	}
	n.cfg.Dial = func(ctx context.Context, addr string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
		return cuttable{conn, n, &n.sent}, err
	}
	if tune != nil {
		tune(&n.cfg)
	}
	c.nodes = append(c.nodes, n)
	n.open()
	return n
}

type cuttable struct {
	net.Conn
	node   *node
	writes *atomic.Int64
}

// Write loses data silently while the node is cut off, as a partition does.
func (c cuttable) Write(p []byte) (int, error) {
	c.writes.Add(1)
	if c.node.cut.Load() {
		return len(p), nil
	}
	return c.Conn.Write(p)
}

func (c cuttable) Read(p []byte) (int, error) {
	for {
		if n, err := c.Conn.Read(p); err != nil || !c.node.cut.Load() {
			return n, err
		}
	}
}

type cuttableListener struct {
	net.Listener
	node *node
}

func (l cuttableListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return cuttable{conn, l.node, new(atomic.Int64)}, err
}

// open opens the node's host at a new address.
func (n *node) open() {
	c := n.cluster
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(c.t, err)
	raftPort, other := portmux.Split(cuttableListener{l, n})
	must(c.t, other.Close())
	n.addr, n.cfg.Listener = l.Addr().String(), raftPort
	n.cfg.Logger = slog.New(slog.NewTextHandler(&c.log, &slog.HandlerOptions{Level: slog.LevelDebug})).
		With("at", slices.Index(c.nodes, n))
	n.host, err = Open(n.cfg)
	must(c.t, err)
	n.id, n.machine = n.host.ID(), &table{rows: map[string]string{}}
	c.addrs.Store(n.id, n.addr)
}

func (n *node) start(initialVoters []string) {
	g, err := n.host.Start(testGroup, n.machine, initialVoters)
	must(n.cluster.t, err)
	n.Group = g
}

func (n *node) stop() {
	if n.host != nil {
		n.cluster.addrs.Delete(n.id) // its port may go to another program
		must(n.cluster.t, n.host.Close())
		n.host, n.Group = nil, nil
	}
}

func (n *node) restart() {
	n.stop()
	n.open()
	n.start(nil)
}

// awaitFatal waits for the host to give up, and checks that it stays dead.
func (n *node) awaitFatal() (err error) {
	t := n.cluster.t
	select {
	case err = <-n.fatal:
	case <-time.After(giveUp):
		t.Fatal("the host carried on")
	}
	if n.Group != nil {
		if _, err := n.Apply(t.Context(), []byte("a=b")); err == nil || n.IsLeader() || n.Status().Leader != "" {
			t.Errorf("after a fatal error: Apply = %v, status %+v", err, n.Status())
		}
	}
	if closeErr := n.host.Close(); !errors.Is(closeErr, err) {
		t.Errorf("Close = %v, want %v", closeErr, err)
	}
	n.cluster.addrs.Delete(n.id)
	n.host, n.Group = nil, nil
	return err
}

func (c *cluster) reachable() []*node {
	return slices.DeleteFunc(slices.Clone(c.nodes), func(n *node) bool { return n.Group == nil || n.cut.Load() })
}

// onLeader repeats a call on whichever node leads until it succeeds. On a busy machine that may change at any time.
func (c *cluster) onLeader(call func(context.Context, *node) error) (leader *node) {
	c.t.Helper()
	var err error
	for deadline := time.Now().Add(giveUp); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		for _, n := range c.reachable() {
			if n.IsLeader() {
				ctx, cancel := context.WithDeadline(c.t.Context(), deadline)
				err = call(ctx, n)
				cancel()
				if err == nil {
					return n
				}
			}
		}
	}
	c.t.Fatalf("no leader succeeded; last error: %v", err)
	return nil
}

func (c *cluster) leader() *node {
	c.t.Helper()
	return c.onLeader(func(ctx context.Context, n *node) error { return n.AwaitStrongRead(ctx) })
}

func (c *cluster) follower() *node {
	leader := c.leader()
	nodes := c.reachable()
	return nodes[(slices.Index(nodes, leader)+1)%len(nodes)]
}

func (c *cluster) put(key, value string) {
	c.t.Helper()
	c.onLeader(func(ctx context.Context, n *node) error {
		result, err := n.Apply(ctx, []byte(key+"="+value))
		if err == nil && result != key {
			c.t.Errorf("Apply(%s) = %v", key, result)
		}
		return err
	})
	c.written[key] = value
}

func (c *cluster) fill(prefix string, count, size int) {
	c.t.Helper()
	for i := range count {
		c.put(fmt.Sprint(prefix, i), strings.Repeat("x", size))
	}
}

// converge waits until every reachable replica holds exactly what was acknowledged.
func (c *cluster) converge() {
	c.t.Helper()
	for _, n := range c.reachable() {
		eventually(c.t, "node "+n.id+" has all that was written", func() bool {
			return n.CaughtUp() && maps.Equal(n.machine.copy(), c.written)
		})
	}
}

// truncatePast writes until every reachable replica has deleted its log up to an index.
func (c *cluster) truncatePast(index uint64) {
	c.t.Helper()
	eventually(c.t, "the logs are truncated", func() bool {
		c.fill("filler", 5, 10)
		return !slices.ContainsFunc(c.reachable(), func(n *node) bool {
			first, _ := n.disk.Log.Bounds()
			return first <= index
		})
	})
}

func eventually(t testing.TB, what string, met func() bool) {
	t.Helper()
	for deadline := time.Now().Add(giveUp); !met(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func isNotLeader(err error) bool {
	_, ok := errors.AsType[*NotLeaderError](err)
	return ok
}
