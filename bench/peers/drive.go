package main

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/reckon-fleet/reckon/geo"
)

// writer is a way of sending reports. Its connections are numbered from 0.
type writer struct {
	format format
	send   func(ctx context.Context, connection int, r *request) error
	// flush, if set, waits until all that was sent has been applied, and returns when that was.
	flush func(context.Context) (time.Time, error)
}

// query is a way of asking. Its connections are numbered from 0.
type query func(ctx context.Context, connection int, centre geo.Point) (answer, error)

type answer struct {
	vehicles []int32 // by number
	// at is the time that it is about. It is 0 for a system that does not predict.
	at     int64
	shards int
}

// ingest sends requests as fast as they are taken, until all are sent or a time limit has passed.
// It returns the reports a second.
func (w *workload) ingest(ctx context.Context, to writer, requests []request, limit time.Duration) (float64, error) {
	runtime.GC()
	var next atomic.Int64
	began := time.Now()
	err := onConnections(ctx, writeConnections, func(ctx context.Context, connection int) error {
		for i := next.Add(1) - 1; int(i) < len(requests) && time.Since(began) < limit; i = next.Add(1) - 1 {
			requests[i].stamp(to.format)
			if err := to.send(ctx, connection, &requests[i]); err != nil {
				return err
			}
		}
		return nil
	})
	elapsed := time.Since(began)
	if err == nil && to.flush != nil {
		var applied time.Time
		applied, err = to.flush(ctx)
		elapsed = max(elapsed, applied.Sub(began))
	}
	return float64(w.note(requests)) / elapsed.Seconds(), err
}

// ask asks as fast as answers come, first untimed. It returns the queries a second and the mean number of shards asked.
func (w *workload) ask(ctx context.Context, q query, span time.Duration) (rate, shards float64, err error) {
	// Free the prepared requests first, or this process would take a page fault for every few answers.
	runtime.GC()
	if _, _, err := w.askFor(ctx, q, span/5); err != nil {
		return 0, 0, err
	}
	return w.askFor(ctx, q, span)
}

func (w *workload) askFor(ctx context.Context, q query, span time.Duration) (rate, shards float64, err error) {
	var answered, asked atomic.Int64
	began := time.Now()
	err = onConnections(ctx, queryConnections, func(ctx context.Context, connection int) error {
		for time.Since(began) < span {
			a, err := q(ctx, connection, w.centre())
			if err != nil {
				return err
			}
			answered.Add(1)
			asked.Add(int64(a.shards))
		}
		return nil
	})
	return float64(answered.Load()) / time.Since(began).Seconds(), float64(asked.Load()) / float64(answered.Load()), err
}

// paced starts n jobs at a steady rate, and returns how long after it was due each one ended.
// Counting from when it was due keeps a stall from hiding the jobs that it held up.
func paced(
	ctx context.Context, connections, n int, rate float64, job func(ctx context.Context, connection, i int, due time.Time) error,
) (*delays, error) {
	var next atomic.Int64
	began, ended := time.Now(), &delays{}
	return ended, onConnections(ctx, connections, func(ctx context.Context, connection int) error {
		for i := int(next.Add(1) - 1); i < n && ctx.Err() == nil; i = int(next.Add(1) - 1) {
			due := began.Add(time.Duration(float64(i) / rate * float64(time.Second)))
			time.Sleep(time.Until(due))
			if err := job(ctx, connection, i, due); err != nil {
				return err
			}
			ended.add(due)
		}
		return ctx.Err()
	})
}

type delays struct {
	mu  sync.Mutex
	all []time.Duration
}

func (d *delays) add(due time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.all = append(d.all, time.Since(due))
}

// percentile is in milliseconds.
func (d *delays) percentile(p int) float64 {
	slices.Sort(d.all)
	return float64(d.all[(len(d.all)-1)*p/100]) / float64(time.Millisecond)
}

func onConnections(ctx context.Context, n int, work func(ctx context.Context, connection int) error) error {
	group, ctx := errgroup.WithContext(ctx)
	for connection := range n {
		group.Go(func() error { return work(ctx, connection) })
	}
	return group.Wait()
}

// until tries something until it works, or for a minute.
func until(ctx context.Context, try func() error) error {
	for began := time.Now(); ; time.Sleep(5 * time.Millisecond) {
		if err := try(); err == nil || ctx.Err() != nil || time.Since(began) > time.Minute {
			return err
		}
	}
}
