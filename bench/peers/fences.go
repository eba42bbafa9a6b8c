package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/geo"
)

const (
	fenceCount = 23_000
	// probeRate is how many times a second a probe crosses its fence.
	probeRate = 50
)

// fences measures ingest before and after circles are put where random vehicles are, for each radius in turn, and how
// soon an event arrives with the last.
func (b *bench) fences(ctx context.Context) error {
	return b.withReckon(ctx, "fences", 3, false, b.warmUp, func(r *reckon, w *workload, _ float64) error {
		return r.withFences(ctx, w)
	})
}

func (r *reckon) withFences(ctx context.Context, w *workload) error {
	conn, err := nats.Connect(r.nats)
	if err != nil {
		return err
	}
	defer conn.Close()
	centres := make([]geo.Point, fenceCount)
	for i := range centres {
		centres[i] = w.centre()
	}
	var peak float64
	for _, radius := range r.bench.fenceRadii {
		if err := r.putFences(ctx, fleetName, centres, radius); err != nil {
			return err
		}
		peak, err = r.fencedIngest(ctx, w, conn, fmt.Sprint(", fences of ", radius, " m"))
		if err != nil {
			return err
		}
	}
	return r.eventLatency(ctx, w, conn, peak)
}

// fencedIngest counts the time until the last event is stored.
func (r *reckon) fencedIngest(ctx context.Context, w *workload, conn *nats.Conn, suffix string) (float64, error) {
	to := r.byGRPC()
	var events uint64
	to.flush = func(ctx context.Context) (time.Time, error) {
		stored, err := storedEvents(ctx, conn)
		events = stored.LastSeq
		return stored.LastTime, err
	}
	// The first round makes an event for every vehicle that happens to be inside.
	if _, err := w.ingest(ctx, to, w.prepare(1, to.format), unlimited); err != nil {
		return 0, err
	}
	before := events
	peak, err := r.measureIngest(ctx, w, ingestMeasure+suffix, to, false)
	if err == nil {
		baselines[ingestMeasure+suffix] = cell{"", ingestMeasure}
		reports := r.bench.rounds * r.bench.vehicles
		r.bench.results.add(r.name, eventsMeasure+suffix, 1000*float64(events-before)/float64(reports))
	}
	return peak, err
}

func (r *reckon) putFences(ctx context.Context, fleet string, centres []geo.Point, radius int) error {
	var features []string
	for i, c := range centres {
		features = append(features, fmt.Sprintf(
			`{"type":"Feature","id":"fence-%d","geometry":{"type":"Point","coordinates":[%v,%v]},"properties":{"radius":%d}}`,
			i, c.Lon, c.Lat, radius))
	}
	body := `{"type":"FeatureCollection","features":[` + strings.Join(features, ",") + `]}`
	return r.call(ctx, "/v1/fleets/"+fleet+"/fences", "application/json", strings.NewReader(body), io.Discard)
}

// storedEvents waits until the stream of events has stopped growing, and returns its state.
func storedEvents(ctx context.Context, conn *nats.Conn) (last jetstream.StreamState, err error) {
	js, err := jetstream.New(conn)
	for err == nil {
		time.Sleep(time.Second)
		var stream jetstream.Stream
		stream, err = js.Stream(ctx, "RECKON_EVENTS")
		if err != nil || stream.CachedInfo().State.LastSeq == last.LastSeq {
			break
		}
		last = stream.CachedInfo().State
	}
	return last, err
}

// eventLatency has probes cross a fence, in a fleet of their own but in the busiest city's shard, while the national
// fleet reports at half its peak rate. Each report is timed until its event has come over NATS.
func (r *reckon) eventLatency(ctx context.Context, w *workload, conn *nats.Conn, peak float64) error {
	centre := geo.Point{Lat: 52.52, Lon: 13.40}
	var arrivals [queryConnections]*nats.Subscription
	var crossings [queryConnections]int
	cross := func(ctx context.Context, probe, _ int, _ time.Time) error {
		report := fmt.Appendf(
			nil, `{"id":"probe","lat":%v,"lon":%v,"speed":0}`, centre.Lat+float64(crossings[probe]%2)/100, centre.Lon,
		)
		crossings[probe]++
		if err := r.call(
			ctx, fmt.Sprint("/v1/fleets/probe-", probe, "/reports"), "application/json", bytes.NewReader(report), io.Discard,
		); err != nil {
			return err
		}
		_, err := arrivals[probe].NextMsg(time.Minute)
		return err
	}
	for probe := range arrivals {
		var err error
		arrivals[probe], err = conn.SubscribeSync(fmt.Sprint("reckon.events.probe-", probe, ".>"))
		if err != nil {
			return err
		}
		if err := inTurn(
			func() error { return r.putFences(ctx, fmt.Sprint("probe-", probe), []geo.Point{centre}, 100) },
			func() error { return cross(ctx, probe, 0, time.Time{}) }); err != nil {
			return err
		}
	}
	_, _, err := r.atHalfPeak(ctx, w, peak, func(ctx context.Context, span time.Duration) error {
		delays, err := paced(ctx, len(arrivals), 1+int(span.Seconds()*probeRate), probeRate, cross)
		if err == nil {
			r.bench.results.add(r.name, eventMeasure, delays.percentile(99))
		}
		return err
	})
	return err
}
