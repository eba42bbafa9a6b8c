package main

import (
	"context"
	"fmt"
	"hash/crc32"
	"log"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	gatewaysName = "gateways"
	manyFleets   = 200
	// gatewaySubjects is how many subjects the messages of one fleet are spread over.
	gatewaySubjects = 32

	singleCPUMeasure      = "CPU µs, one JSON report a NATS message, broker included"
	singleCPURatioMeasure = "… over that of a batched report"
	manyFleetsCPUMeasure  = "CPU µs, one JSON report a NATS message, over 200 fleets"
	manyFleetsMeasure     = "Rate over 200 fleets, against one"
)

// gateways measures one report a confirmed message, in a process that holds three nodes, the router and the broker.
func (b *bench) gateways(ctx context.Context) error {
	r, err := b.newReckon(gatewaysName, 3, false)
	if err != nil {
		return err
	}
	defer r.close()
	w := newWorkload(b.vehicles)
	if err := inTurn(func() error { return r.start(ctx) }, func() error { return r.warm(ctx, w, min(b.warmUp, 2)) }); err != nil {
		return err
	}
	conn, err := nats.Connect(r.nats)
	if err != nil {
		return err
	}
	defer conn.Close()
	js, err := jetstream.New(conn)
	if err != nil {
		return err
	}
	requests := w.prepare(b.rounds, protobufFormat)
	batched, err := r.costOf(ctx, b.rounds*b.vehicles, func() error {
		for round := range slices.Chunk(requests, len(requests)/b.rounds) { // so that no round overtakes another
			if _, err := w.ingest(ctx, r.byGRPC(), round, unlimited); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	var costs []cost
	for _, fleets := range []int{1, manyFleets, manyFleets} { // the first round over many fleets creates their vehicles
		subjects, messages := singleMessages(w, fleets)
		c, err := r.costOf(ctx, len(messages), func() error {
			return r.profiled(ctx, fmt.Sprint(fleets, " fleets"), func() error { return publishConfirmed(ctx, js, subjects, messages) })
		})
		if err != nil {
			return err
		}
		log.Printf("%s: %d fleets, %.1f µs a report, %.0f a second", gatewaysName, fleets, c.cpu, c.rate)
		costs = append(costs, c)
	}
	one, many := costs[0], costs[2]
	b.results.add(gatewaysName, cpuMeasure, batched.cpu)
	b.results.add(gatewaysName, singleMeasure, one.rate)
	b.results.add(gatewaysName, singleCPUMeasure, one.cpu)
	b.results.add(gatewaysName, singleCPURatioMeasure, one.cpu/batched.cpu)
	b.results.add(gatewaysName, manyFleetsCPUMeasure, many.cpu)
	b.results.add(gatewaysName, manyFleetsMeasure, many.rate/one.rate)
	return nil
}

// cost is the microseconds of CPU for a report, and the reports a second.
type cost struct{ cpu, rate float64 }

// costOf runs what sends so many reports, and makes sure that the shards accepted them.
func (r *reckon) costOf(ctx context.Context, reports int, send func() error) (cost, error) {
	before, _, err := r.applied(ctx)
	if err != nil {
		return cost{}, err
	}
	usedBefore, err := r.processes[0].cpuTime()
	if err != nil {
		return cost{}, err
	}
	began := time.Now()
	if err := send(); err != nil {
		return cost{}, err
	}
	seconds := time.Since(began).Seconds()
	used, err := r.processes[0].cpuTime()
	if err != nil {
		return cost{}, err
	}
	after, _, err := r.applied(ctx)
	if err == nil && float64(after-before) < float64(reports)*0.999 {
		err = fmt.Errorf("the shards accepted %d of %d reports", after-before, reports)
	}
	return cost{cpu: float64((used - usedBefore).Microseconds()) / float64(reports), rate: float64(reports) / seconds}, err
}

// singleMessages makes the next report of some vehicles. Each vehicle is always in the same one of the fleets.
func singleMessages(w *workload, fleets int) (subjects []string, messages [][]byte) {
	requests := w.prepare(1, format{pack: func([]report) []byte { return nil }})
	now := time.Now().UnixMilli()
	for _, request := range requests[:min(len(requests), singles/batchSize)] {
		for _, v := range request.reports {
			key := int(crc32.ChecksumIEEE([]byte(v.id)) >> 1)
			name := fleetName
			if fleets > 1 {
				name = fmt.Sprint(fleetName, "-", key%fleets)
			}
			subjects = append(subjects, fmt.Sprintf("reckon.reports.%s.%d", name, key/fleets%gatewaySubjects))
			messages = append(messages, fmt.Appendf(nil, `{"id":%q,"time":%d,"lat":%.7f,"lon":%.7f,"speed":%.2f,"heading":%.2f}`,
				v.id, now, v.fix.Lat, v.fix.Lon, v.fix.Speed, v.fix.Heading))
		}
	}
	return subjects, messages
}

// publishConfirmed returns once all the messages have been written.
func publishConfirmed(ctx context.Context, js jetstream.JetStream, subjects []string, messages [][]byte) error {
	for i, message := range messages {
		if _, err := js.PublishAsync(subjects[i], message, jetstream.WithStallWait(time.Minute)); err != nil {
			return err
		}
	}
	<-js.PublishAsyncComplete()
	return drained(ctx, js, "RECKON_REPORTS")
}
