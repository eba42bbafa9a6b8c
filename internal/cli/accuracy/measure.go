package accuracy

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// horizons are how far ahead predictions are judged.
var horizons = []time.Duration{30 * time.Second, time.Minute, 2 * time.Minute, 5 * time.Minute}

const (
	// decisive is the horizon that chooses the setting.
	decisive = time.Minute
	// worthwhile is the share of the reported velocity's mean error below which learning pays for its memory.
	worthwhile = 0.95
)

// Result is what `reckon accuracy --json` prints.
type Result struct {
	Vehicles int `json:"vehicles"`
	Fixes    int `json:"fixes"`
	// Ignored counts the records that were rejected, repeated or without a time.
	Ignored int `json:"ignored"`
	// Interval is the median time between a vehicle's fixes, in seconds.
	Interval float64 `json:"median_interval"`
	// Horizons leaves out those that no track is long enough for.
	Horizons []Horizon `json:"horizons"`
	// Velocity is the setting to use.
	Velocity string `json:"velocity"`
}

// Horizon compares the ways of predicting some seconds ahead.
type Horizon struct {
	Ahead       int    `json:"ahead"`
	Predictions int    `json:"predictions"`
	LastFix     Errors `json:"last_fix"`
	Reported    Errors `json:"reported"`
	Learned     Errors `json:"learned"`
}

// Errors sums up the distances between predictions and the truth, in metres to two decimals.
type Errors struct {
	Mean   float64 `json:"mean"`
	Median float64 `json:"median"`
	P90    float64 `json:"p90"`
}

// Measure judges the predictions that a fleet with these settings would have made. Of the settings only TTL and
// MaxSpeed count.
func (r *Recording) Measure(ctx context.Context, settings model.Settings) (Result, error) {
	result := r.count(settings)
	for _, ahead := range horizons {
		if err := ctx.Err(); err != nil {
			return Result{}, err
		}
		if h := r.judge(settings, ahead); h.Predictions > 0 {
			result.Horizons = append(result.Horizons, h)
		}
	}
	if len(result.Horizons) == 0 {
		return Result{}, r.explain(result, settings)
	}
	result.Velocity = model.VelocityReported
	if h := result.Decisive(); h.Learned.Mean < worthwhile*h.Reported.Mean {
		result.Velocity = model.VelocityLearned
	}
	return result, nil
}

// Decisive returns the horizon by which the setting was chosen.
func (r Result) Decisive() Horizon {
	i := slices.IndexFunc(r.Horizons, func(h Horizon) bool { return h.Ahead == int(decisive.Seconds()) })
	return r.Horizons[max(i, 0)]
}

func (r *Recording) count(settings model.Settings) (result Result) {
	var intervals []float32
	for _, t := range r.tracks(settings) {
		result.Vehicles++
		result.Fixes += len(t)
		for i := 1; i < len(t); i++ {
			intervals = append(intervals, float32(t[i].reported.Millis()-t[i-1].reported.Millis())/1e3)
		}
	}
	result.Ignored, result.Interval = r.unusable+r.reports-result.Fixes, summarize(intervals).Median
	return result
}

func (r *Recording) judge(settings model.Settings, horizon time.Duration) Horizon {
	var lastFix, reported, learned []float32
	ahead := horizon.Milliseconds()
	for _, t := range r.tracks(settings) {
		t.outcomes(ahead, func(from *fix, truth geo.Point) {
			lastFix = append(lastFix, from.miss(wire.Velocity{}, ahead, truth))
			reported = append(reported, from.miss(from.reported.Velocity, ahead, truth))
			learned = append(learned, from.miss(from.learned, ahead, truth))
		})
	}
	return Horizon{int(horizon.Seconds()), len(lastFix), summarize(lastFix), summarize(reported), summarize(learned)}
}

func summarize(values []float32) Errors {
	if len(values) == 0 {
		return Errors{}
	}
	slices.Sort(values)
	var sum float64
	for _, v := range values {
		sum += float64(v)
	}
	round := func(v float64) float64 { return math.Round(v*100) / 100 }
	percentile := func(p int) float64 { return round(float64(values[(len(values)-1)*p/100])) }
	return Errors{round(sum / float64(len(values))), percentile(50), percentile(90)}
}

// explain says why no prediction could be judged.
func (r *Recording) explain(result Result, settings model.Settings) error {
	interval := time.Duration(result.Interval * float64(time.Second))
	switch {
	case result.Fixes == 0 && r.untimed > 0:
		return errors.New("the records have no times; if a column holds them, name it with --map time=COLUMN")
	case result.Fixes == 0:
		return errors.New("no record holds a usable position; `reckon load --dry-run` says why")
	case result.Fixes == result.Vehicles:
		return errors.New("no vehicle has a second fix to judge a prediction by; give a recording over some minutes")
	case interval > settings.TTL:
		return fmt.Errorf("a vehicle's fixes are typically %v apart, which is more than --ttl, %v",
			interval.Round(time.Second), settings.TTL)
	}
	return fmt.Errorf("no vehicle is tracked for %v without a gap above --ttl or a step above --max-speed", horizons[0])
}
