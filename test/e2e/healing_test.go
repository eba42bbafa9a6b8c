package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"testing"

	"github.com/reckon-fleet/reckon/test/internal/fault"
	"github.com/reckon-fleet/reckon/test/internal/load"
	"github.com/reckon-fleet/reckon/test/internal/rig"
)

func addNode(t *testing.T, c *rig.Cluster) *rig.Process {
	t.Helper()
	node, err := c.NewNode()
	must(t, err)
	must(t, node.Start())
	return node
}

func TestDeadNodeIsReplacedAndComesBackWithItsOldDisk(t *testing.T) {
	t.Parallel()
	c, l := startLoaded(t, rig.Options{NodeFlags: []string{"--dead-after", "2s"}, Zones: []string{"a", "b", "c", "c"}})
	ctx, old := l.Context(), c.Nodes[2]
	old.Kill()
	addNode(t, c)
	must(t, c.AwaitRemoval(ctx, old.ID()))
	must(t, c.AwaitHealthy(ctx))
	must(t, l.AwaitProgress())

	// It is in no group now. It shares a zone with its replacement, so the two come to split the shards between them.
	must(t, old.Start())
	must(t, c.Await(ctx, func() error {
		shards, err := c.Shards(ctx)
		held := 0
		for _, shard := range shards {
			holds := func(node int) bool { return slices.Contains(shard.Replicas, c.Nodes[node].ID()) }
			if !holds(0) || !holds(1) || holds(2) == holds(3) {
				return fmt.Errorf("shard %d is on %v, which is not one node in each zone", shard.ID, shard.Replicas)
			}
			if holds(2) {
				held++
			}
		}
		if held < len(shards)/2 {
			return fmt.Errorf("the node that came back holds %d of %d shards", held, len(shards))
		}
		return err
	}))
	must(t, c.AwaitHealthy(ctx))
	must(t, fault.KillLeader.Inject(c, l))
}

// parked is a report of a vehicle that stands still.
func parked(id any, lat, lon float64) rig.Object { return rig.Object{"id": id, "lat": lat, "lon": lon} }

// grid is so many vehicles, a hundred to a row, in the region where the load's are.
func grid(vehicles int) (reports []rig.Object) {
	for i := range vehicles {
		reports = append(reports, parked(i, 41+18*float64(i/100)/float64(vehicles/100), 1+0.18*float64(i%100)))
	}
	return reports
}

func TestShardsSplitAndMergeUnderLoad(t *testing.T) {
	t.Parallel()
	ctx, c := start(t, shardSize(3*load.Vehicles))
	l := startLoad(ctx, t, c, 1)
	ctx = l.Context()
	must(t, c.Routers[0].CallWithRetries(ctx, http.MethodPost, "/v1/fleets/ballast/reports", grid(9*load.Vehicles), nil))
	must(t, c.AwaitShards(ctx, 4))
	must(t, l.AwaitProgress())

	// A delete that is repeated may find that its first attempt worked.
	err := c.Routers[0].CallWithRetries(ctx, http.MethodDelete, "/v1/fleets/ballast", nil, nil)
	if statusOf(err) != http.StatusNotFound {
		must(t, err)
	}
	must(t, c.Await(ctx, func() error {
		shards, err := c.Shards(ctx)
		if len(shards) > 1 {
			return fmt.Errorf("%d shards are left", len(shards))
		}
		return err
	}))
	must(t, l.AwaitProgress())
}

func statusOf(err error) int {
	if refusal, ok := errors.AsType[*rig.Refusal](err); ok {
		return refusal.Status
	}
	return 0
}

func TestBusyShardSplits(t *testing.T) {
	t.Parallel()
	ctx, c := start(t, rig.Options{NodeFlags: []string{"--shard-rate", "20"}})
	must(t, startLoad(ctx, t, c, 2).AwaitProgress())
}
