package main

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// A shape is a way of running three nodes and a router as separate processes.
type shape struct {
	name string
	// shardSize is for a million vehicles. It shrinks with the fleet, so that the map stays the same.
	shardSize int
	realistic bool
}

var shapes = []shape{
	{"4", 300_000, false},
	{"60", 24_000, false},
	{"4-realistic", 300_000, true},
	{"60-realistic", 24_000, true},
}

// compareShapes measures what an operation costs the servers in each shape, with each binary.
func (b *bench) compareShapes(ctx context.Context) error {
	for _, name := range b.shapes {
		if !slices.ContainsFunc(shapes, func(s shape) bool { return s.name == name }) {
			return fmt.Errorf("-shapes: there is no shape %q", name)
		}
	}
	for _, s := range shapes {
		if len(b.shapes) > 0 && !slices.Contains(b.shapes, s.name) {
			continue
		}
		if err := b.measureShape(ctx, s, "shards "+s.name); err != nil {
			return err
		}
		if b.rival == "" {
			continue
		}
		own := b.binary
		b.binary = b.rival
		err := b.measureShape(ctx, s, "shards "+s.name+", "+filepath.Base(b.rival))
		b.binary = own
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) measureShape(ctx context.Context, s shape, name string) error {
	r, err := b.newReckon(name, 3, true, "--shard-size", fmt.Sprint(s.shardSize*b.vehicles/1_000_000))
	if err != nil {
		return err
	}
	defer r.close()
	w := newWorkload(b.vehicles)
	w.realistic = s.realistic
	return inTurn(
		func() error { return r.start(ctx) },
		func() error { return r.measureLoad(ctx, w) },
		func() error {
			for range min(b.warmUp, growthWarmUp) {
				if _, err := w.ingest(ctx, r.byGRPC(), w.prepare(1, protobufFormat), unlimited); err != nil {
					return err
				}
			}
			return r.settle(ctx)
		},
		func() error {
			_, err := r.measureIngest(ctx, w, ingestMeasure, r.byGRPC(), false)
			return err
		},
		func() error { return r.nodesResident() },
		func() error { return r.measureIdle(ctx) },
		func() error { return r.queries(ctx, w) })
}

// measureLoad sends the fleet to an empty cluster. Its CPU time includes the splits that go on afterwards.
func (r *reckon) measureLoad(ctx context.Context, w *workload) error {
	requests := w.prepare(1, protobufFormat)
	used, err := cpuDuring(r.processes, func() error {
		return r.profiled(ctx, loadMeasure, func() error {
			rate, err := w.ingest(ctx, r.byGRPC(), requests, unlimited)
			if err != nil {
				return err
			}
			r.bench.results.add(r.name, loadMeasure, rate)
			return r.settle(ctx)
		})
	})
	if err == nil {
		r.bench.results.add(r.name, loadCPUMeasure, float64(used.Microseconds())/float64(r.bench.vehicles))
	}
	return err
}

// nodesResident records the memory of the nodes, which are all processes but the last.
func (r *reckon) nodesResident() error {
	var sum float64
	for _, p := range r.processes[:len(r.processes)-1] {
		resident, err := p.residentBytes()
		if err != nil {
			return err
		}
		sum += resident
	}
	r.bench.results.add(r.name, residentMeasure, sum/float64(r.bench.vehicles*r.replicas))
	return nil
}

// measureIdle records the CPU time of a cluster that nobody calls, once its handoffs are over.
func (r *reckon) measureIdle(ctx context.Context) error {
	if err := r.settle(ctx); err != nil {
		return err
	}
	used, err := cpuDuring(r.processes, func() error {
		return r.profiled(ctx, idleMeasure, func() error {
			time.Sleep(r.bench.span)
			return nil
		})
	})
	if err == nil {
		r.bench.results.add(r.name, idleMeasure, 100*used.Seconds()/r.bench.span.Seconds())
	}
	return err
}

// cpuDuring returns the CPU time that some processes use, together, while work runs.
func cpuDuring(servers []process, work func() error) (used time.Duration, err error) {
	add := func(sign time.Duration) error {
		for _, p := range servers {
			total, err := p.cpuTime()
			if err != nil {
				return err
			}
			used += sign * total
		}
		return nil
	}
	err = inTurn(func() error { return add(-1) }, work, func() error { return add(1) })
	return used, err
}

func commaList(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == ',' })
}
