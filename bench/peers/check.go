package main

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
)

// samples is how many answers of each kind are checked against a scan.
const samples = 10

// rule is what an answer must hold: all within a radius, or the k nearest of those.
type rule struct {
	radius float64
	k      int
	// slack is how far a vehicle may be on the wrong side of the edge, in metres. Peers round positions, and differ
	// on the size of the earth.
	slack float64
}

// check compares some answers with a scan of what the system has been told.
func (w *workload) check(ctx context.Context, q query, r rule) error {
	for range samples {
		centre := w.centre()
		a, err := q(ctx, 0, centre)
		if err == nil {
			err = r.judge(a, w.distances(centre, a.at, r.radius+r.slack))
		}
		if err != nil {
			return fmt.Errorf("around %v: %w", centre, err)
		}
	}
	return nil
}

// distances maps the number of each vehicle within a limit to its distance.
func (w *workload) distances(centre geo.Point, at int64, limit float64) map[int]float64 {
	near := map[int]float64{}
	for number, fix := range w.told {
		// No vehicle drifts half a degree while its fix holds, and the nearest are never that far.
		if math.Abs(fix.Lat-centre.Lat) > 1 {
			continue
		}
		point := fix.Point
		if at != 0 {
			point = fix.Track().At(at)
		}
		if d := geo.Distance(centre, point); d <= limit {
			near[number] = d
		}
	}
	return near
}

func (r rule) judge(a answer, near map[int]float64) error {
	edge := r.radius
	if r.k > 0 && len(near) >= r.k {
		var all []float64
		for _, d := range near {
			all = append(all, d)
		}
		slices.Sort(all)
		edge = min(edge, all[r.k-1])
		if edge < r.radius-r.slack && len(a.vehicles) != r.k {
			return fmt.Errorf("%d vehicles came back, not %d", len(a.vehicles), r.k)
		}
	}
	for _, number := range a.vehicles {
		if d, ok := near[int(number)]; !ok || d > edge+r.slack {
			return fmt.Errorf("vehicle %d came back twice, or is farther than %.1f m", number, edge)
		}
		delete(near, int(number))
	}
	for number, d := range near {
		if d < edge-r.slack {
			return fmt.Errorf("vehicle %d is missing, at %.1f m", number, d)
		}
	}
	return nil
}
