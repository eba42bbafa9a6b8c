package raftfsm_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/cli/demofleet"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// BenchmarkFollower applies rounds of the national fleet to one replica without an index, with and without fences.
func BenchmarkFollower(b *testing.B) {
	for _, fences := range []int{0, 23_000} {
		b.Run(fmt.Sprint(fences, " fences"), func(b *testing.B) {
			fleet := demofleet.New(demofleet.Config{Vehicles: 1_000_000, Seed: 1})
			s := shardHolding(fleet, fences)
			for range 8 {
				s.applyRound(fleet)
			}
			var spent time.Duration
			for b.Loop() {
				spent += s.applyRound(fleet)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(spent)/float64(b.N*fleet.Len()), "ns/report")
		})
	}
}

func shardHolding(fleet *demofleet.Fleet, fences int) *recorder {
	config := sampleConfig()
	config.Map.Root = &wire.Cell{Shard: west}
	d, s := record(wire.FirstDirectory), record(west)
	for _, r := range []*recorder{d, s} {
		r.apply(&wire.Command{Kind: &wire.Command_Install{Install: config}})
	}
	changes := &wire.FenceChanges{Fleet: fenced, Through: uint32(fences)}
	ids := make([]string, fleet.Len())
	for i := range ids {
		var fix geo.Fix
		ids[i], fix = fleet.Vehicle(i)
		if i < fences {
			f := wire.FenceOf(model.Fence{Name: ids[i], Area: model.Area{Circle: &geo.Circle{Center: fix.Point, Radius: 100}}})
			f.Id, f.Revision = uint32(i+1), uint32(i+1)
			changes.Fences = append(changes.Fences, f)
		}
	}
	s.apply(&wire.Command{Kind: &wire.Command_InstallFences{InstallFences: changes}})
	for some := range slices.Chunk(ids, 1000) {
		d.create(fenced, some...)
		batches := d.outbox(west)
		s.adopt(wire.FirstDirectory, batches)
		d.apply(&wire.Command{Kind: &wire.Command_Forget{Forget: &wire.Forget{Target: west, Through: batches[len(batches)-1].Seq}}})
	}
	return s
}

// applyRound has every vehicle report, confirms the events, and returns the time that applying took.
func (r *recorder) applyRound(fleet *demofleet.Fleet) (spent time.Duration) {
	const batch = 5000
	timed := func(command *wire.Command) {
		began := time.Now()
		r.apply(command)
		spent, r.log = spent+time.Since(began), r.log[:0]
	}
	fleet.Advance(10 * time.Second)
	r.now += 10_000
	reports := make([]model.Report, batch)
	for first := 0; first < fleet.Len(); first += batch {
		for i := range reports {
			id, fix := fleet.Vehicle(first + i)
			reports[i] = model.Report{
				ID: []byte(id), Lat: fix.Lat, Lon: fix.Lon, Time: r.now * 1e6,
				Speed: fix.Speed, Heading: fix.Heading, HasSpeed: true, HasHeading: true,
			}
		}
		timed(&wire.Command{Kind: &wire.Command_Write{Write: &wire.Write{Fleet: fenced, Reports: packReports(reports...)}}})
		read := &wire.Read{Kind: &wire.Read_Events{Events: &wire.Unpublished{Limit: batch}}}
		if events := r.Read(context.Background(), read).Events; events != nil {
			for _, run := range events.Runs {
				run.Events = nil
			}
			timed(&wire.Command{Kind: &wire.Command_Published{Published: events}})
		}
	}
	return spent
}
