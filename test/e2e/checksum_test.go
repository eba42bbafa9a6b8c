package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/raft/raftstore"
	"github.com/reckon-fleet/reckon/test/internal/rig"
)

const (
	onlyShard = 1
	// A vehicle reports one of these. Planting the other in a log makes a difference that no checksum on disk shows.
	trueCargo, plantedCargo = "cargo-apples", "cargo-onions"
)

func TestAPlantedDifferenceIsCaughtAndRebuilt(t *testing.T) {
	ctx, c := start(t, rig.Options{NodeFlags: []string{"--verify-every", "500ms", "--directories", "1"}})
	report := rig.Object{"id": "van", "lat": 52.5, "lon": 13.4, "attrs": rig.Object{"cargo": trueCargo}}
	must(t, c.Routers[0].CallWithRetries(ctx, http.MethodPost, "/v1/fleets/vans/reports", []rig.Object{report}, nil))
	awaitAgreement(ctx, t, c)
	if counted := differences(ctx, t, c.Nodes...); counted != 0 {
		t.Fatalf("%d differences were counted before any was planted", counted)
	}
	first, second, third := c.Nodes[0], c.Nodes[1], c.Nodes[2]

	t.Log("the periodic check finds a follower that differs, in a group that is idle")
	must(t, c.HandOver(ctx, onlyShard, second))
	plant(ctx, t, first)
	must(t, first.Start())
	awaitRebuild(ctx, t, c, first, second)

	t.Log("the periodic check finds that its own leader differs")
	for _, node := range []*rig.Process{first, third} {
		must(t, node.Stop(ctx))
		must(t, node.Start("--verify-every", "0"))
		must(t, c.AwaitHealthy(ctx))
	}
	plant(ctx, t, second)
	must(t, second.Start())
	must(t, c.AwaitHealthy(ctx))
	must(t, c.Await(ctx, func() error {
		if differences(ctx, t, second) > 0 {
			return nil
		}
		return errors.Join(errors.New("no difference has been counted"), c.ProposeLeader(ctx, onlyShard, second))
	}))
	awaitRebuild(ctx, t, c, second, second)

	t.Log("an admin's call finds a leader that gives wrong answers")
	must(t, second.Stop(ctx))
	must(t, second.Start("--verify-every", "0"))
	must(t, c.AwaitHealthy(ctx))
	plant(ctx, t, third)
	must(t, third.Start("--verify-every", "0"))
	must(t, c.AwaitHealthy(ctx))
	must(t, c.HandOver(ctx, onlyShard, third))
	if cargo := cargoOf(ctx, t, c); cargo != plantedCargo {
		t.Fatalf("the leader answers %q, and not what was planted", cargo)
	}
	found := verify(ctx, t, c)
	isRebuilt := func(check client.GroupCheck) bool { return check.Group == "shard 1" && check.Rebuilding == third.ID() }
	if found.Result != "differ" || !slices.ContainsFunc(found.Groups, isRebuilt) {
		t.Fatalf("node %s differs, but the check says %+v", third.ID(), found)
	}
	awaitRebuild(ctx, t, c, third, third)
}

// plant stops a node and changes the cargo in its shard's log, through the store, so that the checksums are right.
func plant(ctx context.Context, t *testing.T, node *rig.Process) {
	t.Helper()
	must(t, node.Stop(ctx))
	store, err := raftstore.Open(node.Dir, raftstore.Options{})
	must(t, err)
	defer func() { must(t, store.Close()) }()
	group, err := store.Group(onlyShard)
	must(t, err)
	first, last := group.Log.Bounds()
	var rewritten []*raft.Log
	for index := first; index <= last; index++ {
		entry := &raft.Log{}
		must(t, group.Log.GetLog(index, entry))
		if len(rewritten) > 0 || bytes.Contains(entry.Data, []byte(trueCargo)) {
			entry.Data = bytes.ReplaceAll(entry.Data, []byte(trueCargo), []byte(plantedCargo))
			rewritten = append(rewritten, entry)
		}
	}
	if len(rewritten) == 0 {
		t.Fatalf("the log of %s does not hold the report", node.Name)
	}
	must(t, group.Log.DeleteRange(rewritten[0].Index, last))
	must(t, group.Log.StoreLogs(rewritten))
}

// awaitRebuild waits, without asking for a check, until one node has counted a difference and the odd one has deleted
// its replica. It then expects the true state on all three.
func awaitRebuild(ctx context.Context, t *testing.T, c *rig.Cluster, odd, finder *rig.Process) {
	t.Helper()
	must(t, c.Await(ctx, func() error {
		deleted := strings.Count(odd.LogTail(10_000), `deleted a replica that differed" group="shard 1"`)
		if deleted != 1 {
			return fmt.Errorf("%s has deleted %d replicas", odd.Name, deleted)
		}
		return nil
	}))
	if differences(ctx, t, finder) == 0 || !strings.Contains(finder.LogTail(10_000), "odd_node="+odd.ID()) {
		t.Fatalf("%s has not counted and logged the difference", finder.Name)
	}
	awaitAgreement(ctx, t, c)
	if cargo := cargoOf(ctx, t, c); cargo != trueCargo {
		t.Fatalf("the replicas agree on %q", cargo)
	}
}

// awaitAgreement waits for a check in which all three replicas of every group answer, and fails if they differ.
func awaitAgreement(ctx context.Context, t *testing.T, c *rig.Cluster) {
	t.Helper()
	must(t, c.AwaitHealthy(ctx))
	must(t, c.Await(ctx, func() error {
		v := verify(ctx, t, c)
		if v.Result == "differ" {
			t.Fatalf("the replicas differ: %+v", v)
		}
		isShort := func(check client.GroupCheck) bool { return len(check.Replicas) != 3 }
		if v.Result != "agree" || len(v.Groups) != 3 || slices.ContainsFunc(v.Groups, isShort) {
			return fmt.Errorf("the check says %+v", v)
		}
		return nil
	}))
}

func verify(ctx context.Context, t *testing.T, c *rig.Cluster) (v client.Verification) {
	t.Helper()
	must(t, c.Routers[0].CallWithRetries(ctx, http.MethodPost, "/v1/cluster/verify", nil, &v))
	return v
}

func cargoOf(ctx context.Context, t *testing.T, c *rig.Cluster) string {
	t.Helper()
	var vehicle struct{ Attrs struct{ Cargo string } }
	must(t, c.Routers[0].CallWithRetries(ctx, http.MethodGet, "/v1/fleets/vans/vehicles/van", nil, &vehicle))
	return vehicle.Attrs.Cargo
}

// differences adds up the checks that the nodes have counted as differing since they started.
func differences(ctx context.Context, t *testing.T, nodes ...*rig.Process) (sum int) {
	t.Helper()
	for _, node := range nodes {
		count, err := node.Metric(ctx, fmt.Sprintf(`reckon_replica_checks_total{node=%q,result="differ"}`, node.ID()))
		must(t, err)
		sum += int(count)
	}
	return sum
}
