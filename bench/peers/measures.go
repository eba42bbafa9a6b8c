package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"math"
	"slices"
	"strings"
	"time"
)

// exactSlack covers the rounding of positions to 1e-7°.
const exactSlack = 0.05

func (b *bench) threeReplicas(ctx context.Context) error {
	return b.withReckon(ctx, threeName, 3, false, b.warmUp, func(r *reckon, w *workload, peak float64) error {
		return inTurn(
			func() error { return r.queries(ctx, w) },
			func() error { return r.footprint(ctx) },
			func() error { return r.visibility(ctx, w, peak) },
			func() error { return r.overCSV(ctx, w) },
			func() error { return r.overNATS(ctx, w) },
			func() error { return r.restart(ctx, w) })
	})
}

func (b *bench) oneReplica(ctx context.Context) error {
	return b.withReckon(ctx, oneName, 1, false, b.warmUp, func(r *reckon, w *workload, _ float64) error {
		return inTurn(
			func() error { return r.queries(ctx, w) },
			func() error { return r.footprint(ctx) },
			func() error { return r.overCSV(ctx, w) },
			func() error { return r.overNATS(ctx, w) },
			func() error { return r.restart(ctx, w) })
	})
}

func (b *bench) separateProcesses(ctx context.Context) error {
	return b.withReckon(ctx, apartName, 3, true, b.warmUp, func(r *reckon, w *workload, peak float64) error {
		return inTurn(
			func() error { return r.queries(ctx, w) },
			func() error { return r.visibility(ctx, w, peak) },
			func() error { return r.overCSV(ctx, w) },
			func() error { return r.restart(ctx, w) })
	})
}

func inTurn(steps ...func() error) error {
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// withReckon brings a cluster to its steady state, measures its peak rate by gRPC, and hands it on.
func (b *bench) withReckon(
	ctx context.Context, name string, nodes int, apart bool, warmUp int, then func(*reckon, *workload, float64) error, flags ...string,
) error {
	r, err := b.newReckon(name, nodes, apart, flags...)
	if err != nil {
		return err
	}
	defer r.close()
	w := newWorkload(b.vehicles)
	if err := inTurn(func() error { return r.start(ctx) }, func() error { return r.warm(ctx, w, warmUp) }); err != nil {
		return err
	}
	peak, err := r.measureIngest(ctx, w, ingestMeasure, r.byGRPC(), false)
	if err != nil {
		return err
	}
	return then(r, w, peak)
}

// warm loads the fleet and sends it some rounds. It measures queries early, to show whether they slow down later.
func (r *reckon) warm(ctx context.Context, w *workload, rounds int) error {
	for round := range 1 + rounds {
		rate, err := w.ingest(ctx, r.byGRPC(), w.prepare(1, protobufFormat), unlimited)
		log.Printf("%s: round %d, %.0f reports a second", r.name, round, rate)
		if err == nil && round == 0 {
			r.bench.results.add(r.name, loadMeasure, rate)
			err = r.settle(ctx)
		}
		if err == nil && round == 1 {
			rate, _, err = w.ask(ctx, r.withinByGRPC(0), r.bench.span)
			if err == nil {
				r.bench.results.add(r.name, earlyMeasure, rate)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// measureIngest times some rounds, and makes sure that the shards accepted every report. Where a later request could
// overtake an earlier one by a whole round, the rounds go one at a time.
func (r *reckon) measureIngest(
	ctx context.Context, w *workload, measure string, to writer, singly bool,
) (rate float64, err error) {
	before, _, err := r.applied(ctx)
	if err != nil {
		return 0, err
	}
	requests := w.prepare(r.bench.rounds, to.format)
	usedBefore, err := r.cpuTimes()
	if err != nil {
		return 0, err
	}
	total, seconds, step := float64(r.bench.rounds*r.bench.vehicles), 0.0, len(requests)
	if singly || len(requests)/r.bench.rounds < 8*writeConnections {
		step /= r.bench.rounds
	}
	err = r.profiled(ctx, measure, func() error {
		for some := range slices.Chunk(requests, step) {
			rate, err := w.ingest(ctx, to, some, unlimited)
			if err != nil {
				return err
			}
			seconds += total * float64(step) / float64(len(requests)) / rate
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	after, shards, err := r.applied(ctx)
	if err == nil && float64(after-before) < total*0.999 {
		err = fmt.Errorf("%s: the shards accepted %d of %.0f reports", measure, after-before, total)
	}
	if err != nil {
		return 0, err
	}
	r.bench.results.add(r.name, measure, total/seconds)
	if measure == ingestMeasure {
		r.bench.results.add(r.name, shardsMeasure, float64(shards))
		err = r.noteCPU(usedBefore, total)
	}
	return total / seconds, err
}

// noteCPU records the time that the processes have used since an earlier reading, for each report.
func (r *reckon) noteCPU(before []time.Duration, reports float64) error {
	used, err := r.cpuTimes()
	if err != nil {
		return err
	}
	var sum time.Duration
	for i := range used {
		used[i] -= before[i]
		sum += used[i]
	}
	perReport := func(d time.Duration) float64 { return float64(d.Microseconds()) / reports }
	r.bench.results.add(r.name, cpuMeasure, perReport(sum))
	if nodes := used[:len(used)-1]; len(nodes) > 0 {
		r.bench.results.add(r.name, meanNodeMeasure, perReport(sum-used[len(nodes)])/float64(len(nodes)))
		r.bench.results.add(r.name, busiestNodeMeasure, perReport(slices.Max(nodes)))
	}
	return nil
}

func (r *reckon) overCSV(ctx context.Context, w *workload) error {
	_, err := r.measureIngest(ctx, w, csvMeasure, r.byCSV(), false)
	return err
}

func (r *reckon) withinQuestion() question {
	return question{withinMeasure, r.withinByGRPC(0), rule{radius, 0, exactSlack}}
}

func (r *reckon) nearestQuestion() question {
	return question{nearestMeasure, r.nearestByGRPC, rule{math.Inf(1), nearestK, exactSlack}}
}

func (r *reckon) queries(ctx context.Context, w *workload) error {
	within, nearest := r.withinQuestion().rule, r.nearestQuestion().rule
	for _, q := range []question{
		r.withinQuestion(),
		{aheadMeasure, r.withinByGRPC(time.Minute), within},
		r.nearestQuestion(),
		{withinHTTPMeasure, r.byHTTP("within", `{"area":{"circle":{"lat":%v,"lon":%v,"radius":1000}},"limit":2000}`), within},
		{nearestHTTPMeasure, r.byHTTP("nearest", `{"lat":%v,"lon":%v,"k":10}`), nearest},
	} {
		ask := func() error { return r.bench.questions(ctx, r.name, w, []question{q}, r.processes...) }
		if err := r.profiled(ctx, q.measure, ask); err != nil {
			return err
		}
	}
	return nil
}

func (r *reckon) footprint(ctx context.Context) error {
	heap, err := r.liveHeap(ctx)
	if err != nil {
		return err
	}
	resident, err := r.processes[0].residentBytes()
	r.bench.results.add(r.name, heapMeasure, heap/float64(r.bench.vehicles*r.replicas))
	r.bench.results.add(r.name, residentMeasure, resident/float64(r.bench.vehicles*r.replicas))
	return err
}

// restart kills every process, and times how long it takes until they are ready and every shard answers a query by its index.
func (r *reckon) restart(ctx context.Context, w *workload) error {
	r.kill()
	began := time.Now()
	if err := r.start(ctx); err != nil {
		return err
	}
	const everywhere = `{"area":{"bbox":[-180,-90,180,90]},"at":"20m","count_only":true}` // by then every fix has expired
	if err := r.call(ctx, "/v1/fleets/"+fleetName+"/within", "application/json", strings.NewReader(everywhere), io.Discard); err != nil {
		return err
	}
	r.bench.results.add(r.name, restartMeasure, time.Since(began).Seconds())
	return w.check(ctx, r.nearestByGRPC, r.nearestQuestion().rule)
}
