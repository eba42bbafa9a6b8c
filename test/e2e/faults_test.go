package e2e

import (
	"context"
	"testing"

	"github.com/reckon-fleet/reckon/test/internal/fault"
	"github.com/reckon-fleet/reckon/test/internal/load"
	"github.com/reckon-fleet/reckon/test/internal/rig"
)

// loadedShardSize gives the load about eight shards.
const loadedShardSize = load.Vehicles / 5

func startLoaded(t *testing.T, options rig.Options) (*rig.Cluster, *load.Load) {
	t.Helper()
	options.NodeFlags = append(options.NodeFlags, shardSize(loadedShardSize).NodeFlags...)
	ctx, c := start(t, options)
	return c, startLoad(ctx, t, c, 5)
}

// startLoad puts a cluster under load. When the test ends, the load must have seen no promise broken.
func startLoad(ctx context.Context, t *testing.T, c *rig.Cluster, shards int) *load.Load {
	t.Helper()
	l, err := load.Start(ctx, c, shards)
	must(t, err)
	t.Cleanup(func() {
		if t.Failed() {
			l.Close()
			return
		}
		totals, err := l.Finish()
		must(t, err)
		t.Logf("checked %+v", totals)
	})
	return l
}

func survive(t *testing.T, options rig.Options, faults ...fault.Fault) {
	c, l := startLoaded(t, options)
	for _, f := range faults {
		l.TakeDelays()
		must(t, f.Inject(c, l))
		t.Logf("%s: %+v", f.Name, l.TakeDelays())
	}
}

func TestKills(t *testing.T) {
	t.Parallel()
	survive(t, rig.Options{}, fault.Kills...)
}

func TestFreezes(t *testing.T) {
	t.Parallel()
	if !rig.CanFreeze() {
		t.Skip("processes cannot be suspended here")
	}
	survive(t, rig.Options{}, fault.Freezes...)
}

func TestRollingRestart(t *testing.T) {
	t.Parallel()
	survive(t, rig.Options{}, fault.Restarts...)
}

// A second wipe shows that the first left three true replicas. With --dead-after at an hour, only the new node's
// address can tell the cluster that the old one is gone.
func TestWipedDisks(t *testing.T) {
	t.Parallel()
	survive(t, rig.Options{NodeFlags: []string{"--dead-after", "1h"}}, fault.Wipe, fault.Wipe)
}

func TestGrowToFiveNodesAndBack(t *testing.T) {
	t.Parallel()
	survive(t, rig.Options{}, fault.Resize, fault.KillLeader)
}

func TestPartitions(t *testing.T) {
	t.Parallel()
	if err := rig.CanPartition(); err != nil {
		t.Skip(err)
	}
	survive(t, rig.Options{Namespaces: true}, fault.Partitions...)
}
