package main

import (
	"context"
	"fmt"
)

// growthWarmUp is the most rounds before a measure of growth, which is about CPU time and memory rather than rates.
const growthWarmUp = 3

// tenfold gives one node ten times the fleet.
func (b *bench) tenfold(ctx context.Context) error {
	defer func(vehicles, rounds int) { b.vehicles, b.rounds = vehicles, rounds }(b.vehicles, b.rounds)
	b.vehicles, b.rounds = 10*b.vehicles, min(b.rounds, 2)
	return b.withReckon(ctx, "tenfold", 1, false, min(b.warmUp, growthWarmUp), func(r *reckon, w *workload, _ float64) error {
		return inTurn(
			func() error { return r.bench.questions(ctx, r.name, w, []question{r.nearestQuestion()}) },
			func() error { return r.footprint(ctx) },
			func() error { return r.restart(ctx, w) })
	})
}

// scale gives clusters of 3, 6 and 9 nodes the same load, in enough shards for all of them.
func (b *bench) scale(ctx context.Context) error {
	for _, nodes := range []int{3, 6, 9} {
		name := fmt.Sprint(nodes, " nodes")
		err := b.withReckon(ctx, name, nodes, true, min(b.warmUp, growthWarmUp), func(r *reckon, w *workload, _ float64) error {
			return r.bench.questions(ctx, name, w, []question{r.withinQuestion(), r.nearestQuestion()})
		}, "--shard-size", fmt.Sprint(b.vehicles/12))
		if err != nil {
			return err
		}
	}
	return nil
}
