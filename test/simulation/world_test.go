package simulation

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"strings"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/cluster/router"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
	"github.com/reckon-fleet/reckon/shard"
	"github.com/reckon-fleet/reckon/test/simulation/internal/naive"
)

var (
	oneSeed = flag.Uint64("seed", 0, "run only this seed, and print what happens")
	seeds   = flag.Uint64("seeds", 0, "run this many seeds of each test")
)

func TestMain(m *testing.M) {
	debug.SetGCPercent(1000) // worlds are small and many
	m.Run()
}

const fleetName = "fleet"

var (
	epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	ctx   = context.Background()
)

// world is one simulated cluster. All that happens in it follows from its seed.
type world struct {
	scheduler
	rand *rand.Rand
	// skipped is how far the clocks have been set forward.
	skipped time.Duration
	// frozen clocks move only when they are set, so that a model can know the very millisecond of each call.
	frozen bool
	// nodes, if there are any, give the leaders clocks that may be wrong.
	nodes []*machine

	policy shard.Policy
	// smallSizes has routers ask for so little that a few vehicles take the rounds that thousands otherwise do.
	smallSizes            bool
	holdLevel             wire.Level
	pollInterval, latency time.Duration
	faults                faults
	gates                 []*gate
	tamper                func(cluster.Call, *wire.Reply)
	// deposed picks reads that a leader answers which stopped applying the log long ago.
	deposed func(group wire.GroupID, read *wire.Read) bool

	groups     map[wire.GroupID]*group
	groupIDs   []wire.GroupID
	views      map[uint64]*cluster.View // by revision
	latest     *cluster.View
	owners     *owners
	fenceCache raftfsm.FenceCache

	counts  map[string]int
	journal []string
}

// failure is the panic that ends a world which has broken a promise.
type failure string

func (f failure) Error() string { return string(f) }

func withStack(cause any) failure {
	if f, ok := cause.(failure); ok {
		return f
	}
	return failure(fmt.Sprintf("panic: %v\n%s", cause, debug.Stack()))
}

func newWorld(seed uint64) *world {
	return &world{
		rand:   rand.New(rand.NewPCG(seed, 0)),
		policy: shard.Policy{Directories: 2, ShardSize: 1000}, pollInterval: time.Second, latency: 2 * time.Millisecond,
		groups: map[wire.GroupID]*group{}, views: map[uint64]*cluster.View{}, latest: cluster.NewView(&wire.Catalog{}),
		counts: map[string]int{}, smallSizes: seed > 0 && seed%2 == 0,
	}
}

// play forms the cluster, runs a story in it as a task, and returns what went wrong.
func (w *world) play(story func(*world)) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = withStack(cause)
		}
		for _, t := range w.tasks {
			t.kill()
		}
	}()
	w.group(wire.CatalogGroup)
	main := w.spawn(func() {
		w.await("the first shard", func() bool { return w.latest.Config != nil })
		story(w)
	})
	for !main.done && w.step() {
		if w.steps > 5_000_000 {
			w.fail("it does not come to an end")
		}
	}
	for _, id := range w.groupIDs {
		w.groups[id].compareReplicas()
	}
	return nil
}

// playSeeds plays a story under many seeds, and returns the sum of their counts, or nil if only one was asked for.
func playSeeds(t *testing.T, usual uint64, story func(*world)) map[string]int {
	t.Helper()
	first, last := uint64(1), usual
	switch {
	case *oneSeed != 0:
		first, last = *oneSeed, *oneSeed
	case *seeds != 0:
		last = *seeds
	case testing.Short() || isRacing():
		last = 1 + usual/20
	}
	counts, failures := map[string]int{}, 0
	for seed := first; seed <= last && failures < 5; seed++ {
		w := newWorld(seed)
		err := w.play(story)
		if *oneSeed != 0 {
			t.Log("\n" + strings.Join(w.journal, "\n"))
		}
		if err != nil {
			failures++
			t.Errorf("go test ./test/simulation -v -run '^%s$' -seed %d\nat %v: %v", t.Name(), seed, w.elapsed, err)
		}
		for what, n := range w.counts {
			counts[what] += n
		}
	}
	t.Logf("%d seeds: %v", last-first+1, counts)
	if last < usual || first > 1 || t.Failed() {
		return nil
	}
	return counts
}

// requireCoverage keeps a full run from passing because nothing happened in it.
func requireCoverage(t *testing.T, counts map[string]int, least int, what ...string) {
	t.Helper()
	for _, name := range what {
		if counts != nil && counts[name] < least {
			t.Errorf("the seeds made only %d %s", counts[name], name)
		}
	}
}

func isRacing() bool {
	info, _ := debug.ReadBuildInfo()
	return info != nil && strings.Contains(info.String(), "-race=true")
}

func (w *world) now() time.Time {
	if w.frozen {
		return epoch.Add(w.skipped)
	}
	return epoch.Add(w.elapsed + w.skipped)
}

func (w *world) chance(p float64) bool { return p > 0 && w.rand.Float64() < p }

func (w *world) upTo(d time.Duration) time.Duration {
	return time.Duration(w.rand.Int64N(int64(d) + 1))
}

func (w *world) count(what string) { w.counts[what]++ }

func (w *world) log(format string, args ...any) {
	if *oneSeed != 0 {
		w.journal = append(w.journal, fmt.Sprintf("%12v  ", w.elapsed.Round(time.Microsecond))+fmt.Sprintf(format, args...))
	}
}

func (w *world) fail(format string, args ...any) { panic(failure(fmt.Sprintf(format, args...))) }

func (w *world) must(err error) {
	if err != nil {
		w.fail("%v", err)
	}
}

// tolerate lets a call fail for want of the cluster, and reports whether it succeeded.
func (w *world) tolerate(err error) bool {
	if code := model.CodeOf(err); !errors.As(err, new(naive.Wrong)) &&
		(code == model.Unavailable || code == model.Overloaded) {
		w.count("refusals")
		return false
	}
	w.must(err)
	return true
}

// await lets the world run until something is so.
func (w *world) await(what string, isSo func() bool) {
	for deadline := w.elapsed + 2*time.Minute + 20*w.pollInterval; !isSo(); w.sleep(w.pollInterval / 20) {
		if w.elapsed > deadline {
			w.fail("waited in vain for %s", what)
		}
	}
}

func (w *world) join(tasks ...*task) {
	for _, t := range tasks {
		w.await("a caller to finish", func() bool { return t.done })
	}
}

func (w *world) announce(catalog *wire.Catalog) {
	if catalog.Revision <= w.latest.Revision {
		return
	}
	before := len(w.latest.Shards())
	w.latest = cluster.NewView(catalog)
	w.views[catalog.Revision] = w.latest
	switch now := len(w.latest.Shards()); {
	case now < before:
		w.count("merges")
	case now > before && before > 0:
		w.count("splits")
	}
}

func vehicleIDs(n int) (ids []string) {
	for i := range n {
		ids = append(ids, fmt.Sprint("v", i))
	}
	return ids
}

func (w *world) newRouter() *router.Router {
	r := router.New(w.newProcess())
	if w.smallSizes {
		r.Sizes = router.QuerySizes{RoundBytes: 400, NearestBytes: 400, MaxKeys: 1}
	}
	return r
}

// isAtRest reports whether the map is still and every handoff has been forgotten.
func (w *world) isAtRest() bool {
	for _, id := range w.latest.ShardsAndDirectories() {
		if status := w.group(id).status(); len(status.Targets) > 0 || status.MapVersion < w.latest.Map.Version() {
			return false
		}
	}
	return w.latest.PendingMap == nil && w.latest.Config.Map.Move == nil
}

// disturb changes leaders, restores replicas, and has shards split and merge, until stop says so.
func (w *world) disturb(every time.Duration, vehicles int, stop func() bool) {
	for ; !stop(); w.sleep(w.upTo(2 * every)) {
		g := w.groups[naive.Pick(w.rand, w.groupIDs...)]
		switch w.rand.IntN(4) {
		case 0:
			g.restoreFollower()
		case 1:
			w.policy.ShardSize = uint64(naive.Pick(w.rand, vehicles/3, vehicles/2, 3*vehicles))
		default:
			g.elect()
		}
	}
}

// pickFaults turns on only some kinds of fault, since one kind can hide another.
func (w *world) pickFaults() {
	some := func(most float64) float64 { return naive.Pick(w.rand, 0, most/4, most) }
	w.faults = faults{slow: some(0.3), stalled: some(0.02), lost: some(0.1), givenUp: some(0.5), duplicated: some(0.2)}
	w.log("faults: %+v", w.faults)
}
