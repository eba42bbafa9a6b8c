package accuracy

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// eastward crosses the antimeridian along the equator at 10 m/s, and reports 8 m/s at some seconds.
func eastward(seconds ...int) *model.Batch {
	batch, way := new(model.Batch), geo.Fix{Point: geo.Point{Lon: 179.995}, Speed: 10, Heading: 90}.Track()
	for _, second := range seconds {
		batch.Reports = append(batch.Reports, model.Report{
			ID: []byte("a"), Lon: way.At(int64(second) * 1000).Lon, Time: int64(second) * 1e9, Speed: 8, Heading: 90,
			HasTime: true, HasSpeed: true, HasHeading: true,
		})
	}
	return batch
}

func TestErrorsAreThoseWorkedOutByHand(t *testing.T) {
	// Out of order, with a repeat, and with a gap beyond ttl after 120 s.
	batch := eastward(80, 0, 40, 40, 120, 1000, 1040)
	result, err := recordingOf(t, batch).Measure(t.Context(), model.DefaultSettings())
	if err != nil || result.Vehicles != 1 || result.Fixes != 6 || result.Ignored != 1 || result.Interval != 40 {
		t.Fatalf("got %+v, %v", result, err)
	}
	var predictions []int
	for _, h := range result.Horizons {
		predictions = append(predictions, h.Predictions)
		if ahead := float64(h.Ahead); math.Abs(h.LastFix.Mean-10*ahead) > 0.05 || math.Abs(h.Reported.P90-2*ahead) > 0.05 {
			t.Errorf("got %+v", h)
		}
	}
	if !slices.Equal(predictions, []int{4, 2, 1}) {
		t.Errorf("judged %v predictions", predictions)
	}
}

func TestSummary(t *testing.T) {
	if got := summarize([]float32{100, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0}); got != (Errors{13.18, 5, 9}) {
		t.Errorf("got %+v", got)
	}
}

func TestOnlyThePastIsUsed(t *testing.T) {
	all := bus.travel(1, time.Hour)
	trackOf := func(limit int) (only track) {
		for _, only = range recordingOf(t, bare.record(all, longAgo, 10, limit)).tracks(model.DefaultSettings()) {
			break
		}
		return only
	}
	if short, long := trackOf(100), trackOf(200); len(short) != 100 || !slices.Equal(short, long[:100]) {
		t.Error("later fixes changed earlier velocities")
	}
}

func TestSaysWhyNothingCanBeJudged(t *testing.T) {
	untimed := eastward(0, 60)
	untimed.Reports[0].HasTime, untimed.Reports[1].HasTime = false, false
	for want, batch := range map[string]*model.Batch{
		"no record":     {},
		"no times":      untimed,
		"second fix":    eastward(0),
		"1h0m0s apart":  eastward(0, 3600, 7200),
		"tracked for 3": eastward(0, 10, 20),
	} {
		_, err := recordingOf(t, batch).Measure(t.Context(), model.DefaultSettings())
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestRefusesMoreThanTheLimit(t *testing.T) {
	r := Recording{reports: MaxReports - 1}
	if first, second := r.Add(eastward(0)), r.Add(eastward(1)); first != nil || second == nil {
		t.Errorf("got %v, then %v", first, second)
	}
}
