package bx

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/reckon-fleet/reckon/tpr"
)

func everyOption() []Options {
	var all []Options
	for _, curve := range []Curve{Hilbert, Z} {
		for _, o := range []Options{
			{}, {Order: 1}, {Order: 3, CellSize: 4}, {Order: 28, CellSize: 1}, {CellSize: 8, Phases: 1},
			{CellSize: 8, Phases: 100}, {CellSize: 8, UpdateInterval: 0.7, Phases: 3}, {CellSize: 8, UpdateInterval: 1e5},
			{CellSize: 8, Space: Rect{Min: Vec{402.1, -1e6}, Max: Vec{402.4, 1e6}}},
			{CellSize: 8, LeafSize: 4, Fanout: 4, Trace: func(uint32, bool) {}},
			{LeafSize: 7, Fanout: 5, Trace: func(uint32, bool) {}},
		} {
			o.Curve = curve
			all = append(all, o)
		}
	}
	return all
}

func TestQueriesEqualAScanUnderEveryOption(t *testing.T) {
	for seed, o := range everyOption() {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w := newWorld(t, uint64(seed), o)
			for step := 0; step < 3000 && !t.Failed(); step++ {
				w.write(t)
				if step%20 == 0 {
					audit(t, w.tree)
					w.model.checkSearch(t, w.tree, w.now, w.query())
					w.model.checkNearest(t, w.tree, w.now, w.probe(), 1<<w.IntN(10))
				}
			}
		})
	}
}

func TestWatchesEqualAScanUnderEveryOption(t *testing.T) {
	for seed, o := range everyOption() {
		w := newWorld(t, uint64(seed), o)
		rect, probe, k := Rect{Min: Vec{250, 250}, Max: Vec{600, 500}}, w.probe(), []int{1, 7, 1000}[seed%3]
		ahead, period := w.between(0, 60), float64(seed%4*20)
		inside, err := w.tree.WatchRange(rect, ahead, period)
		must(t, err)
		nearest, err := w.tree.WatchNearest(probe, k, ahead, period)
		must(t, err)
		for step := range 1200 {
			w.write(t)
			if step%8 != 0 {
				continue
			}
			probe.Time = w.now + ahead
			for k, watch := range map[int]*Watch{0: inside, k: nearest} {
				got, err := watch.Answer(w.now)
				if want := w.model.answer(rect, probe, k); err != nil || !slices.Equal(got, want) {
					t.Fatalf("seed %d, step %d, k %d: got %v, %v, want %v", seed, step, k, got, err, want)
				}
			}
		}
	}
}

func TestSnapshotsAreReadBesideTheWriter(t *testing.T) {
	w := newWorld(t, 1, Options{CellSize: 4})
	var readers sync.WaitGroup
	for round := range uint64(20) {
		for range 300 {
			w.write(t)
		}
		snapshot, size := w.tree.Snapshot(), w.tree.Len()
		then := &world{Rand: rand.New(rand.NewPCG(round, 2)), model: maps.Clone(w.model), now: w.now}
		check := func() {
			for range 15 {
				then.model.checkSearch(t, snapshot, then.now, then.query())
				then.model.checkNearest(t, snapshot, then.now, then.probe(), 20)
			}
			if snapshot.Len() != size {
				t.Errorf("a snapshot of %d entries has %d", size, snapshot.Len())
			}
		}
		readers.Go(check)
		t.Cleanup(check) // and again, when the writer has surely moved on
	}
	readers.Wait()
	audit(t, w.tree)
}

// The paper's three objects, at the positions it gives for their label timestamps. Only the first of those follows
// from the velocity it states.
func TestThePapersWorkedExample(t *testing.T) {
	tree := newTree(t, Options{Space: Rect{Max: Vec{8, 8}}, Curve: Z, Order: 3, UpdateInterval: 120, Phases: 2})
	for id, o := range []struct {
		now, label float64
		entry      Entry
		key        uint64
	}{
		{0, 60, Entry{Pos: Vec{7, 2}, Vel: Vec{-0.1, 0.05}}, 19},
		{10, 120, Entry{ID: 1, Pos: Vec{2, 3}, Vel: Vec{0.2, -0.3}, Time: 120}, 77},
		{100, 180, Entry{ID: 2, Pos: Vec{4, 1}, Vel: Vec{0.1, 0.1}, Time: 180}, 161},
	} {
		must(t, tree.Set(o.now, o.entry))
		if key, label := tree.keys[id], tree.partitions[id].label; key != o.key || label != o.label {
			t.Errorf("object %d has key %d as of %v, want %d as of %v", id+1, key, label, o.key, o.label)
		}
	}
}

func TestCurvesNumberEveryCellOnce(t *testing.T) {
	for _, curve := range []Curve{Hilbert, Z} {
		g := newGrid(Options{Space: Rect{Max: Vec{32, 32}}, Order: 5, Curve: curve})
		var previous square
		for key := range uint64(32 * 32) {
			s := g.whole(0)
			for s.level > 0 {
				s = g.quarter(s, quarterOf(key, s.level))
			}
			x, y := float64(s.corner[0]), float64(s.corner[1])
			if got := g.key(0, x, y); got != key || s.keys() != (run{key, key}) {
				t.Fatalf("curve %d: key %d leads to %+v, which has key %d", curve, key, s, got)
			}
			step := math.Abs(x-float64(previous.corner[0])) + math.Abs(y-float64(previous.corner[1]))
			previous = s
			if curve == Hilbert && key > 0 && step != 1 {
				t.Fatalf("the Hilbert curve jumps at %d", key)
			}
		}
	}
}

// uniform returns the paper's data: points anywhere in the space, going any way at up to 3.
func uniform(rng *rand.Rand, n int, now float64) []Entry {
	entries := make([]Entry, n)
	for id := range entries {
		sin, cos := math.Sincos(2 * math.Pi * rng.Float64())
		speed := 3 * rng.Float64()
		entries[id] = Entry{
			ID: uint32(id), Pos: Vec{1000 * rng.Float64(), 1000 * rng.Float64()},
			Vel: Vec{speed * cos, speed * sin}, Time: now,
		}
	}
	return entries
}

func TestEveryDeleteFindsItsEntry(t *testing.T) {
	tree, rng := newTree(t, Options{}), rand.New(rand.NewPCG(1, 1))
	for _, now := range []float64{0, 60} {
		for _, e := range uniform(rng, 1000, now) {
			must(t, tree.Set(now, e))
		}
	}
	for id := range 1000 {
		must(t, tree.Delete(120, uint32(id)))
		if tree.Len() != 999-id {
			t.Fatalf("%d entries are left after deleting %d", tree.Len(), id+1)
		}
	}
	if len(tree.partitions) != 0 {
		t.Errorf("partitions are left: %v", tree.partitions)
	}
}

func TestSilentEntriesMigrateAndExpiredOnesGo(t *testing.T) {
	tree, entries := newTree(t, Options{}), uniform(rand.New(rand.NewPCG(1, 1)), 100, 0)
	for id := range 40 {
		entries[id].Expires = 100
	}
	must(t, tree.Load(0, entries))
	const nobody = 1000
	must(t, tree.Delete(120, nobody))
	if tree.Len() != 100 || len(tree.partitions) != 1 {
		t.Fatalf("within the update interval: %d entries in %v", tree.Len(), tree.partitions)
	}
	for range 100 / migrationsPerWrite {
		must(t, tree.Delete(121, nobody))
	}
	if tree.Len() != 60 || len(tree.partitions) != 1 || tree.partitions[0].label != 240 {
		t.Fatalf("after it: %d entries in %v", tree.Len(), tree.partitions)
	}
	audit(t, tree)
}

func TestAnEntryIsFoundWhereItIsAtAnyMagnitude(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	number := func() float64 { return rng.NormFloat64() * math.Pow(10, float64(rng.IntN(40)-15)) }
	for range 300 {
		tree, entries := newTree(t, Options{CellSize: 1}), make([]Entry, 10)
		for id := range entries {
			entries[id] = Entry{ID: uint32(id), Pos: Vec{number(), number()}, Vel: Vec{number(), number()}, Time: number()}
			must(t, tree.Set(number(), entries[id]))
		}
		for _, e := range entries {
			at, found := number(), false
			here := Vec{position(e, 0, at), position(e, 1, at)}
			must(t, tree.Search(tpr.Timeslice(Rect{Min: here, Max: here}, at), func(id uint32) bool {
				found = id == e.ID
				return !found
			}))
			if !found {
				t.Fatalf("%+v is not found at time %v", e, at)
			}
		}
	}
}

func TestBadInputChangesNothing(t *testing.T) {
	tree := newTree(t, Options{})
	must(t, tree.Set(0, Entry{Expires: 10}))
	errOf := func(_ any, err error) error { return err }
	closed, _ := tree.WatchRange(space, 0, 1)
	closed.Close()
	errs := []error{
		tree.Set(99, Entry{Expires: math.NaN()}), tree.Load(99, []Entry{{ID: 1}, {ID: 1}}),
		tree.Search(tpr.Window(space, 2, 1), nil), tree.Search(tpr.Timeslice(Rect{Min: Vec{1}}, 0), nil),
		tree.Search(tpr.Timeslice(Rect{Max: Vec{math.NaN()}}, 0), nil), tree.Nearest(Probe{Scale: Vec{-1}}, nil),
		errOf(tree.WatchNearest(Probe{}, 0, 0, 1)), errOf(tree.WatchRange(space, 0, -1)),
		errOf(tree.WatchRange(Rect{Min: Vec{1}}, 0, 1)), errOf(closed.Answer(0)), errOf(New(Options{})),
	}
	for _, x := range []float64{math.NaN(), math.Inf(1), -1e31} {
		errs = append(errs, tree.Set(x, Entry{}), tree.Set(99, Entry{Pos: Vec{x}}), tree.Set(99, Entry{Vel: Vec{0, x}}),
			tree.Set(99, Entry{Time: x}), tree.Delete(x, 0), tree.Load(x, nil), tree.Load(99, []Entry{{Time: x}}),
			tree.Search(tpr.Timeslice(space, x), nil), tree.Nearest(Probe{Pos: Vec{x}}, nil),
			errOf(tree.WatchRange(space, x, 1)), errOf(New(Options{Space: space, UpdateInterval: x})))
	}
	for _, o := range []Options{{Curve: 2}, {Order: 29}, {Phases: 101}, {CellSize: -1}, {LeafSize: 3}} {
		o.Space = space
		errs = append(errs, errOf(New(o)))
	}
	for i, err := range errs {
		if !errors.Is(err, ErrInvalid) {
			t.Errorf("call %d returned %v", i, err)
		}
	}
	audit(t, tree)
	if tree.Len() != 1 || tree.now != 0 || len(tree.watches) != 0 {
		t.Errorf("the tree has %d entries and %d watches at time %v", tree.Len(), len(tree.watches), tree.now)
	}
}

func TestSearchDoesNotAllocate(t *testing.T) {
	tree := newTree(t, Options{})
	must(t, tree.Load(0, uniform(rand.New(rand.NewPCG(1, 1)), 5000, 0)))
	q, hits := tpr.Window(Rect{Max: Vec{200, 200}}, 0, 100), 0
	if n := testing.AllocsPerRun(10, func() { _ = tree.Search(q, func(uint32) bool { hits++; return true }) }); n > 0 {
		t.Errorf("%v allocations for %d hits", n, hits)
	}
}
