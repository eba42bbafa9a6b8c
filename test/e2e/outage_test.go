package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/reckon-fleet/reckon/test/internal/rig"
)

func holds(region [4]float64, v vehicle) bool {
	return region[0] <= v.Lon && v.Lon <= region[2] && region[1] <= v.Lat && v.Lat <= region[3]
}

// pairToKill finds two nodes that are the majority of some shards but not of all, and returns those shards.
func pairToKill(c *rig.Cluster, shards []rig.Shard) (pair []*rig.Process, lost []rig.Shard) {
	for i, x := range c.Nodes {
		for _, y := range c.Nodes[:i] {
			lost = slices.DeleteFunc(slices.Clone(shards), func(s rig.Shard) bool {
				return !slices.Contains(s.Replicas, x.ID()) || !slices.Contains(s.Replicas, y.ID())
			})
			if 0 < len(lost) && len(lost) < len(shards) {
				return []*rig.Process{x, y}, lost
			}
		}
	}
	return nil, nil
}

func TestShardWithoutAMajorityIsNamedAndItsReportsWait(t *testing.T) {
	t.Parallel()
	const vehicles, everywhere = 400, buses + "/within?bbox=-180,-90,180,90"
	ctx, c := start(t, shardSize(vehicles*3/8))
	router := c.Routers[0]
	must(t, router.CallWithRetries(ctx, http.MethodPost, buses+"/reports", grid(vehicles), nil))
	must(t, c.AwaitShards(ctx, 4))
	addNode(t, c)
	addNode(t, c)
	must(t, c.AwaitHealthy(ctx))
	must(t, c.AwaitEven(ctx))
	must(t, c.AwaitHealthy(ctx))
	var shards []rig.Shard
	must(t, c.Await(ctx, func() (err error) { shards, err = c.Shards(ctx); return err }))
	var all answer
	must(t, router.CallWithRetries(ctx, http.MethodGet, everywhere, nil, &all))
	stream, err := c.OpenStream()
	must(t, err)
	defer stream.Close()

	pair, lost := pairToKill(c, shards)
	if pair == nil {
		t.Fatalf("no two nodes are the majority of only some of %+v", shards)
	}
	for _, node := range pair {
		node.Kill()
	}
	isLost := func(v vehicle) bool {
		return slices.ContainsFunc(lost, func(s rig.Shard) bool { return holds(s.Region, v) })
	}
	stranded := all.Vehicles[slices.IndexFunc(all.Vehicles, func(v vehicle) bool { return holds(lost[0].Region, v) })]
	update := parked(stranded.ID, stranded.Lat, stranded.Lon)

	// A leader that is left alone may answer until it notices, so each call gets time to come to its lasting answer.
	expectNamed := func(method, path string, body any) {
		t.Helper()
		must(t, c.Await(ctx, func() error {
			err := router.Call(ctx, method, path, body, nil)
			if statusOf(err) == http.StatusServiceUnavailable && slices.ContainsFunc(lost, func(s rig.Shard) bool {
				return strings.Contains(err.Error(), fmt.Sprintf("shard %d is unavailable", s.ID))
			}) {
				return nil
			}
			return fmt.Errorf("%s %s: %v", method, path, err) //nolint:errorlint // it may be nil
		}))
	}
	expectNamed(http.MethodGet, everywhere, nil)
	expectNamed(http.MethodPost, buses+"/reports", update)

	want := answer{Vehicles: slices.DeleteFunc(slices.Clone(all.Vehicles), isLost)}
	for _, shard := range lost {
		want.Missing = append(want.Missing, shard.Region)
	}
	must(t, c.Await(ctx, func() error {
		var got answer
		err := router.Call(ctx, http.MethodGet, everywhere+"&allow_partial=true", nil, &got)
		if err == nil && (!slices.Equal(got.ids(), want.ids()) || !slices.Equal(got.Missing, want.Missing)) {
			return fmt.Errorf("a partial answer has %d vehicles and lacks %v, not %d and %v",
				len(got.Vehicles), got.Missing, len(want.Vehicles), want.Missing)
		}
		return err
	}))

	update["attrs"] = rig.Object{"route": "kept"}
	message, err := json.Marshal(update)
	must(t, err)
	must(t, stream.Publish(ctx, "buses", message))
	expectNamed(http.MethodGet, everywhere, nil)
	if waiting, err := stream.Waiting(ctx); err == nil && waiting == 0 {
		t.Fatal("a report was acknowledged that no majority has")
	}
	// A vehicle of another shard goes on: in the same message as one that waits, and after it.
	for _, route := range []string{"beside", "after"} {
		free := parked(want.Vehicles[0].ID, want.Vehicles[0].Lat, want.Vehicles[0].Lon)
		free["attrs"] = rig.Object{"route": route}
		message, err = json.Marshal([]any{update, free})
		must(t, err)
		must(t, stream.Publish(ctx, "buses", message))
		must(t, c.Await(ctx, func() error {
			var got answer
			err := router.Call(ctx, http.MethodGet, everywhere+"&allow_partial=true", nil, &got)
			if err == nil && !slices.ContainsFunc(got.Vehicles, func(v vehicle) bool { return v.Attrs.Route == route }) {
				return fmt.Errorf("no vehicle has the route %q", route)
			}
			return err
		}))
	}
	must(t, pair[0].Start())
	must(t, stream.AwaitEmpty(ctx))
	must(t, router.CallWithRetries(ctx, http.MethodGet, buses+"/vehicles/"+stranded.ID+"?consistency=strong", nil, &stranded))
	if stranded.Attrs.Route != "kept" {
		t.Errorf("the report that waited is lost: %+v", stranded)
	}
}
