package demofleet

import (
	"cmp"
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/reckon-fleet/reckon/internal/model"
)

// WriteFunc delivers a chunk. It is called by up to Pace.Workers goroutines at once.
type WriteFunc func(ctx context.Context, chunk Chunk) error

// Into returns a WriteFunc that hands chunks to a writer in this process.
func Into(writer model.Writer, fleet string) WriteFunc {
	return func(ctx context.Context, chunk Chunk) error {
		batch := model.MakeBatch()
		defer batch.Recycle()
		chunk.Fill(batch)
		_, err := writer.Write(ctx, fleet, batch)
		return err
	}
}

// Pace says how Run feeds its rounds.
type Pace struct {
	// Step is the time between two reports of a vehicle. Default 10 s.
	Step time.Duration
	// Rounds is how many to send; 0 means until the context ends.
	Rounds int
	// Fast sends each round as soon as the last is written, stamped with the clock. Vehicles still move on by Step.
	Fast bool
	// Batch is the most reports in a chunk. Default 1,000.
	Batch int
	// Workers is the most chunks in flight. Default 4.
	Workers int
	// AfterRound, if set, is called once all of a round is written. Rounds count from 1.
	AfterRound func(round int)
}

// chunksPerRound keeps a small fleet in real time from reporting in a few bursts.
const chunksPerRound = 100

// Run feeds rounds to write until they are done, write fails or ctx ends.
//
// In real time it spreads each round evenly over a step, and keeps the vehicles' order, so that each reports once a
// step and from where it was predicted to be. The first round is sent at once, as if it had just ended, so that the
// whole fleet is there from the start.
func (f *Fleet) Run(ctx context.Context, pace Pace, write WriteFunc) error {
	pace.Step = cmp.Or(pace.Step, 10*time.Second)
	pace.Batch = cmp.Or(pace.Batch, 1000)
	pace.Workers = cmp.Or(pace.Workers, 4)
	start, spread := time.Now(), time.Duration(0)
	if !pace.Fast {
		pace.Batch = min(pace.Batch, f.Len()/chunksPerRound+1)
		start, spread = start.Add(-pace.Step), pace.Step
	}
	for round := 1; ; round++ {
		if err := f.sendRound(ctx, pace, start, spread, write); err != nil {
			return err
		}
		if pace.AfterRound != nil {
			pace.AfterRound(round)
		}
		if round == pace.Rounds {
			return nil
		}
		// A round starts at least a millisecond after the last, or its fixes would be stale.
		gap := max(spread, time.Millisecond, time.Since(start).Truncate(time.Millisecond))
		start = start.Add(gap)
		if pace.Fast {
			f.Advance(pace.Step)
		} else {
			f.move(gap)
		}
	}
}

// sendRound sends each chunk no sooner than the time it is stamped with.
func (f *Fleet) sendRound(ctx context.Context, pace Pace, start time.Time, spread time.Duration, write WriteFunc) error {
	group, roundCtx := errgroup.WithContext(ctx)
	group.SetLimit(pace.Workers)
	for i := 0; i < f.Len(); i += pace.Batch {
		at := start.Add(time.Duration(float64(spread) * float64(i) / float64(f.Len())))
		select {
		case <-time.After(time.Until(at)):
		case <-roundCtx.Done():
		}
		if roundCtx.Err() != nil {
			break
		}
		chunk := f.Chunk(i, pace.Batch, at)
		group.Go(func() error { return write(roundCtx, chunk) })
	}
	return cmp.Or(group.Wait(), ctx.Err())
}
