package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/cli"
	"github.com/reckon-fleet/reckon/internal/raft/raftstore"
	"github.com/reckon-fleet/reckon/internal/service/salvage"
	"github.com/reckon-fleet/reckon/test/internal/rig"
)

// runSalvage runs the command, expects an exit code, and returns all that it printed.
func runSalvage(t *testing.T, want int, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, remarks strings.Builder
	if code := cli.Run(t.Context(), append([]string{"salvage"}, args...), nil, &out, &remarks); code != want {
		t.Fatalf("salvage %v: exit code %d, want %d\n%s%s", args, code, want, &out, &remarks)
	}
	return out.String(), remarks.String()
}

func salvaged(t *testing.T, dirs ...string) (report salvage.Report, file []byte) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "salvaged.backup")
	out, _ := runSalvage(t, 0, append(dirs, "--out", path, "--json")...)
	must(t, json.Unmarshal([]byte(out), &report))
	file, err := os.ReadFile(path)
	must(t, err)
	return report, file
}

// restored loads a backup into a new cluster, and returns a router of it and the buses by id.
func restored(t *testing.T, file []byte) (*rig.Process, map[string]vehicle) {
	t.Helper()
	ctx, c := start(t, rig.Options{})
	must(t, c.Routers[0].CallWithRetries(ctx, http.MethodPost, "/v1/restore", file, nil))
	var got answer
	must(t, c.Routers[0].CallWithRetries(ctx, http.MethodGet, buses+"/vehicles?consistency=strong&limit=5000", nil, &got))
	byID := map[string]vehicle{}
	for _, v := range got.Vehicles {
		byID[v.ID] = v
	}
	return c.Routers[0], byID
}

// hoppers are vehicles that report in rounds a millisecond apart, each time from far away, so most fixes are handoffs.
type hoppers struct {
	epoch        int64
	acknowledged atomic.Int64 // the last round
}

const hopperCount = 400

func hop(id int, round int64) point {
	n := int64(id)*37 + round*101
	return point{Lat: 41 + float64(n%181)/10, Lon: 1 + float64(n%173)/10}
}

func (h *hoppers) drive(ctx context.Context, router *rig.Process) {
	for round := int64(1); rig.Pause(ctx, 20*time.Millisecond); round++ {
		reports := make([]report, hopperCount)
		for id := range reports {
			at := hop(id, round)
			reports[id] = report{ID: strconv.Itoa(id), Lat: at.Lat, Lon: at.Lon, Time: h.epoch + round}
			if round == 1 {
				reports[id].Attrs = map[string]string{"route": fmt.Sprint("r", id)}
			}
		}
		if router.CallWithRetries(ctx, http.MethodPost, buses+"/reports", reports, nil) != nil {
			return
		}
		h.acknowledged.Store(round)
	}
}

func (h *hoppers) awaitRounds(ctx context.Context, c *rig.Cluster, more int64) error {
	want := h.acknowledged.Load() + more
	return c.Await(ctx, func() error {
		if round := h.acknowledged.Load(); round < want {
			return fmt.Errorf("round %d is acknowledged, not %d", round, want)
		}
		return nil
	})
}

func TestSalvageFromOneDiskOfThree(t *testing.T) {
	t.Parallel()
	ctx, c := start(t, shardSize(hopperCount/4))
	call := func(method, path string, body any) {
		t.Helper()
		// A delete that is repeated may find that its first attempt worked.
		err := c.Routers[0].CallWithRetries(ctx, method, path, body, nil)
		if method != http.MethodDelete || statusOf(err) != http.StatusNotFound {
			must(t, err)
		}
	}
	circle := rig.Object{"area": circleJSON(point{Lat: 10, Lon: 10}, 500)}
	call(http.MethodPut, buses, rig.Object{"max_speed": 77})
	call(http.MethodPut, buses+"/fences/old", circle)
	call(http.MethodPost, buses+"/reports", parked("scrapped", 50, 10))
	call(http.MethodPost, "/v1/fleets/again/reports", parked("old", 50, 10))
	call(http.MethodPost, "/v1/fleets/gone/reports", parked("old", 50, 10))
	h := &hoppers{epoch: time.Now().Add(-time.Minute).UnixMilli()}
	driving, stop := context.WithCancel(ctx)
	defer stop()
	go h.drive(driving, c.Routers[1])
	must(t, c.AwaitShards(ctx, 3))

	out := filepath.Join(t.TempDir(), "out")
	survivor, lagging := c.Nodes[0], c.Nodes[2]
	if _, refusal := runSalvage(t, 1, survivor.Dir, "--out", out); !strings.Contains(refusal, survivor.Dir+": in use") {
		t.Errorf("a running node's folder got %q", refusal)
	}

	// With one node down, whatever is acknowledged is on both others.
	must(t, c.AwaitHealthy(ctx))
	lagging.Kill()
	call(http.MethodDelete, buses+"/vehicles/scrapped", nil)
	call(http.MethodDelete, buses+"/fences/old", nil)
	call(http.MethodPut, buses+"/fences/new", circle)
	call(http.MethodDelete, "/v1/fleets/gone", nil)
	call(http.MethodDelete, "/v1/fleets/again", nil)
	call(http.MethodPost, "/v1/fleets/again/reports", parked("new", 50, 10))
	must(t, h.awaitRounds(ctx, c, 3))
	survivor.Kill()
	must(t, c.Nodes[1].Wipe())
	stop()
	acknowledged := h.acknowledged.Load()

	both, fromBoth := salvaged(t, lagging.Dir, survivor.Dir)
	must(t, lagging.Wipe())
	alone, file := salvaged(t, survivor.Dir)
	if both.Groups[0].State != salvage.Whole || alone.Groups[0].State != salvage.Minority || !slices.Equal(file, fromBoth) {
		t.Errorf("want the same file, with shard 1 whole from two disks and in doubt from one:\n%+v\n%+v", both, alone)
	}
	if alone.Fleets != 2 || alone.Fences != 1 || alone.Vehicles != hopperCount+1 || len(alone.Losses)+len(alone.Damage) > 0 {
		t.Errorf("salvaged %+v", alone)
	}

	router, got := restored(t, file)
	for id := range hopperCount {
		v := got[strconv.Itoa(id)]
		round := v.Fix.Time.UnixMilli() - h.epoch
		if round < acknowledged || distance(v.Fix.point, hop(id, round)) > 0.1 || v.Attrs.Route != fmt.Sprint("r", id) {
			t.Fatalf("vehicle %d is %+v, of round %d; round %d was acknowledged", id, v, round, acknowledged)
		}
	}
	var settings struct {
		MaxSpeed float64 `json:"max_speed"`
	}
	must(t, router.CallWithRetries(ctx, http.MethodGet, buses, nil, &settings))
	must(t, router.CallWithRetries(ctx, http.MethodGet, buses+"/fences/new", nil, nil))
	must(t, router.CallWithRetries(ctx, http.MethodGet, "/v1/fleets/again/vehicles/new", nil, nil))
	if settings.MaxSpeed != 77 {
		t.Errorf("max_speed is %v", settings.MaxSpeed)
	}
	checkSalvageOutput(t, survivor.Dir, out)
}

// checkSalvageOutput checks that only a run which succeeds makes a file, and replaces one only if told to.
func checkSalvageOutput(t *testing.T, dir, out string) {
	if left, _ := os.ReadDir(filepath.Dir(out)); len(left) > 0 {
		t.Errorf("a refused run has left %v", left)
	}
	must(t, os.WriteFile(out, []byte("precious"), 0o600))
	runSalvage(t, 2, dir)
	runSalvage(t, 2, dir, "--out", out)
	runSalvage(t, 2, dir, "--out", filepath.Join(dir, "log", "out"))
	runSalvage(t, 2, t.TempDir(), "--out", out, "--overwrite")
	if content, _ := os.ReadFile(out); string(content) != "precious" {
		t.Error("a refused run has replaced the file")
	}
	if text, _ := runSalvage(t, 0, dir, "--out", out, "--overwrite"); !strings.Contains(text, "Too few replicas") {
		t.Errorf("the report does not warn:\n%s", text)
	}
	if content, _ := os.ReadFile(out); !strings.HasPrefix(string(content), "RECKONBK") {
		t.Error("--overwrite has not replaced the file")
	}
}

// pairWithout returns the folders of two stopped nodes that between them lack one of the shards, and that shard.
func pairWithout(t *testing.T, nodes []*rig.Process, shards []rig.Shard) ([]string, string) {
	lacking := map[uint64][]string{}
	for _, node := range nodes {
		folder, err := raftstore.OpenReadOnly(node.Dir)
		must(t, err)
		for _, shard := range shards {
			if !slices.Contains(folder.Groups(), shard.ID) {
				lacking[shard.ID] = append(lacking[shard.ID], node.Dir)
			}
		}
		folder.Close()
	}
	id := slices.MaxFunc(slices.Collect(maps.Keys(lacking)), func(x, y uint64) int { return len(lacking[x]) - len(lacking[y]) })
	return lacking[id], fmt.Sprint("shard ", id)
}

func TestSalvageFromFiveNodesWithShardsLostAndDamage(t *testing.T) {
	t.Parallel()
	const vehicles, size = 1000, 260
	ctx, c := start(t, shardSize(size))
	addNode(t, c)
	addNode(t, c)
	must(t, c.AwaitHealthy(ctx))
	reports := grid(vehicles)
	must(t, c.Routers[0].CallWithRetries(ctx, http.MethodPost, buses+"/reports", reports, nil))
	var shards []rig.Shard
	must(t, c.Await(ctx, func() (err error) {
		shards, err = c.Shards(ctx)
		catalog, _ := c.Catalog(ctx)
		if err != nil || catalog == nil || catalog.PendingMap != nil || catalog.Config.Map.Move != nil || len(shards) < 4 ||
			slices.ContainsFunc(shards, func(s rig.Shard) bool { return s.Vehicles > size }) {
			return fmt.Errorf("the shards are still splitting: %v %w", shards, err)
		}
		return nil
	}))
	var dirs []string
	for _, node := range c.Nodes {
		node.Kill()
		dirs = append(dirs, node.Dir)
	}
	dirs[0] = alteredCopy(t, dirs[0], "log/*.log", func(log []byte) []byte {
		log[300] ^= 1
		return log
	})
	if all, _ := salvaged(t, dirs...); all.Vehicles != vehicles || len(all.Damage) != 1 || len(all.Losses) > 0 {
		t.Errorf("from all folders, one of them damaged: %+v", all)
	}

	pair, lost := pairWithout(t, c.Nodes, shards)
	found, file := salvaged(t, pair...)
	i := slices.IndexFunc(found.Groups, func(g salvage.GroupReport) bool { return g.Name == lost })
	if found.Complete || i < 0 || found.Groups[i].State != salvage.Lost || len(found.Groups[i].Regions) == 0 {
		t.Fatalf("%s is not reported lost: %+v", lost, found)
	}
	_, got := restored(t, file)
	for _, sent := range reports {
		var want vehicle
		want.Fix.point = point{Lat: sent["lat"].(float64), Lon: sent["lon"].(float64)}
		warned := slices.ContainsFunc(found.Groups, func(g salvage.GroupReport) bool {
			return g.State != salvage.Whole && slices.ContainsFunc(g.Regions, func(r [4]float64) bool { return isInOrOnBorder(r, want) })
		})
		if v, ok := got[fmt.Sprint(sent["id"])]; ok && distance(v.Fix.point, want.Fix.point) > 0.1 || !ok && !warned {
			t.Fatalf("%v came back as %+v, without a warning for its region: %+v", sent, v, found)
		}
	}
	if len(got) != found.Vehicles {
		t.Errorf("restored %d vehicles of %d", len(got), found.Vehicles)
	}
}

// isInOrOnBorder allows for the rounding of a position.
func isInOrOnBorder(region [4]float64, v vehicle) bool {
	lat, lon := v.Fix.Lat, v.Fix.Lon
	return math.Max(region[0]-lon, lon-region[2]) < 1e-6 && math.Max(region[1]-lat, lat-region[3]) < 1e-6
}
