package simulation

import (
	"fmt"
	"testing"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/test/simulation/internal/naive"
)

const (
	trafficSeeds    = 1000
	trafficVehicles = 6
)

// traffic is a fleet that is written and read at the same time, with a record of what its callers were told.
type traffic struct {
	*world
	history *naive.History
	ids     []string
	scene   naive.Scene
	stopped bool
}

func (w *world) newTraffic(vehicles int) *traffic {
	t := &traffic{world: w, ids: vehicleIDs(vehicles), scene: naive.Scenes[0]}
	fleet, err := w.newRouter().PutFleet(ctx, model.SettingsPatch{Reach: new(1000.0), Retention: new(15 * time.Minute)}.Request(fleetName))
	w.must(err)
	t.history = &naive.History{Fleet: fleetName, Now: w.now, Staleness: func(level model.Consistency) time.Duration {
		if level == model.Any || level == model.Leader && w.faults.cutOff > 0 {
			return maxLag
		}
		return 0
	}}
	t.history.Start(fleet.Settings, t.ids)
	w.watchOwners(t.ids)
	return t
}

func (t *traffic) examiner(levels ...model.Consistency) *naive.Examiner {
	return &naive.Examiner{
		Querier: t.newRouter(), Truth: t.history, Fleet: fleetName, IDs: t.ids, Scene: t.scene, Rand: t.rand,
		Levels: levels, Ahead: 200_000, AllowPartial: true,
	}
}

func (t *traffic) move(id string) naive.Move {
	return naive.Move{ID: id, Fix: geo.Fix{
		Point: t.scene.Point(t.rand), Speed: naive.Pick(t.rand, 0.0, 2, 125), Heading: float64(t.rand.IntN(360)),
	}}
}

func (t *traffic) moveAll() {
	var moves []naive.Move
	for _, id := range t.ids {
		moves = append(moves, t.move(id))
	}
	t.must(t.history.Write(ctx, t.newRouter(), moves...))
}

// caller makes one call after another, with pauses between, until the traffic stops.
func (t *traffic) caller(every time.Duration, what string, call func() error) *task {
	return t.spawn(func() {
		for t.sleep(t.upTo(every)); !t.stopped; t.sleep(t.upTo(2 * every)) {
			began, skipped := t.elapsed, t.skipped
			err := call()
			t.log("%s from %v: %v", what, began, err)
			// A call during which the clock jumps has lasted far longer than callers may.
			if t.skipped == skipped && t.tolerate(err) {
				t.count(what)
			}
		}
	})
}

func (t *traffic) writer() *task {
	r := t.newRouter()
	return t.caller(400*time.Millisecond, "writes", func() error {
		if t.chance(0.1) {
			return t.history.Delete(ctx, r, naive.Pick(t.rand, t.ids...))
		}
		moves := make([]naive.Move, 1+t.rand.IntN(3))
		for i := range moves {
			moves[i] = t.move(naive.Pick(t.rand, t.ids...))
		}
		t.log("sending %v", moves)
		return t.history.Write(ctx, r, moves...)
	})
}

func (t *traffic) reader() *task {
	e := t.examiner(model.Leader, model.Leader, model.Strong, model.Any)
	return t.caller(200*time.Millisecond, "queries", func() error { return e.Any(ctx) })
}

func (t *traffic) administrator() *task {
	r := t.newRouter()
	return t.caller(3*time.Second, "settings changes", func() error {
		if t.chance(0.2) {
			return t.passingFleet()
		}
		return t.history.Configure(ctx, r, model.SettingsPatch{
			Reach: new(naive.Pick(t.rand, 1000.0, 25_000)),
			Index: new(naive.Pick(t.rand, model.IndexTPR, model.IndexTPR, model.IndexBx)),
		})
	})
}

// passingFleet makes another fleet with the same ids and deletes it, while its batches may still be on their way.
func (t *traffic) passingFleet() error {
	r, batch := t.newRouter(), &model.Batch{}
	for _, id := range t.ids[:3] {
		p := t.scene.Point(t.rand)
		batch.Reports = append(batch.Reports, model.Report{ID: []byte(id), Lat: p.Lat, Lon: p.Lon})
	}
	if _, err := r.Write(ctx, "passing", batch); err != nil {
		return err
	}
	if err := r.DeleteFleet(ctx, &reckonv1.DeleteFleetRequest{Fleet: "passing"}); model.CodeOf(err) != model.NotFound {
		return err
	}
	return nil // a deposed leader of the catalog has not heard of it
}

// skipRetention sets the clocks so far forward that every vehicle is due to be purged.
func (t *traffic) skipRetention() {
	for _, id := range t.groupIDs {
		t.groups[id].follow(len(t.groups[id].unapplied))
	}
	t.skipped += 21 * time.Minute
	t.log("the clocks jump")
}

// underFaults is the story that most seeds tell.
func underFaults(w *world) { w.newTraffic(trafficVehicles).run(w.pickFaults) }

func (t *traffic) run(startFaults func()) {
	t.scene = naive.Pick(t.rand, naive.Scenes...)
	t.policy.ShardSize = 2
	t.moveAll()
	t.sleep(t.upTo(6 * time.Second))
	startFaults()

	callers := []*task{t.writer(), t.writer(), t.reader(), t.reader(), t.administrator()}
	end := t.elapsed + 6*time.Second
	if t.chance(0.25) {
		t.after(t.upTo(4*time.Second), t.skipRetention)
	}
	t.disturb(500*time.Millisecond, len(t.ids), func() bool { return t.elapsed > end })
	t.stopped = true
	t.join(callers...)

	// Once the faults end, all that was begun must finish, and no call may fail.
	t.faults = faults{}
	t.moveAll()
	t.await("handoffs and moves to finish", t.isAtRest)
	t.must(t.examiner(model.Leader).List(ctx))
}

func TestEveryAnswerJudgesEachVehicleOnce(t *testing.T) {
	counts := playSeeds(t, trafficSeeds, underFaults)
	requireCoverage(t, counts, 100,
		"queries", "writes", "handoffs", "purges", "splits", "merges", "elections", "restores", "settings changes",
		"refusals")
}

func TestSeedReplaysExactly(t *testing.T) {
	for seed := range uint64(10) {
		var ends [2]string
		for i := range ends {
			w := newWorld(seed)
			err := w.play(underFaults)
			ends[i] = fmt.Sprint(err, w.steps, w.elapsed, w.counts, w.rand.Uint64())
			for _, id := range w.groupIDs {
				ends[i] += string(w.groups[id].snapshot(w.groups[id].leader))
			}
		}
		if ends[0] != ends[1] {
			t.Errorf("seed %d ends in two ways:\n%q\n%q", seed, ends[0], ends[1])
		}
	}
}
