package main

import (
	"fmt"

	"github.com/reckon-fleet/reckon/tpr"
)

// fragments stands in for an R*-tree of trajectory fragments. With static bounds over entries that expire when their
// fragment ends, the tree groups still boxes in space and time by the R*-tree's rules. A page holds 146 of those.
func fragments(w workload, length float64) (outcome, error) {
	s := paged(tpr.Static)
	s.options.LeafSize, s.options.Fanout, s.options.Horizon = 146, 146, length
	return w.expiringAfter(length).replay(s)
}

// compareBounds is figures 8 and 12 of the TPR-tree paper.
func compareBounds(r *report) error {
	inPlace := paged(tpr.Conservative)
	inPlace.options.Updates, inPlace.options.Loader = tpr.InPlace, tpr.Bisect
	names := []string{"Update-time bounds", "Load-time bounds", "In place"}
	r.table("Data", names[0], names[1], names[2], "R*-tree of fragments")

	var w workload
	var outcomes []outcome
	for _, data := range []struct {
		name  string
		mover mover
	}{{"10 destinations", routes(10)}, {"40 destinations", routes(40)}, {"Uniform", uniform}} {
		var err error
		w = sigmod(data.mover, r.objects(100_000)).generate()
		outcomes, err = w.compare(paged(tpr.Conservative), paged(tpr.LoadTime), inPlace)
		if err != nil {
			return err
		}
		long, err := fragments(w, 600)
		if err != nil {
			return err
		}
		r.row(data.name, append(means(outcomes), long.mean())...)
	}

	const periods = 10
	c := chart{file: "time", title: "Search cost over time, uniform data", xLabel: "minutes", x: w.periodEnds(periods)}
	r.table(headings("Hour ending at minute", c.x)...)
	for i, o := range outcomes {
		r.row(names[i], o.periods(periods)...)
		c.series = append(c.series, series{names[i], o.periods(periods)})
	}
	return r.draw(c)
}

func headings(first string, values []float64) []string {
	all := []string{first}
	for _, v := range values {
		all = append(all, fmt.Sprint(v))
	}
	return all
}

// varyHorizon is figure 7 of the TPR-tree paper, for W = 40.
func varyHorizon(r *report) error {
	horizons := []float64{1, 20, 40, 70, 100, 160, 320}
	var setups []setup
	for _, h := range append(horizons, 0) {
		s := paged(tpr.Conservative)
		s.options.Horizon = h
		setups = append(setups, s)
	}
	recipe := sigmod(uniform, r.objects(100_000))
	recipe.minutes = 300
	outcomes, err := recipe.generate().compare(setups...)
	if err != nil {
		return err
	}
	reads := means(outcomes)
	r.table(append(headings("H", horizons), "Estimated")...)
	r.row("Reads", reads...)
	return r.draw(chart{
		file: "horizon", title: "Search cost against the horizon, uniform data", xLabel: "H, in minutes", x: horizons,
		series: []series{{"UI/2 + W = 70", reads[:len(horizons)]}},
	})
}

// compareExpiry sets the expiry paper's bounds against a TPR-tree that does not know of expiry.
func compareExpiry(r *report) error {
	recipe := sigmod(routes(20), r.objects(100_000))
	recipe.minutes = 300
	steady := recipe.generate()
	r.table("Objects", "TPR-tree", "Conservative", "Static", "Update-minimum", "Near-optimal", "Optimal")
	var setups []setup
	for _, bounds := range []tpr.Bounds{tpr.Conservative, tpr.Static, tpr.UpdateMinimum, tpr.NearOptimal, tpr.Optimal} {
		s := paged(bounds)
		s.options.LeafSize, s.options.Fanout = 170, 102 // the expiry takes four more bytes
		if bounds == tpr.Static {
			s.options.Fanout = 170 // no velocities
		}
		setups = append(setups, s)
	}
	for _, data := range []struct {
		name     string
		workload workload
	}{{"All keep reporting", steady}, {"One report in ten is the last", steady.withTurnover(0.1)}} {
		plain, err := data.workload.replay(paged(tpr.Conservative))
		if err != nil {
			return err
		}
		expiring, err := data.workload.expiringAfter(2 * updateInterval).compare(setups...)
		if err != nil {
			return err
		}
		r.row(data.name, append([]float64{plain.mean()}, means(expiring)...)...)
	}
	return nil
}

var loaders = []struct {
	name   string
	loader tpr.Loader
}{{"STR", tpr.STR}, {"TGS", tpr.TGS}, {"HBU", tpr.HBU}, {"Bisect", tpr.Bisect}}

// compareLoaders is figures 9 and 10 of the bulk-loading paper: 1 KB pages, and queries of 1 % of the space.
// The paper has a million objects and 1,000 pages of buffer. Three tenths of both keep the run to about a minute.
func compareLoaders(r *report) error {
	var setups []setup
	columns := []string{"Data"}
	for _, l := range loaders {
		columns = append(columns, l.name)
		setups = append(setups, setup{pages: max(r.objects(300), 1), options: tpr.Options{
			LeafSize: 51, Fanout: 28, Horizon: 300, Updates: tpr.Reinsert, Loader: l.loader,
		}})
	}
	r.table(columns...)
	const periods = 10
	c := chart{file: "loaders", title: "Search cost after loading, Gaussian velocities", xLabel: "minutes"}
	for i, data := range []struct {
		name  string
		mover mover
	}{
		{"Gaussian velocities", scattered(even, gaussian)},
		{"Skewed velocities", scattered(even, skewed)},
		{"Gaussian positions and velocities", scattered(gaussian, gaussian)},
	} {
		w := recipe{
			mover: data.mover, objects: r.objects(300_000), minutes: 600, window: 20, longest: 20, querySide: 100, queries: 1,
		}.generate()
		outcomes, err := w.compare(setups...)
		if err != nil {
			return err
		}
		r.row(data.name, means(outcomes)...)
		if i == 0 {
			c.x = w.periodEnds(periods)
			for j, o := range outcomes {
				c.series = append(c.series, series{loaders[j].name, o.periods(periods)})
			}
		}
	}
	return r.draw(c)
}
