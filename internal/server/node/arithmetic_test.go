package node

import (
	"errors"
	"log/slog"
	"strings"
	"testing"

	"github.com/reckon-fleet/reckon/internal/cluster/gossip"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

func TestWhoIsRefusedForItsArithmetic(t *testing.T) {
	// A letter is a node's fingerprint, in capitals if it belongs to a cluster. A dash is a node of the first release.
	// The first is the node that asks.
	for nodes, isRefused := range map[string]bool{
		"A": false, "AAB": false, "BAA": true, "AB": false, "A--": false, "Abbb": false,
		"bA": true, "bbbA": true, "b--": false, "aAAB": false, "baa": true, "aab": false,
	} {
		var members []gossip.Member
		for _, letter := range strings.Split(nodes, "") {
			member := gossip.Member{Role: gossip.Node, Arithmetic: strings.Trim(strings.ToLower(letter), "-")}
			if letter == strings.ToUpper(letter) {
				member.Cluster = "c"
			}
			members = append(members, member)
		}
		if err := checkArithmetic(members[0], members); (err != nil) != isRefused {
			t.Errorf("%s: %v", nodes, err)
		}
	}
}

// startOther starts a node with another fingerprint beside a cluster.
func (s *testCluster) startOther(dir string, fatal chan error) *Node {
	s.t.Helper()
	config := Config{
		Dir: dir, RPC: anyPort, Gossip: gossip.Config{Bind: anyPort}, Policy: shard.Policy{Expect: 3},
		Logger: slog.New(slog.DiscardHandler), Fatal: func(err error) { fatal <- err }, arithmetic: "other",
	}
	for _, n := range s.nodes {
		config.Gossip.Join = append(config.Gossip.Join, n.GossipAddr())
	}
	n, err := Start(config)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() {
		if err := n.Close(); err != nil {
			s.t.Error(err)
		}
	})
	return n
}

func (s *testCluster) expectRefusal(n *Node, fatal chan error) {
	s.t.Helper()
	select {
	case err := <-fatal:
		if !strings.HasPrefix(err.Error(), "node "+n.ID()) || !strings.Contains(err.Error(), "arithmetic differs") {
			s.t.Errorf("the refusal says: %v", err)
		}
	case err := <-s.fatal:
		s.t.Fatalf("a node of the majority stopped: %v", err)
	case <-s.ctx.Done():
		s.t.Fatal("the node was not refused")
	}
}

func TestANodeWithOtherArithmeticIsRefusedByName(t *testing.T) {
	dirs := []string{t.TempDir(), t.TempDir(), t.TempDir()}
	s := startCluster(t, 1000, dirs...)
	s.write(0, 10)

	fatal := make(chan error, 2)
	fresh := s.startOther(t.TempDir(), fatal)
	s.expectRefusal(fresh, fatal)
	if fresh.host.Cluster() != "" || wire.FindNode(s.client.View().Nodes, fresh.ID()) != nil {
		t.Error("the fresh node was enrolled")
	}

	if err := s.nodes[2].Close(); err != nil {
		t.Fatal(err)
	}
	s.nodes, fatal = s.nodes[:2], make(chan error, 2)
	moved := s.startOther(dirs[2], fatal)
	s.write(1, 10)
	s.expectRefusal(moved, fatal)
	for _, r := range moved.running() {
		if status := r.raft.Status(); status.LeaderChanges > 0 {
			t.Errorf("the refused replica of %s has heard from a leader: %+v", r.id.Name(), status)
		}
	}
}

func TestAFolderOpensWithOtherArithmetic(t *testing.T) {
	dir := t.TempDir()
	s := startCluster(t, 1000, dir)
	s.write(0, 10)
	s.close()
	moved := s.startOther(dir, s.fatal)
	s.retry(func() error {
		if err := moved.Ready(s.ctx); err != nil {
			return err
		}
		survey := &wire.Read{Kind: &wire.Read_Survey{Survey: &wire.Survey{}}}
		if moved.replica(1).machine.Read(s.ctx, survey).Status.Vehicles != 10 {
			return errors.New("the shard lacks its vehicles")
		}
		return nil
	})
}
