package main

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/reckon-fleet/reckon/bx"
	"github.com/reckon-fleet/reckon/tpr"
)

// index is what the indexes under comparison have in common.
type index interface {
	Load(now float64, entries []tpr.Entry) error
	Set(now float64, e tpr.Entry) error
	Search(q tpr.Query, visit func(id uint32) bool) error
}

// pageCounter counts the distinct pages that each operation touches. The Bx-tree paper uses no buffer.
type pageCounter struct {
	on    bool
	pages []uint32
}

func (c *pageCounter) touch(page uint32, _ bool) {
	if c.on {
		c.pages = append(c.pages, page)
	}
}

func (c *pageCounter) count(operation func() error) (float64, error) {
	c.on, c.pages = true, c.pages[:0]
	err := operation()
	c.on = false
	slices.Sort(c.pages)
	return float64(len(slices.Compact(c.pages))), err
}

// bxTrial follows the Bx-tree paper: 200 range queries of 10 by 10, up to 120 ahead, and updates for 120 minutes.
type bxTrial struct {
	index   index
	counter *pageCounter
	current []tpr.Entry
	hits    int
}

func (t *bxTrial) searchCost(now float64) (float64, error) {
	const queries = 200
	rng, sum := rand.New(rand.NewPCG(2004, 30)), 0.0
	for range queries {
		q := tpr.Timeslice(square(anywhere(rng), 10), now+120*rng.Float64())
		pages, err := t.counter.count(func() error {
			return t.index.Search(q, func(uint32) bool { t.hits++; return true })
		})
		if err != nil {
			return 0, err
		}
		sum += pages
	}
	return sum / queries, nil
}

func (t *bxTrial) apply(minutes []minute) error {
	for _, m := range minutes {
		for _, e := range m.updates {
			t.current[e.ID] = e
			if err := t.index.Set(e.Time, e); err != nil {
				return err
			}
		}
	}
	return nil
}

// updateCost returns the mean pages that an update touches, and the mean number if a TPR-tree has to search for the
// old entry first, as the papers' does for want of a lookup by ID.
func (t *bxTrial) updateCost(updates []tpr.Entry) (direct, searching float64, err error) {
	for _, e := range updates {
		pages, err := t.counter.count(func() error { return t.findOld(e) })
		if err != nil {
			return 0, 0, err
		}
		searching += pages
		pages, err = t.counter.count(func() error { return t.index.Set(e.Time, e) })
		if err != nil {
			return 0, 0, err
		}
		direct += pages
		t.current[e.ID] = e
	}
	n := float64(len(updates))
	return direct / n, (direct + searching) / n, nil
}

func (t *bxTrial) findOld(e tpr.Entry) error {
	if _, ok := t.index.(*tpr.Tree); !ok {
		return nil
	}
	q := tpr.Timeslice(square(positionAt(t.current[e.ID], e.Time), 0), e.Time)
	return t.index.Search(q, func(id uint32) bool { return id != e.ID })
}

// run returns the cost of a search at minutes 10 and 120, and the two costs of an update after that.
func (t *bxTrial) run(w workload) ([]float64, error) {
	t.current = slices.Clone(w.initial)
	if err := t.index.Load(0, w.initial); err != nil {
		return nil, err
	}
	var costs []float64
	for _, stage := range [...][2]int{{0, 10}, {10, 120}} {
		if err := t.apply(w.minutes[stage[0]:stage[1]]); err != nil {
			return nil, err
		}
		cost, err := t.searchCost(float64(stage[1]))
		if err != nil {
			return nil, err
		}
		costs = append(costs, cost)
	}
	direct, searching, err := t.updateCost(w.minutes[120].updates)
	return append(costs, direct, searching), err
}

// compareBx is figures 10 and 21 of the Bx-tree paper at one million objects.
func compareBx(r *report) error {
	recipe := sigmod(uniform, r.objects(1_000_000))
	recipe.minutes = 121
	w, counter := recipe.generate(), new(pageCounter)
	newBx := func(curve bx.Curve) (index, error) {
		return bx.New(bx.Options{Space: tpr.Rect{Max: tpr.Vec{side, side}}, Curve: curve, Trace: counter.touch})
	}
	newTPR := func(horizon float64) (index, error) {
		opts := paged(tpr.Conservative).options
		opts.Horizon, opts.Trace = horizon, counter.touch
		return tpr.New(opts)
	}
	r.table("Index", "Search at minute 10", "Search at minute 120", "Update", "Update, searching for the old entry")
	want := 0
	for i, c := range []struct {
		name   string
		create func() (index, error)
	}{
		{"Bx-tree, Hilbert curve", func() (index, error) { return newBx(bx.Hilbert) }},
		{"Bx-tree, Z curve", func() (index, error) { return newBx(bx.Z) }},
		{"TPR-tree", func() (index, error) { return newTPR(updateInterval/2 + 120) }},
	} {
		ix, err := c.create()
		if err != nil {
			return err
		}
		trial := bxTrial{index: ix, counter: counter}
		costs, err := trial.run(w)
		if err != nil {
			return err
		}
		if i == 0 {
			want = trial.hits
		}
		if err := checkHits(c.name, trial.hits, want); err != nil {
			return err
		}
		r.row(c.name, costs...)
	}
	return nil
}

// checkHits compares the matches of two indexes. They round differently, so a few at the very edge may differ.
func checkHits(name string, got, want int) error {
	if max(got-want, want-got) > 2+want/500 {
		return fmt.Errorf("%s found %d objects, but the first index found %d", name, got, want)
	}
	return nil
}
