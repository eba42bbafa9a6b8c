package e2e

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/test/internal/load"
	"github.com/reckon-fleet/reckon/test/internal/rig"
)

// current stands for the code in this checkout, where a release is asked for.
const current rig.Release = ""

var buildRelease = sync.OnceValues(rig.BuildRelease)

func released(t *testing.T) rig.Release {
	t.Helper()
	release, err := buildRelease()
	if errors.Is(err, rig.ErrNoHistory) && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	must(t, err)
	return release
}

// upgrade is a cluster that the latest release has founded, under load by HTTP and NATS and with a fence.
type upgrade struct {
	t       *testing.T
	ctx     context.Context
	cluster *rig.Cluster
	load    *load.Load
	release rig.Release
	// backup and cursor were given out by the release.
	backup []byte
	cursor string
	bulk   int
}

func startUpgrade(t *testing.T) *upgrade {
	options := shardSize(loadedShardSize)
	options.Release = released(t)
	ctx, c := start(t, options)
	l, err := load.StartFenced(ctx, c, 5)
	must(t, err)
	t.Cleanup(l.Close)
	u := &upgrade{t: t, ctx: ctx, cluster: c, load: l, release: options.Release}
	u.forceSnapshots(wire.Level1)
	u.call(http.MethodGet, "/v1/backup", nil, &u.backup)
	var page struct {
		NextCursor string `json:"next_cursor"`
	}
	u.call(http.MethodGet, "/v1/fleets/convoys/events?limit=1", nil, &page)
	u.cursor = page.NextCursor
	return u
}

func (u *upgrade) call(method, path string, body, answer any) {
	u.t.Helper()
	must(u.t, u.cluster.Routers[0].CallWithRetries(u.ctx, method, path, body, answer))
}

// replace restarts processes one after another with a program, as the manual says, and sees the load go on after each.
func (u *upgrade) replace(processes []*rig.Process, program rig.Release, flags ...string) {
	u.t.Helper()
	for _, p := range processes {
		must(u.t, p.Stop(u.ctx))
		p.Use(program)
		must(u.t, p.Start(flags...))
		must(u.t, u.cluster.AwaitHealthy(u.load.Context()))
		must(u.t, u.load.AwaitProgress())
	}
}

// forceSnapshots writes until every node has taken a new snapshot, which the next program must then read.
func (u *upgrade) forceSnapshots(level wire.Level) {
	u.t.Helper()
	newest := func(node *rig.Process) (written time.Time) {
		files, err := filepath.Glob(filepath.Join(node.Dir, "snapshots", "*.snap"))
		must(u.t, err)
		for _, file := range files {
			if info, err := os.Stat(file); err == nil && info.ModTime().After(written) {
				written = info.ModTime()
			}
		}
		return written
	}
	before := map[*rig.Process]time.Time{}
	for _, node := range u.cluster.Nodes {
		before[node] = newest(node)
	}
	must(u.t, u.cluster.Await(u.load.Context(), func() error {
		reports := make([]rig.Object, 200)
		for i := range reports {
			u.bulk++
			reports[i] = rig.Object{"id": "bulk", "lat": 50, "lon": 5, "attrs": rig.Object{"load": fmt.Sprintf("%4000d", u.bulk)}}
		}
		u.call(http.MethodPost, "/v1/fleets/bulk/reports", reports, nil)
		for _, node := range u.cluster.Nodes {
			if !newest(node).After(before[node]) {
				return fmt.Errorf("%s has taken no snapshot at level %d", node.Name, level)
			}
		}
		return nil
	}))
}

type clusterLevel struct {
	Level    wire.Level
	WaitsFor []string `json:"level_waits_for"`
}

// awaitLevel waits until a router of the current code shows a level, and so many reasons why it does not rise.
func (u *upgrade) awaitLevel(level wire.Level, reasons int, reason string) {
	u.t.Helper()
	must(u.t, u.cluster.Await(u.load.Context(), func() error {
		var got clusterLevel
		u.call(http.MethodGet, "/v1/cluster", nil, &got)
		if got.Level > level {
			u.t.Fatalf("the level has risen to %d too early", got.Level)
		}
		if got.Level < level || len(got.WaitsFor) != reasons || strings.Count(strings.Join(got.WaitsFor, "\n"), reason) < reasons {
			return fmt.Errorf("the cluster shows %+v", got)
		}
		return nil
	}))
}

func (u *upgrade) verify(answer any) error {
	return u.cluster.Routers[0].CallWithRetries(u.ctx, http.MethodPost, "/v1/cluster/verify", nil, answer)
}

func (u *upgrade) expectNewFeatureRefused() {
	u.t.Helper()
	if err := u.verify(nil); err == nil || !strings.Contains(err.Error(), "finish the upgrade") {
		u.t.Fatalf("before the level has risen, a new call gives: %v", err)
	}
}

// expectReplicasToAgree compares states that both programs have had a hand in.
func (u *upgrade) expectReplicasToAgree() {
	must(u.t, u.cluster.Await(u.load.Context(), func() error {
		var got struct {
			Result string
			Groups []rig.Object
		}
		must(u.t, u.verify(&got))
		if got.Result == "differ" {
			u.t.Fatalf("replicas differ: %v", got.Groups)
		}
		if got.Result != "agree" {
			return fmt.Errorf("the comparison gives %v", got)
		}
		return nil
	}))
}

// finish waits for the level to rise, uses what is new, and checks all that the release stored.
func (u *upgrade) finish() {
	t := u.t
	u.awaitLevel(wire.MaxLevel, 0, "")
	u.forceSnapshots(wire.MaxLevel)
	u.replace(u.cluster.Nodes[:1], current)
	u.expectReplicasToAgree()
	totals, err := u.load.Finish()
	must(t, err)
	t.Logf("checked %+v", totals)

	var first, rest struct{ Events []struct{ ID string } }
	u.call(http.MethodGet, "/v1/fleets/convoys/events?limit=2", nil, &first)
	u.call(http.MethodGet, "/v1/fleets/convoys/events?limit=1&after="+u.cursor, nil, &rest)
	if len(first.Events) != 2 || !slices.Equal(rest.Events, first.Events[1:]) {
		t.Errorf("the events begin with %v, and the release's cursor after the first leads to %v", first, rest)
	}
	u.expectBackupToRestore()
	u.expectReleaseRefused()
}

func (u *upgrade) expectBackupToRestore() {
	for _, fleet := range []string{"convoys", "bulk"} {
		u.call(http.MethodDelete, "/v1/fleets/"+fleet, nil, nil)
	}
	u.call(http.MethodPost, "/v1/restore", u.backup, nil)
	var vehicles, fences struct{ Count int }
	var fleet struct{ TTL string }
	var bulk struct{ Attrs struct{ Load string } }
	u.call(http.MethodGet, "/v1/fleets/convoys/vehicles?count_only=true", nil, &vehicles)
	u.call(http.MethodGet, "/v1/fleets/convoys/fences", nil, &fences)
	u.call(http.MethodGet, "/v1/fleets/convoys", nil, &fleet)
	u.call(http.MethodGet, "/v1/fleets/bulk/vehicles/bulk", nil, &bulk)
	if vehicles.Count != load.Vehicles || fences.Count != 1 || !strings.HasPrefix(fleet.TTL, "240h") || len(bulk.Attrs.Load) != 4000 {
		u.t.Errorf("the release's backup gives %d vehicles, %d fences, ttl %s and an attr of %d bytes",
			vehicles.Count, fences.Count, fleet.TTL, len(bulk.Attrs.Load))
	}
}

// expectReleaseRefused puts the release back too late: on a node's folder, as a router, and as a new node.
func (u *upgrade) expectReleaseRefused() {
	t, c := u.t, u.cluster
	node, router := c.Nodes[2], c.Routers[1]
	must(t, node.Stop(u.ctx))
	node.Use(u.release)
	expectRefusal(u.ctx, t, node, node.Dir, "run a newer version")
	node.Use(current)
	must(t, node.Start())

	must(t, router.Stop(u.ctx))
	router.Use(u.release)
	must(t, router.Start())
	newcomer, err := c.NewNode()
	must(t, err)
	newcomer.Use(u.release)
	must(t, newcomer.Start())
	must(t, c.Await(u.ctx, func() error {
		err := router.Call(u.ctx, http.MethodGet, "/readyz", nil, nil)
		for _, words := range []string{"too old for the cluster", "router-", newcomer.ID()} {
			if err == nil || words == "" || !strings.Contains(err.Error(), words) {
				return fmt.Errorf("the old router's readiness does not say %q: %w", words, err)
			}
		}
		if !slices.ContainsFunc(c.Nodes, func(p *rig.Process) bool { return strings.Contains(p.LogTail(50), "process="+newcomer.ID()) }) {
			return errors.New("no node has logged the old one")
		}
		return nil
	}))
	catalog, err := c.Catalog(u.ctx)
	if wire.FindNode(catalog.GetNodes(), newcomer.ID()) != nil {
		t.Errorf("a node of the release has joined a cluster at level %d (%v)", catalog.Level, err)
	}
}

func TestUpgradeRoutersFirst(t *testing.T) {
	t.Parallel()
	u := startUpgrade(t)
	nodes, routers := u.cluster.Nodes, u.cluster.Routers
	u.replace(routers, current)
	u.replace(nodes[:2], current)
	u.awaitLevel(wire.Level1, 1, "node "+nodes[2].ID()+" knows only level 1")
	u.expectNewFeatureRefused()
	u.forceSnapshots(wire.Level1)

	u.replace(nodes[:2], u.release)
	u.replace(routers, u.release)

	// With both routers away, reports wait in the release's stream for the new ones.
	stream, err := u.cluster.OpenStream()
	must(t, err)
	defer stream.Close()
	for _, router := range routers {
		must(t, router.Stop(u.ctx))
		router.Use(current)
	}
	must(t, u.cluster.Await(u.load.Context(), func() error {
		if waiting, err := stream.Waiting(u.ctx); waiting < 4 {
			return errors.Join(fmt.Errorf("%d messages wait", waiting), err)
		}
		return nil
	}))
	for _, router := range routers {
		must(t, router.Start())
	}
	u.replace(nodes, current)
	u.finish()
}

func TestUpgradeNodesFirst(t *testing.T) {
	t.Parallel()
	u := startUpgrade(t)
	nodes, routers := u.cluster.Nodes, u.cluster.Routers
	u.replace(nodes, current, "--hold-level", "1")
	u.replace(routers, current)
	u.awaitLevel(wire.Level1, len(nodes), "has --hold-level 1")
	u.expectNewFeatureRefused()
	u.forceSnapshots(wire.Level1)

	u.replace(routers, u.release)
	u.replace(nodes, u.release)

	u.replace(nodes, current)
	u.replace(routers[:1], current)
	u.awaitLevel(wire.Level1, 1, "knows only level 1")
	u.replace(routers[1:], current)
	u.finish()
}
