package main

import (
	"context"
	"fmt"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
)

const (
	// besideQueries is how many queries a second run during the measure of latency, half of them of each kind.
	besideQueries = 1000
	// One report of every so many requests is watched for, by reading its vehicle this often.
	watchEvery   = 5
	watchPolling = 10 * time.Millisecond
)

// atHalfPeak sends rounds at half a rate while something else runs, which is told for how long. It times every request
// until it is acknowledged, and a sample of reports until a read shows them.
func (r *reckon) atHalfPeak(
	ctx context.Context, w *workload, peak float64, beside func(context.Context, time.Duration) error,
) (acknowledged, visible *delays, err error) {
	to, rate := r.byGRPC(), peak/2/batchSize
	requests := w.prepare(r.bench.rounds, to.format)
	defer w.note(requests)
	runtime.GC() // or this process would collect in the middle
	visible = &delays{}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return beside(ctx, time.Duration(float64(len(requests))/rate*float64(time.Second))) })
	group.Go(func() (err error) {
		acknowledged, err = paced(ctx, writeConnections, len(requests), rate, func(_ context.Context, connection, i int, due time.Time) error {
			req, answered := &requests[i], make(chan struct{})
			defer close(answered)
			req.stamp(to.format)
			if i%watchEvery == 0 {
				group.Go(func() error {
					defer visible.add(due)
					return r.awaitVisible(ctx, connection, req, answered)
				})
			}
			return to.send(ctx, connection, req)
		})
		return err
	})
	err = group.Wait()
	return acknowledged, visible, err
}

// awaitVisible returns once a request's first report shows. It must by the time that the request is answered.
func (r *reckon) awaitVisible(ctx context.Context, connection int, req *request, answered <-chan struct{}) error {
	for isLast := false; ; {
		select {
		case <-answered:
			isLast = true
		case <-time.After(watchPolling):
		}
		v, err := r.client(connection).GetVehicle(ctx, &reckonv1.GetVehicleRequest{Fleet: fleetName, Id: req.reports[0].id})
		if err != nil || v.FixTimeMs >= req.sentAt {
			return err
		}
		if isLast {
			return fmt.Errorf("%s was acknowledged but is not visible", v.Id)
		}
	}
}

func (r *reckon) visibility(ctx context.Context, w *workload, peak float64) error {
	kinds := []query{r.withinByGRPC(0), r.nearestByGRPC}
	ask := func(ctx context.Context, connection, i int, _ time.Time) error {
		_, err := kinds[i%len(kinds)](ctx, connection, w.centre())
		return err
	}
	acknowledged, visible, err := r.atHalfPeak(ctx, w, peak, func(ctx context.Context, span time.Duration) error {
		_, err := paced(ctx, queryConnections, int(span.Seconds()*besideQueries), besideQueries, ask)
		return err
	})
	if err == nil {
		r.bench.results.add(r.name, visibleMedianMeasure, visible.percentile(50))
		r.bench.results.add(r.name, visibleMeasure, visible.percentile(99))
		r.bench.results.add(r.name, acknowledgedMeasure, acknowledged.percentile(99))
	}
	return err
}
