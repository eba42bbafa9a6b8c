package rpc

import (
	"context"
	"testing"

	"github.com/reckon-fleet/reckon/internal/cluster/gossip"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

func TestNodeInTheCatalogIsAliveBeforeGossipSaysThatItJoined(t *testing.T) {
	members, err := gossip.Start(gossip.Config{Bind: "127.0.0.1:0", Self: gossip.Member{Name: "new", Role: gossip.Node}})
	if err != nil {
		t.Fatal(err)
	}
	defer members.Close()
	client := New(Config{Gossip: members})
	defer client.Close()
	if alive := client.Nodes(); len(alive) != 0 {
		t.Fatalf("before it joined, %v are alive", alive)
	}
	client.Learn(&wire.Catalog{Revision: 1, Nodes: []*wire.Node{{Id: "new"}, {Id: "dead"}}})
	if alive := client.Nodes(); len(alive) != 1 || alive[0].Id != "new" {
		t.Errorf("%v are alive, want only new", alive)
	}
}

func TestCatalogIsFollowedFromLeaderToLeader(t *testing.T) {
	c := startCluster(t, timeouts{})
	for _, leader := range []string{"b", "c"} {
		changed := c.client.Changed()
		c.catalogLeader.Store(&leader)
		c.place(leader)
		select {
		case <-changed:
		case <-c.ctx.Done():
			t.Fatal("the change was not announced")
		}
		if reply := c.ask(read(model.Any)); reply.GetStatus().GetLeader() != leader {
			t.Errorf("the shard is now on %s alone, but the reply is %v", leader, reply)
		}
	}
}

func TestOlderCatalogIsIgnored(t *testing.T) {
	c := startCluster(t, timeouts{})
	newer := c.client.Learn(&wire.Catalog{Revision: 9})
	for _, revision := range []uint64{8, 9} {
		if c.client.Learn(&wire.Catalog{Revision: revision}) != newer || c.client.View() != newer {
			t.Errorf("revision %d replaced revision 9", revision)
		}
	}
}

func TestGroupThatTheCatalogLacksIsSoughtOnAllNodes(t *testing.T) {
	c := startCluster(t, timeouts{})
	call := command(1)
	call.Group++
	c.expect(c.ask(call), c.a)
}

func TestClientThatFindsNoNodeSaysWhatToCheck(t *testing.T) {
	c := &testCluster{t: t}
	alone := c.startGossip(gossip.Member{Name: "router", Role: gossip.Router})
	client := New(Config{Gossip: alone, timeouts: timeouts{leaderSearch: 1, pingInterval: never, ping: never}})
	defer client.Close()
	expectRefusal(t, client.Ask(t.Context(), read(model.Leader))[0], wire.Refusal_UNAVAILABLE, "check --join")
}

func TestCloseFailsTheCallsInProgress(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.findLeader(c.a)
	c.a.hold()
	replies := []<-chan *wire.Reply{c.askLater(c.ctx, command(1)), c.askLater(c.ctx, read(model.Leader))}
	c.a.awaitRequests(2)
	c.client.Close()
	for _, reply := range replies {
		expectRefusal(t, <-reply, wire.Refusal_UNAVAILABLE, "this process is stopping")
	}
	if c.ctx.Err() != nil {
		t.Error("a call went on until its own deadline")
	}
}

func TestProbeFailsUnlessTheReplicaKnowsALeader(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.eventually("a follower passes", func() bool { return c.client.Probe(c.ctx, "b", testShard) == nil })
	c.b.setScript(func(context.Context) *wire.Response {
		return &wire.Response{Replies: []*wire.Reply{{Status: &wire.Status{}}}}
	})
	c.c.listener.kill()
	for _, node := range []string{"b", "c", "unknown"} {
		if c.client.Probe(c.ctx, node, testShard) == nil {
			t.Errorf("%s passed", node)
		}
	}
}
