package main

import (
	"errors"
	"fmt"
	"runtime"
	"slices"

	"github.com/reckon-fleet/reckon/bx"
	"github.com/reckon-fleet/reckon/tpr"
)

// timing is mean microseconds per update and per query at each look-ahead, and the matches of all queries.
type timing struct {
	micros []float64
	hits   int
	lost   int // updates that failed to remove the old entry
}

// microsEach returns the thread's CPU time for calling f on every item, divided by their number.
func microsEach[T any](items []T, f func(T) error) (float64, error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	start := threadTime()
	for _, item := range items {
		if err := f(item); err != nil {
			return 0, err
		}
	}
	return (threadTime() - start).Seconds() * 1e6 / float64(len(items)), nil
}

// schedule is a fleet's size, the rounds of reports it runs for, and how many of the last of them are timed.
type schedule struct{ vehicles, rounds, timed int }

func (s schedule) time(ix index) (t timing, err error) {
	f, err := newFleet(s.vehicles)
	if err != nil {
		return t, err
	}
	if err := ix.Load(f.now, f.entries); err != nil {
		return t, err
	}
	t.micros = make([]float64, 1+len(lookAheads))
	for round := range s.rounds {
		if err := f.advance(); err != nil {
			return t, err
		}
		update, err := microsEach(f.entries, func(e tpr.Entry) error { return ix.Set(f.now, e) })
		if err != nil {
			return t, err
		}
		if round < s.rounds-s.timed {
			continue
		}
		searches, err := timeSearches(ix, f, &t.hits)
		if err != nil {
			return t, err
		}
		for i, micros := range append([]float64{update}, searches...) {
			t.micros[i] += micros / float64(s.timed)
		}
	}
	return t, nil
}

// timeSearches goes from the farthest look-ahead to the nearest, so that a tree which adapts to its queries goes into
// the next round tuned for the present, as a server's mostly is.
func timeSearches(ix index, f *fleet, hits *int) ([]float64, error) {
	micros := make([]float64, len(lookAheads))
	count := func(uint32) bool { *hits++; return true }
	for i := len(lookAheads) - 1; i >= 0; i-- {
		var err error
		micros[i], err = microsEach(f.queries(lookAheads[i]), func(q tpr.Query) error { return ix.Search(q, count) })
		if err != nil {
			return nil, err
		}
	}
	return micros, nil
}

var contenders = []struct {
	name   string
	create func() (index, error)
}{
	{"Plain grid", func() (index, error) { return newGrid(fleetSpace, 0.01), nil }},
	{"`tpr`", func() (index, error) { return tpr.New(tpr.Options{}) }},
	{"`bx`", func() (index, error) { return bx.New(bx.Options{Space: fleetSpace, UpdateInterval: 2 * fleetStep}) }},
}

// timeInMemory times the indexes on the national fleet, and on one small enough for libspatialindex.
func timeInMemory(r *report) error {
	if _, err := timeContenders(r, schedule{r.objects(1_000_000), 10, 4}); err != nil {
		return err
	}
	small := schedule{r.objects(20_000), 3, 2}
	hits, err := timeContenders(r, small)
	if err != nil {
		return err
	}
	if err := timeReinsert(r, small, hits); err != nil {
		return err
	}
	switch t, err := small.timeSpatialIndex(); {
	case errors.Is(err, errNoSpatialIndex):
		fmt.Fprintf(r.out, "\nSkipped: %v\n", err)
	case err != nil:
		return err
	default:
		r.row("libspatialindex", t.micros...)
		fmt.Fprintf(r.out, "\nlibspatialindex returned %d matches where there are %d. Of its %d deletions, %d failed.\n",
			t.hits, hits, small.vehicles*small.rounds, t.lost)
	}
	return timeLoaders(r)
}

// timeContenders returns the number of matches, on which they must agree.
func timeContenders(r *report, s schedule) (hits int, err error) {
	r.table(fmt.Sprintf("%d vehicles, µs", s.vehicles), "Update", "Query now", "+60 s", "+300 s")
	for i, c := range contenders {
		ix, err := c.create()
		if err != nil {
			return 0, err
		}
		t, err := s.time(ix)
		if err != nil {
			return 0, err
		}
		if i == 0 {
			hits = t.hits
		}
		r.row(c.name, t.micros...)
		if err := checkHits(c.name, t.hits, hits); err != nil {
			return 0, err
		}
	}
	return hits, nil
}

func timeReinsert(r *report, s schedule, hits int) error {
	const name = "`tpr` with `Reinsert`"
	tree, err := tpr.New(tpr.Options{Updates: tpr.Reinsert})
	if err != nil {
		return err
	}
	t, err := s.time(tree)
	if err != nil {
		return err
	}
	r.row(name, t.micros...)
	return checkHits(name, t.hits, hits)
}

// timeLoaders times what a restore from a snapshot does, and the first queries after it.
func timeLoaders(r *report) error {
	f, err := newFleet(r.objects(1_000_000))
	if err != nil {
		return err
	}
	r.table("Loader, µs", "Load, per vehicle", "Query now", "+60 s", "+300 s", "Nodes read, mean of the three")
	for _, l := range loaders {
		reads := 0
		tree, err := tpr.New(tpr.Options{Loader: l.loader, Trace: func(uint32, bool) { reads++ }})
		if err != nil {
			return err
		}
		load, err := microsEach([][]tpr.Entry{f.entries}, func(all []tpr.Entry) error { return tree.Load(f.now, all) })
		if err != nil {
			return err
		}
		reads = 0
		searches, err := timeSearches(tree, f, new(int))
		if err != nil {
			return err
		}
		meanReads := float64(reads) / float64(len(lookAheads)*len(f.queries(0)))
		r.row(l.name, slices.Concat([]float64{load / float64(len(f.entries))}, searches, []float64{meanReads})...)
	}
	return nil
}
