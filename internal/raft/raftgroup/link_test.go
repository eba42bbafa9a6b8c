package raftgroup

import (
	"context"
	"net"
	"sync/atomic"
	"testing"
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
