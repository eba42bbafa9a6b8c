package simulation

import (
	"bytes"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protodelim"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/cluster/router"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/test/simulation/internal/naive"
)

const (
	year      = 365 * 24 * time.Hour
	depotTTL  = 10 * time.Minute
	depotStay = time.Minute
)

// depot is a fleet that parks in a fence, in a cluster whose clocks go wrong while leaders change and shards split.
type depot struct {
	*world
	ids     []string
	machine *machine // the router's
	router  *router.Router
	stream  *stream
	fence   model.Fence
}

func (w *world) newDepot(nodes int) *depot {
	d := &depot{world: w, ids: vehicleIDs(9), machine: w.startMachines(nodes), stream: w.newStream(), fence: boxFence("depot", 10)}
	p := w.newProcess()
	p.clocks = d.machine
	d.router, d.fence.Dwell = router.New(p), depotStay
	_, err := d.router.PutFleet(ctx, model.SettingsPatch{
		TTL: new(depotTTL), Retention: new(24 * time.Hour), DropJumps: new(w.chance(0.5)),
		Index: new(naive.Pick(w.rand, model.IndexTPR, model.IndexBx)),
	}.Request(fleetName))
	w.must(err)
	w.watchOwners(d.ids)
	w.must(d.router.PutFences(ctx, model.FencesRequest(fleetName, []model.Fence{d.fence})))
	var attrs model.AttrsBuilder
	attrs.Add([]byte("driver"), model.String, []byte("Ada"))
	d.park(d.ids, model.Report{Attrs: attrs.Finish()})
	w.policy.ShardSize = 4
	w.spawn(func() { w.disturb(time.Second, len(d.ids), func() bool { return false }) })
	return d
}

// park sends a report like the given one for each vehicle, and all must be accepted.
func (d *depot) park(ids []string, like model.Report) {
	batch := &model.Batch{}
	for _, id := range ids {
		like.ID, like.Lat, like.Lon = []byte(id), 49.1+0.1*float64(id[1]-'0'), 10.005
		batch.Reports = append(batch.Reports, like)
	}
	outcome, err := d.router.Write(ctx, fleetName, batch)
	d.must(err)
	if outcome.Accepted != len(ids) {
		d.fail("of %d reports: %+v", len(ids), outcome)
	}
}

// pass lets time pass, and fires the timers. One that was overdue on reaching its replica comes a few seconds late.
func (d *depot) pass(span time.Duration) {
	d.skipped += span
	d.sleep(time.Second)
	for range 4 {
		d.skipped += 6 * time.Second
		d.stream.drain()
	}
}

func (d *depot) jump(by time.Duration, machines ...*machine) {
	d.log("%d clocks are ahead by %v", len(machines), by)
	for _, m := range machines {
		m.skew = by
		if d.chance(0.5) {
			d.restart(m)
		}
	}
	d.sleep(3 * time.Second)
}

func (d *depot) anyJump() time.Duration {
	by := naive.Pick(d.rand, time.Hour, year, 20*year)
	if d.chance(0.5) {
		d.count("jumps back")
		return -by
	}
	d.count("jumps forward")
	return by
}

// requireParked checks that a query finds the vehicles with their attrs, and that it can use the indexes.
func (d *depot) requireParked(ids []string) {
	page, err := d.router.Within(ctx, naive.WithinQuery{Scope: naive.Scope{Fleet: fleetName}, Area: d.fence.Area}.Request())
	d.must(err)
	if page.Count < len(ids) {
		d.fail("a query finds %d of %d vehicles", page.Count, len(ids))
	}
	for _, id := range ids {
		v, err := d.router.GetVehicle(ctx, &reckonv1.GetVehicleRequest{Fleet: fleetName, Id: id})
		d.must(err)
		if v.Attrs.Get("driver").Text != "Ada" || d.now().Sub(time.UnixMilli(v.Fix.Time)).Abs() > time.Minute {
			d.fail("at %d a vehicle is %+v", d.now().UnixMilli(), v)
		}
	}
	for _, id := range d.latest.Shards() {
		g, head := d.group(id), &wire.SnapshotHead{}
		d.must(protodelim.UnmarshalFrom(bytes.NewReader(g.snapshot(g.leader)[2:]), head))
		if ahead := time.UnixMilli(head.Clock).Sub(d.now()); ahead > time.Second {
			d.fail("the clock of %s is %v ahead", id.Name(), ahead)
		}
	}
}

// requireLast checks each vehicle's latest event, which must be no older than a span and not in the future.
func (d *depot) requireLast(ids []string, kind model.EventType, within time.Duration) {
	last := map[string]model.Event{}
	for _, e := range d.stream.events {
		last[e.Vehicle] = e
	}
	for _, id := range ids {
		if age := d.now().Sub(time.UnixMilli(last[id].Time)); last[id].Type != kind || age < -time.Second || age > within {
			d.fail("the last event should be a recent %s, and is %v old: %+v", kind, age, last[id])
		}
	}
}

func (d *depot) requirePurged(vehicles int) {
	if d.counts["purges"] > 0 != (vehicles > 0) {
		d.fail("%d batches were purged, for %d vehicles", d.counts["purges"], vehicles)
	}
	d.await("the purged vehicles to be gone", func() bool {
		left := 0
		for _, id := range d.latest.Shards() {
			left += int(d.group(id).status().Vehicles)
		}
		return left == len(d.ids)-vehicles
	})
}

// requireTimers has all vehicles arrive, dwell and get lost.
func (d *depot) requireTimers() {
	d.park(d.ids, model.Report{})
	d.requireParked(d.ids)
	d.pass(0)
	d.requireLast(d.ids, model.Enter, time.Minute)
	d.pass(depotStay)
	d.requireLast(d.ids, model.Dwell, time.Minute)
	d.pass(depotTTL)
	d.requireLast(d.ids, model.Lost, depotTTL)
}

func TestWrongClocksOfAMinorityAreNotBelieved(t *testing.T) {
	counts := playSeeds(t, 20, func(w *world) {
		d := w.newDepot(naive.Pick(w.rand, 3, 5))
		d.pass(2 * depotTTL)
		for range 3 {
			w.rand.Shuffle(len(w.nodes), func(i, j int) { w.nodes[i], w.nodes[j] = w.nodes[j], w.nodes[i] })
			wrong := append([]*machine{d.machine}, w.nodes[:len(w.nodes)/2]...)
			d.jump(d.anyJump(), wrong...)
			d.requireTimers()
			d.pass(7 * time.Hour)
			d.requirePurged(0)
			d.jump(0, wrong...)
		}
	})
	requireCoverage(t, counts, 15, "jumps forward", "jumps back", "elections", "splits")
}

func TestAllIsAsBeforeOnceAClockThatWasBelievedIsCorrected(t *testing.T) {
	counts := playSeeds(t, 30, func(w *world) {
		d := w.newDepot(naive.Pick(w.rand, 1, 3))
		for range 3 {
			d.park(d.ids, model.Report{})
			by := d.anyJump()
			d.jump(by, w.nodes...)
			d.park(d.ids[:6], model.Report{})
			d.pass(naive.Pick(w.rand, 0, 30*time.Minute))
			d.jump(by, w.nodes...)
			d.park(d.ids[:6], model.Report{})
			d.requirePurged(0)

			d.jump(0, w.nodes...)
			d.park(d.ids[:2], model.Report{})
			d.park(d.ids[2:4], model.Report{Time: w.now().UnixNano(), HasTime: true})
			d.requireParked(d.ids[:4])
			// The others are silent: two since the wrong clock stamped them, and three since before.
			d.pass(depotTTL + time.Minute)
			d.pass(depotTTL + time.Minute)
			d.requireLast(d.ids[:4], model.Lost, 2*depotTTL)
			d.requireLast(d.ids[4:], model.Lost, 21*year)
			d.requireTimers()
			d.requirePurged(0)
		}
	})
	requireCoverage(t, counts, 20, "jumps forward", "jumps back", "elections", "restores", "splits")
}

func TestAClockThatLevelOnePushedAheadGoesBackAtLevelTwo(t *testing.T) {
	for seed := range uint64(5) {
		w := newWorld(seed)
		w.holdLevel = wire.Level1
		err := w.play(func(w *world) {
			d := w.newDepot(1)
			d.jump(year, w.nodes...)
			d.park(d.ids[:1], model.Report{Time: w.now().Add(year).UnixNano(), HasTime: true})
			d.pass(0)
			d.jump(0, w.nodes...)
			w.holdLevel = 0
			w.await("level 2", func() bool { return w.latest.ClusterLevel() == wire.Level2 })
			d.pass(0)
			d.requireParked(nil) // without any report
			d.requirePurged(0)
			d.pass(depotTTL + time.Minute)
			d.requireLast(d.ids, model.Lost, 2*depotTTL)
		})
		if err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}

func TestAClockThatStaysAheadIsTrustedAfterHours(t *testing.T) {
	playSeeds(t, 5, func(w *world) {
		d := w.newDepot(naive.Pick(w.rand, 1, 3))
		d.jump(30*24*time.Hour, w.nodes...)
		for range 5 {
			d.park(d.ids[:2], model.Report{})
			d.pass(time.Hour)
			d.restart(w.anyNode())
			d.requirePurged(0)
		}
		d.pass(2 * time.Hour)
		d.requirePurged(len(d.ids) - 2)
	})
}

func TestArrivalTimesFromAWrongClockInNATSAreReplaced(t *testing.T) {
	playSeeds(t, 1, func(w *world) {
		d := w.newDepot(3)
		d.park(d.ids, model.Report{Time: w.now().Add(year).UnixNano(), HasTime: true, Stamped: true})
		d.requireParked(d.ids)
	})
}
