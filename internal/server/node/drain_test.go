package node

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
)

func TestDrainEmptiesANodeButNeverCostsAReplica(t *testing.T) {
	const vehicles = 50
	useDisk(t, &fillableFS{MemFS: vfs.NewMem()})
	s := startCluster(t, 0, "/a", "/b", "/c", "/d")
	s.write(1, vehicles)
	founder, other := s.nodes[0], s.nodes[1]
	for _, n := range s.nodes {
		if n.ID() < founder.ID() {
			founder, other = n, founder
		}
	}
	refused := func(node string, code model.Code, advice string) {
		t.Helper()
		s.retry(func() error {
			if err := s.Drain(s.ctx, &reckonv1.DrainRequest{Node: node}); err == nil {
				t.Fatalf("node %s is being drained", node)
			} else if model.CodeOf(err) != code || !strings.Contains(err.Error(), advice) {
				return err
			}
			return nil
		})
	}
	awaitHolding := func(anything bool) {
		t.Helper()
		s.retry(func() error {
			if replicas := len(founder.running()); replicas > 0 != anything || len(founder.host.Stored()) != replicas {
				return fmt.Errorf("the node runs %d replicas, and stores %v", replicas, founder.host.Stored())
			}
			return nil
		})
	}

	refused("nobody", model.NotFound, "reckon status")
	s.retry(func() error { return s.Drain(s.ctx, &reckonv1.DrainRequest{Node: founder.ID()}) })
	awaitHolding(false)
	refused(other.ID(), model.Invalid, "start another node first")
	s.expect(1, vehicles)

	s.retry(func() error { return s.Drain(s.ctx, &reckonv1.DrainRequest{Node: founder.ID(), Cancel: true}) })
	awaitHolding(true)
}
