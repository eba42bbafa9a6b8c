package main

import (
	"fmt"

	"github.com/reckon-fleet/reckon/tpr"
)

// setup is a tree and the pages of its buffer.
type setup struct {
	options tpr.Options
	pages   int
}

// paged is the TPR-tree as published: 4 KB pages, which hold 204 points or 113 boxes, and a buffer of 50.
func paged(bounds tpr.Bounds) setup {
	return setup{pages: 50, options: tpr.Options{
		LeafSize: 204, Fanout: 113, Horizon: updateInterval/2 + 40, Updates: tpr.Reinsert, Bounds: bounds, Loader: tpr.STR,
	}}
}

// outcome is what one tree did on a workload.
type outcome struct {
	reads []float64 // per search, for each minute
	hits  int
	size  int // entries stored at the end
}

func (o outcome) mean() float64 { return o.periods(1)[0] }

// periods returns the mean reads per search in each of n equal periods.
func (o outcome) periods(n int) []float64 {
	means := make([]float64, n)
	for i, reads := range o.reads {
		means[i*n/len(o.reads)] += reads * float64(n) / float64(len(o.reads))
	}
	return means
}

func (w workload) replay(s setup) (o outcome, err error) {
	pages := newBuffer(s.pages)
	s.options.Trace = pages.touch
	tree, err := tpr.New(s.options)
	if err != nil {
		return o, err
	}
	if err := tree.Load(0, w.initial); err != nil {
		return o, err
	}
	for _, m := range w.minutes {
		for _, e := range m.updates {
			if err := tree.Set(e.Time, e); err != nil {
				return o, err
			}
		}
		pages.misses = 0
		for _, q := range m.queries {
			pages.beginSearch()
			if err := tree.Search(q, func(uint32) bool { o.hits++; return true }); err != nil {
				return o, err
			}
		}
		o.reads = append(o.reads, float64(pages.misses)/float64(len(m.queries)))
	}
	o.size = tree.Len()
	return o, nil
}

// compare replays the workload on each setup, and checks that they all find the same number of objects.
func (w workload) compare(setups ...setup) ([]outcome, error) {
	outcomes := make([]outcome, len(setups))
	for i, s := range setups {
		var err error
		outcomes[i], err = w.replay(s)
		if err != nil {
			return nil, err
		}
		if got, want := outcomes[i].hits, outcomes[0].hits; got != want {
			return nil, fmt.Errorf("%+v found %d objects, but %+v found %d", s, got, setups[0], want)
		}
	}
	return outcomes, nil
}

func means(outcomes []outcome) (values []float64) {
	for _, o := range outcomes {
		values = append(values, o.mean())
	}
	return values
}

// periodEnds returns the times at which n equal periods of the workload end.
func (w workload) periodEnds(n int) (times []float64) {
	for i := range n {
		times = append(times, float64((i+1)*len(w.minutes)/n))
	}
	return times
}
