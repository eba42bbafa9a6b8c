package rpc

import (
	"testing"

	"github.com/reckon-fleet/reckon/internal/cluster/gossip"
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
