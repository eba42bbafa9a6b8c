package tpr

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"sync"
	"testing"
)

var seeds = flag.Uint64("seeds", 1, "how many seeds the property tests try")

// Every combination of updates, bounds, dimensions and data runs; loaders and horizons rotate through them.
func TestAgainstScan(t *testing.T) {
	seed := uint64(0)
	for range *seeds {
		for _, w := range worlds {
			for combination := range 2 * 6 * 3 {
				seed++
				opts := Options{
					Updates: Updates(combination % 2), Bounds: Bounds(combination / 2 % 6), Dims: 1 + combination/12,
					Loader: Loader(seed / 5 % 4), Horizon: [...]float64{0, 1, 90}[seed/7%3],
					LeafSize: 4 + int(seed%5), Fanout: 4 + int(seed%3),
				}
				t.Run(fmt.Sprint(w.name, "/", seed), func(t *testing.T) {
					t.Logf("%+v", opts)
					newModel(t, w, opts, seed).exercise(200)
				})
			}
		}
	}
}

func TestLargeNodesAgainstScan(t *testing.T) {
	for seed, opts := range []Options{{}, {Updates: Reinsert}, {LeafSize: 204, Fanout: 113}, {LeafSize: 1024}} {
		newModel(t, worlds[1], opts, uint64(seed)).exercise(2000)
	}
}

func TestReinsertKeepsNodesFilled(t *testing.T) {
	m := newModel(t, worlds[0], Options{Updates: Reinsert, LeafSize: 10, Fanout: 10}, 1)
	for step := range 6000 {
		e := m.randomEntry(m.rng.Uint32N(1500))
		e.Expires = 0
		if step < 3000 {
			m.must(m.tree.Set(m.now, e))
		} else {
			m.must(m.tree.Delete(m.now, e.ID))
		}
	}
	for _, n := range m.tree.nodes {
		if n != nil && n.parent != nil && n.size() < 4 {
			t.Errorf("a node at level %d has %d members, want at least 4", n.level, n.size())
		}
	}
}

func TestBadInputChangesNothing(t *testing.T) {
	m := newModel(t, worlds[0], Options{}, 1)
	m.load(300)
	nan, inf, now := math.NaN(), math.Inf(1), m.now+1000
	search := func(q Query) error { return m.tree.Search(q, nil) }
	nearest := func(p Probe) error { return m.tree.Nearest(p, nil) }
	timeline := func(to float64, k int) error { _, err := m.tree.Timeline(Probe{}, to, k); return err }
	create := func(o Options) error { _, err := New(o); return err }
	errs := []error{
		m.tree.Set(now, Entry{Expires: nan}), m.tree.Load(now, []Entry{{ID: 3}, {ID: 3}}),
		search(Timeslice(Rect{Min: Vec{0, 1}}, 0)), search(Window(Rect{}, 2, 1)),
		search(Moving(Rect{}, Rect{Max: Vec{nan}}, 0, 1)), search(Timeslice(Rect{Vec{inf}, Vec{inf}}, 0)),
		nearest(Probe{Scale: Vec{1, -1}}), timeline(-1, 1), timeline(1, 0),
		create(Options{Dims: 4}), create(Options{LeafSize: 3}), create(Options{Fanout: 1025}),
		create(Options{Horizon: -1}), create(Options{Updates: 2}), create(Options{Bounds: 6}), create(Options{Loader: 4}),
	}
	for _, x := range []float64{nan, inf, -inf, 1e31} {
		errs = append(errs,
			m.tree.Set(x, Entry{}), m.tree.Delete(x, 1), m.tree.Load(x, nil),
			m.tree.Set(now, Entry{Pos: Vec{0, x}}), m.tree.Set(now, Entry{Vel: Vec{x}}), m.tree.Set(now, Entry{Time: x}),
			m.tree.Load(now, []Entry{{ID: 1}, {Vel: Vec{0, x}}}), search(Timeslice(Rect{}, x)), timeline(x, 1),
			nearest(Probe{Pos: Vec{x}}), nearest(Probe{Vel: Vec{x}}), nearest(Probe{Time: x}), create(Options{Horizon: x}))
	}
	for i, err := range errs {
		if !errors.Is(err, ErrInvalid) {
			t.Errorf("case %d gave %v, want ErrInvalid", i, err)
		}
	}
	m.check()
}

func TestVisitorStops(t *testing.T) {
	m := newModel(t, worlds[0], Options{}, 1)
	m.load(1000)
	all := Rect{Vec{-math.MaxFloat64, math.Inf(-1)}, Vec{math.MaxFloat64, math.Inf(1)}}
	for _, q := range []Query{Timeslice(all, m.now), Window(all, m.now, m.now+1)} {
		seen := 0
		m.must(m.tree.Search(q, func(uint32) bool { seen++; return seen < 100 }))
		if seen != 100 {
			t.Errorf("visited %d entries, want 100", seen)
		}
	}
}

func TestTimeDoesNotRunBackwards(t *testing.T) {
	m := newModel(t, worlds[0], Options{LeafSize: 8, Fanout: 4}, 1)
	m.churn(500, 300, 0)
	for id := range uint32(300) {
		m.entries[id] = m.randomEntry(id)
		m.must(m.tree.Set(m.now-m.between(0, 100), m.entries[id]))
	}
	m.check()
}

func TestReadersRunTogether(t *testing.T) {
	m := newModel(t, worlds[1], Options{}, 1)
	m.load(500)
	var readers sync.WaitGroup
	for seed := range uint64(4) {
		reader := *m
		reader.rng = rand.New(rand.NewPCG(seed, 2))
		readers.Go(reader.check)
	}
	readers.Wait()
}

func TestTimelineThroughTies(t *testing.T) {
	// Four entries reach the probe at once, two of them identical, while a fifth stays on it until it expires.
	tree := mustLoad(t, Options{}, []Entry{
		{ID: 0, Pos: Vec{-5, 0}, Vel: Vec{1, 0}}, {ID: 1, Pos: Vec{-5, 0}, Vel: Vec{1, 0}},
		{ID: 2, Pos: Vec{0, 5}, Vel: Vec{0, -1}}, {ID: 3, Pos: Vec{10, 0}, Vel: Vec{-2, 0}}, {ID: 4, Expires: 5},
	})
	got, err := tree.Timeline(Probe{}, 10, 2)
	if want := []Span{{0, 5, []uint32{0, 4}}, {5, 10, []uint32{0, 1}}}; err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
}
