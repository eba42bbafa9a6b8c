package raftgroup

import (
	"context"
	"net"
	"sync/atomic"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/reckon-fleet/reckon/internal/platform/frames"
)

func TestAllGroupsShareOneConnectionToANode(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{ElectionTimeout: never})
	var dials atomic.Int64
	first := c.add(func(cfg *Config) {
		dial := cfg.Dial
		cfg.Dial = func(ctx context.Context, addr string) (net.Conn, error) {
			dials.Add(1)
			return dial(ctx, addr)
		}
	})
	second := c.add(nil)
	for id := range uint64(10) {
		_, err := second.host.Start(id+1, &table{rows: map[string]string{}}, c.ids())
		must(t, err)
		g, err := first.host.Start(id+1, &table{rows: map[string]string{}}, c.ids())
		must(t, err)
		eventually(t, "the first node leads", g.IsLeader)
		_, err = g.Apply(t.Context(), []byte("a=b"))
		must(t, err)
	}
	if dials.Load() != 1 {
		t.Errorf("ten groups made %d connections", dials.Load())
	}
}

// A node of the first release takes no link and opens none.
func TestGroupWorksBesideANodeWithoutLinks(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{})
	old := c.add(func(cfg *Config) { cfg.TakesLink = func(string) bool { return false } })
	oldID := old.id
	for range 2 {
		c.add(func(cfg *Config) { cfg.TakesLink = func(node string) bool { return node != oldID } })
	}
	c.bootstrap()
	for _, n := range c.nodes {
		c.onLeader(func(ctx context.Context, leader *node) error {
			if leader == n {
				return nil
			}
			return leader.TransferLeadership(ctx, n.id)
		})
		c.fill(n.id, 3, 100<<10)
		c.converge()
	}
	old.cut.Store(true)
	c.put("during", "the cut")
	old.cut.Store(false)
	c.converge()
	for _, n := range c.nodes {
		n.host.linksMu.Lock()
		if n.host.links[oldID] != nil || n == old && len(n.host.links) > 0 {
			t.Errorf("node %s has a link with the old node", n.id)
		}
		n.host.linksMu.Unlock()
	}
}

// On a slow link, the copies of a request that is tried again and again would otherwise pile up.
func TestLinkDoesNotSendTheRestOfARequestThatWasGivenUp(t *testing.T) {
	t.Parallel()
	near, far := net.Pipe()
	defer far.Close()
	l := &link{ctx: t.Context(), waiting: map[uint64]chan reply{}}
	l.out.Attach(near)
	ended, end := context.WithCancel(t.Context())
	end()
	request := &raft.AppendEntriesRequest{Entries: []*raft.Log{{Data: make([]byte, 1<<20)}}}
	if _, err := l.call(ended, 1, appendMessage{request: request}, never); err == nil {
		t.Fatal("the call succeeded")
	}
	l.out.Queue(make([]byte, 2<<20))
	l.out.FlushSoon()
	if next, _, err := frames.NewReader(far, maxRequest, nil).Next(); err != nil || len(next) != 2<<20 {
		t.Errorf("got %d bytes, %v", len(next), err)
	}
}
