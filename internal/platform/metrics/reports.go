package metrics

import (
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reckon-fleet/reckon/internal/model"
)

// otherFleets gathers the counts beyond model.MaxFleets names. Rejected reports can name fleets that never exist.
const otherFleets = "(other)"

var (
	reportsDesc = prometheus.NewDesc("reckon_reports_total",
		"Reports by outcome: accepted, stale, rejected, or skipped for holding no position.", []string{"fleet", "outcome"}, nil)
	rejectedDesc = prometheus.NewDesc("reckon_reports_rejected_total",
		"Rejected reports by reason.", []string{"fleet", "reason"}, nil)
	predictionErrorDesc = prometheus.NewDesc("reckon_prediction_error_meters",
		"Distance from each new fix to where the one before had predicted the vehicle.", []string{"fleet"}, nil)
)

// reports sums outcomes, with one lock and no allocation a batch.
type reports struct {
	mu     sync.Mutex
	fleets map[string]*fleetReports
}

type fleetReports struct {
	accepted, stale, rejected, skipped int
	causes                             map[model.Cause]int
	predictionErrors                   model.PredictionErrors
}

func (r *reports) count(fleet string, outcome *model.Outcome) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f := r.of(fleet)
	f.accepted += outcome.Accepted
	f.stale += outcome.Stale
	f.skipped += outcome.Skipped
	f.rejected += len(outcome.Rejected)
	for cause, n := range outcome.Unlisted {
		f.rejected += n
		f.causes[cause] += n
	}
	for i := range outcome.Rejected {
		f.causes[outcome.Rejected[i].Cause]++
	}
	for i, n := range outcome.PredictionErrors.Buckets {
		f.predictionErrors.Buckets[i] += n
	}
	f.predictionErrors.Sum += outcome.PredictionErrors.Sum
}

func (r *reports) of(fleet string) *fleetReports {
	if r.fleets[fleet] == nil && len(r.fleets) >= model.MaxFleets {
		fleet = otherFleets
	}
	if r.fleets[fleet] == nil {
		r.fleets[fleet] = &fleetReports{causes: map[model.Cause]int{}}
	}
	return r.fleets[fleet]
}

func (r *reports) forget(fleet string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.fleets, fleet)
}

func (r *reports) Describe(to chan<- *prometheus.Desc) {
	to <- reportsDesc
	to <- rejectedDesc
	to <- predictionErrorDesc
}

func (r *reports) Collect(to chan<- prometheus.Metric) {
	var all []prometheus.Metric
	r.mu.Lock()
	for name, f := range r.fleets {
		all = f.appendMetrics(all, name)
	}
	r.mu.Unlock()
	for _, metric := range all {
		to <- metric
	}
}

func (f *fleetReports) appendMetrics(all []prometheus.Metric, fleet string) []prometheus.Metric {
	add := func(desc *prometheus.Desc, label string, n int) {
		all = append(all, prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(n), fleet, label))
	}
	add(reportsDesc, "accepted", f.accepted)
	add(reportsDesc, "stale", f.stale)
	add(reportsDesc, "rejected", f.rejected)
	add(reportsDesc, "skipped", f.skipped)
	for cause, n := range f.causes {
		add(rejectedDesc, string(cause), n)
	}
	buckets, count := map[float64]uint64{}, uint64(0)
	for i, n := range f.predictionErrors.Buckets {
		count += n
		if i < len(model.PredictionErrorBounds) {
			buckets[model.PredictionErrorBounds[i]] = count
		}
	}
	return append(all, prometheus.MustNewConstHistogram(predictionErrorDesc, count, f.predictionErrors.Sum, buckets, fleet))
}
