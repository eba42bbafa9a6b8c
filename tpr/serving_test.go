package tpr

import (
	"math"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"slices"
	"testing"
)

// traffic is a town in open country, in metres. Everything reports every 10 s, and one in five then turns.
type traffic struct {
	testing.TB
	rng     *rand.Rand
	entries []Entry
	now     float64
	tree    *Tree
	reads   int
}

func newTraffic(t testing.TB, n int, shape func(*Entry)) *traffic {
	f := &traffic{TB: t, rng: rand.New(rand.NewPCG(3, 3)), entries: make([]Entry, n)}
	f.tree = f.newTree()
	for i := range f.entries {
		spread, speed := 4e3, 15*f.rng.Float64()
		if i%5 == 0 {
			spread, speed = 1e5, 30
		}
		sin, cos := math.Sincos(2 * math.Pi * f.rng.Float64())
		e := &f.entries[i]
		e.ID, e.Pos = uint32(i), Vec{spread * f.rng.NormFloat64(), spread * f.rng.NormFloat64()}
		e.Vel = (Vec{speed * cos, speed * sin})
		if shape != nil {
			shape(e)
		}
		f.must(f.tree.Set(0, *e))
	}
	return f
}

func (f *traffic) must(err error) {
	if err != nil {
		f.Fatal(err)
	}
}

func (f *traffic) newTree() *Tree {
	tree, err := New(Options{Trace: func(_ uint32, write bool) { f.reads += int(bit(!write)) }})
	f.must(err)
	return tree
}

func (f *traffic) round() {
	for i := range f.entries {
		f.now += 10 / float64(len(f.entries))
		e := &f.entries[i]
		e.Pos, e.Time, e.Expires = position(*e, f.now), f.now, f.now+60
		if f.rng.IntN(5) == 0 {
			side := float64(f.rng.IntN(2)*2 - 1)
			e.Vel = Vec{-side * e.Vel[1], side * e.Vel[0]}
		}
		f.must(f.tree.Set(f.now, *e))
	}
}

// searchCost returns the mean nodes read for a 2 km box around an entry.
func (f *traffic) searchCost(tree *Tree, ahead float64) float64 {
	const queries = 400
	f.reads = 0
	for _, e := range f.entries[:queries] {
		box := Probe{Pos: e.Pos, Scale: Vec{1, 1}}.around(1000)
		f.must(tree.Search(Timeslice(box, f.now+ahead), func(uint32) bool { return true }))
	}
	return float64(f.reads) / queries
}

func TestSearchCostDoesNotCreep(t *testing.T) {
	f := newTraffic(t, 30_000, nil)
	for round := range 80 {
		if round%20 == 0 {
			fresh := f.newTree()
			f.must(fresh.Load(f.now, f.entries))
			if got, packed := f.searchCost(f.tree, 0), f.searchCost(fresh, 0); got > 1.6*packed {
				t.Errorf("after %d rounds a search reads %.1f nodes, against %.1f when freshly loaded", round, got, packed)
			}
		}
		f.round()
	}
}

func TestACrowdAtOnePointStaysCheap(t *testing.T) {
	const n = 30_000
	f := newTraffic(t, n, func(e *Entry) { e.Pos, e.Vel = Vec{5, 5}, Vec{} })
	if f.reads > 20*n {
		t.Errorf("%d insertions read %d nodes", n, f.reads)
	}
	f.reads = 0
	f.must(f.tree.Nearest(Probe{Pos: Vec{5, 5}}, func(uint32, float64) bool { return false }))
	if f.reads > 4 {
		t.Errorf("the nearest entry took %d reads", f.reads)
	}
}

func TestUpdatesPurgeWhatNobodyTouches(t *testing.T) {
	f := newTraffic(t, 20_000, nil)
	f.round()
	f.entries = f.entries[:2000]
	for range 40 {
		f.round()
	}
	if leaves := len(f.tree.nodes) - len(f.tree.unusedIDs) - len(f.tree.spare[0]); f.tree.Len() != 2000 || leaves > 60 {
		t.Errorf("%d entries in %d nodes are left of 2000 that report", f.tree.Len(), leaves)
	}
}

func TestHorizonEstimate(t *testing.T) {
	f := newTraffic(t, 1000, nil)
	f.round()
	f.round()
	if got := f.tree.Horizon(); !near(got, 5, 0.02) {
		t.Errorf("the horizon is %v for updates every 10 s, want 5", got)
	}
	for ahead, want := range map[float64]float64{10: 25, 0: 5, 300: 45} {
		f.searchCost(f.tree, ahead)
		f.searchCost(f.tree, ahead)
		if got := f.tree.Horizon(); !near(got, want, 0.02) {
			t.Errorf("the horizon is %v once queries look %v s ahead, want %v", got, ahead, want)
		}
	}
}

func TestSteadyStateDoesNotAllocate(t *testing.T) {
	if info, _ := debug.ReadBuildInfo(); slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector makes sync.Pool drop things")
	}
	f := newTraffic(t, 20_000, nil)
	for range 5 {
		f.round()
	}
	// A repacking that needs more nodes than any before it allocates them.
	if got := testing.AllocsPerRun(5, f.round); got > 20 {
		t.Errorf("20,000 updates allocate %v times", got)
	}
	got := testing.AllocsPerRun(100, func() {
		seen, box := 0, Rect{Max: Vec{900, 900}}
		f.must(f.tree.Search(Timeslice(box, f.now), func(uint32) bool { seen++; return true }))
		f.must(f.tree.Search(Window(box, f.now, f.now+9), func(uint32) bool { seen--; return true }))
		f.must(f.tree.Nearest(Probe{Time: f.now}, func(uint32, float64) bool { seen++; return seen < 10 }))
	})
	if got > 0 {
		t.Errorf("queries allocate %v times", got)
	}
}

func TestMemoryPerEntry(t *testing.T) {
	const n = 100_000
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // the second empties the pools
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	f := newTraffic(t, n, nil)
	f.must(f.tree.Load(0, f.entries))
	for range 3 {
		f.round()
	}
	with := heap()
	f.tree = nil
	if got := (with - heap()) / n; got < 32 || got > 46 {
		t.Errorf("an entry takes %.1f bytes, want at most 46", got)
	}
	runtime.KeepAlive(f)
}
