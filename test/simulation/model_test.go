package simulation

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/cluster/router"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/test/simulation/internal/naive"
)

// twin makes each call of a cluster and of a naive model, one call at a time, and compares what they say.
// Leaders change and shards split and merge meanwhile.
type twin struct {
	*world
	router *router.Router
	model  *naive.Fleet
	stream *stream
	ids    []string
	scene  naive.Scene
}

func (w *world) newTwin(ids []string, patch model.SettingsPatch) *twin {
	w.frozen = true
	t := &twin{world: w, router: w.newRouter(), stream: w.newStream(), ids: ids, scene: naive.Pick(w.rand, naive.Scenes...)}
	fleet, err := t.router.PutFleet(ctx, patch.Request(fleetName))
	w.must(err)
	t.model = naive.NewFleet(fleet.Settings, w.now().UnixMilli(), ids)
	w.watchOwners(ids)
	return t
}

func (t *twin) write(reports ...model.Report) {
	for i := range reports {
		reports[i].Record = int32(i + 1)
	}
	t.log("writing %+v", reports)
	want := t.model.Write(reports)
	outcome, err := t.router.Write(ctx, fleetName, &model.Batch{Reports: slices.Clone(reports)})
	t.must(err)
	got, refused := map[int32]model.Cause{}, len(want)
	for _, rejection := range outcome.Rejected {
		got[rejection.Record] = rejection.Cause
		t.count("rejected as " + string(rejection.Cause))
	}
	maps.DeleteFunc(want, func(_ int32, cause model.Cause) bool { return cause == naive.Stale })
	if !maps.Equal(got, want) || outcome.Stale != refused-len(want) || outcome.Accepted != len(reports)-refused {
		t.fail("the outcome is %+v, and should have %d stale and reject %v", outcome, refused-len(want), want)
	}
	t.counts["accepted"] += outcome.Accepted
	t.counts["stale"] += outcome.Stale
}

func (t *twin) writeSome() {
	reports := make([]model.Report, 1+t.rand.IntN(len(t.ids)))
	for i := range reports {
		reports[i] = t.report(naive.Pick(t.rand, t.ids...))
	}
	t.write(reports...)
}

// report is mostly one that follows from the vehicle's last. Clocks show even milliseconds and reports odd ones, since
// nothing says whether a stamp or a given time wins a tie.
func (t *twin) report(id string) model.Report {
	at, last := t.scene.Point(t.rand), t.model.Vehicle(id)
	if other := t.model.Vehicle(naive.Pick(t.rand, t.ids...)); other != nil && t.chance(0.1) {
		at = other.Point
	} else if last != nil && t.chance(0.8) {
		at = t.scene.Step(t.rand, last.Point, 0.3*float64(max(0, t.model.Now-last.Time)))
	}
	r := naive.Report(t.rand, id, at)
	offset := time.Second - t.upTo(20*time.Second)
	switch t.rand.IntN(30) {
	case 0:
		offset = t.model.MaxSkew + naive.Pick(t.rand, -time.Millisecond, time.Millisecond)
	case 1:
		offset = -t.model.Retention - time.Millisecond
	case 2:
		r.Lat, r.Lon = naive.Pick(t.rand, 0, 91, math.NaN(), math.Inf(1)), 0
	case 3:
		r.Speed, r.HasSpeed = naive.Pick(t.rand, -1, t.model.MaxSpeed, t.model.MaxSpeed+0.01), true
	case 4:
		if last != nil && last.Time%2 == 1 {
			offset = time.Duration(last.Time-t.model.Now) * time.Millisecond
		}
	}
	r.Time, r.HasTime = (t.now().Add(offset).UnixMilli()|1)*1e6, t.chance(0.7)
	return r
}

func (t *twin) wait(d time.Duration) {
	t.skipped += d.Truncate(2 * time.Millisecond)
	t.log("the time is %d", t.now().UnixMilli())
}

func (t *twin) waitSome() {
	t.wait(t.upTo(naive.Pick(t.rand, 10*time.Second, time.Minute, time.Minute, time.Minute, 10*time.Minute)))
}

func (t *twin) deleteOne() {
	id := naive.Pick(t.rand, t.ids...)
	t.log("deleting %s", id)
	t.expect(t.model.Delete(id), t.router.DeleteVehicle(ctx, &reckonv1.DeleteVehicleRequest{Fleet: fleetName, Id: id}))
}

func (t *twin) expect(found bool, err error) {
	if found {
		t.must(err)
	} else if model.CodeOf(err) != model.NotFound {
		t.fail("it should not be found, and the call says: %v", err)
	}
}

func (t *twin) configure() {
	patch := naive.Pick(t.rand,
		model.SettingsPatch{TTL: new(naive.Pick(t.rand, 30*time.Second, 10*time.Minute, 6*time.Hour))},
		model.SettingsPatch{Reach: new(naive.Pick(t.rand, 500.0, 5000, model.MaxReach))},
		model.SettingsPatch{Reach: new(naive.Pick(t.rand, 500.0, 5000, 60_000))},
		model.SettingsPatch{MaxSpeed: new(naive.Pick(t.rand, 100.0, 400, 5000))},
		model.SettingsPatch{MaxSkew: new(naive.Pick(t.rand, 0, time.Minute))},
		model.SettingsPatch{DropJumps: new(!t.model.DropJumps)},
		model.SettingsPatch{Index: new(naive.Pick(t.rand, model.IndexTPR, model.IndexBx))},
	)
	fleet, err := t.router.PutFleet(ctx, patch.Request(fleetName))
	t.must(err)
	t.log("settings: %+v", fleet.Settings)
	t.model.Settings = t.model.Patched(patch)
	if fleet.Settings != t.model.Settings {
		t.fail("the settings are %+v, and should be %+v", fleet.Settings, t.model.Settings)
	}
}

func (t *twin) putFences(fences ...model.Fence) {
	t.model.PutFences(fences)
	t.must(t.router.PutFences(ctx, model.FencesRequest(fleetName, fences)))
}

func (t *twin) changeFence() {
	fence := t.scene.Fence(t.rand)
	if t.chance(0.2) {
		t.log("deleting fence %s", fence.Name)
		t.expect(t.model.DeleteFence(fence.Name), t.router.DeleteFence(ctx, &reckonv1.DeleteFenceRequest{Fleet: fleetName, Name: fence.Name}))
		return
	}
	t.log("putting fence %+v", fence)
	t.putFences(fence)
}

// compareEvents allows for timers being a few seconds late when they were overdue on reaching their replica.
func (t *twin) compareEvents() {
	var err error
	for range 4 {
		t.model.Elapse(t.now().UnixMilli())
		t.stream.drain()
		err = t.model.CheckEvents(t.stream.events)
		if err == nil {
			return
		}
		t.wait(6 * time.Second)
	}
	t.must(err)
}

func (t *twin) compareAnswers(queries int) {
	t.model.Elapse(t.now().UnixMilli())
	e := &naive.Examiner{
		Querier: t.newRouter(), Truth: t.model, Fleet: fleetName, IDs: t.ids, Scene: t.scene, Rand: t.rand,
		Levels: []model.Consistency{model.Leader, model.Strong},
		Ahead:  naive.Pick[int64](t.rand, 300_000, 300_000, 10_000_000),
		Where:  func() model.Where { return naive.Where(t.rand) },
	}
	for range queries {
		t.must(e.Any(ctx))
		t.count("queries")
	}
}

func (t *twin) startDisturbing() {
	t.policy.ShardSize, t.pollInterval = uint64(len(t.ids)/3), 200*time.Millisecond
	t.spawn(func() { t.disturb(300*time.Millisecond, len(t.ids), func() bool { return false }) })
}

func anySettings(w *world) model.SettingsPatch {
	return model.SettingsPatch{
		Index:     new(naive.Pick(w.rand, model.IndexTPR, model.IndexBx)),
		Retention: new(naive.Pick(w.rand, 5*time.Minute, 720*time.Hour)),
	}
}

func TestAnswersEqualThoseOfANaiveModel(t *testing.T) {
	counts := playSeeds(t, 60, func(w *world) {
		ids := vehicleIDs(naive.Pick(w.rand, 6, 20, 20, 120))
		ids[0] = fmt.Sprintf("%0*d", model.MaxIDBytes, 0)
		t := w.newTwin(ids, anySettings(w))
		t.startDisturbing()
		for range 50 {
			naive.Pick(w.rand, t.writeSome, t.writeSome, t.writeSome, t.waitSome, t.waitSome, t.deleteOne, t.configure)()
			t.compareAnswers(2)
			w.sleep(w.upTo(300 * time.Millisecond))
		}
	})
	requireCoverage(t, counts, 20, "accepted", "stale", "rejected as jump", "rejected as too_new", "rejected as too_old",
		"rejected as too_fast", "handoffs", "purges", "splits", "merges")
}

func TestEventsEqualThoseOfANaiveModel(t *testing.T) {
	counts := playSeeds(t, 120, func(w *world) {
		t := w.newTwin(vehicleIDs(6), anySettings(w))
		t.startDisturbing()
		for range 5 {
			t.changeFence()
		}
		for range 20 {
			for _, step := range []func(){t.writeSome, t.waitSome,
				naive.Pick(w.rand, t.deleteOne, t.configure, t.changeFence, t.writeSome)} {
				step()
				t.compareEvents()
			}
			w.sleep(w.upTo(600 * time.Millisecond))
		}
	})
	requireCoverage(t, counts, 20, "enter events", "exit events", "dwell events", "approach events", "lost events",
		"handoffs", "merges")
}

// Points on boundaries are where a fence and a query could differ, and where a model cannot judge between them.
func TestFenceAndQueryAgreeAtAFix(t *testing.T) {
	counts := playSeeds(t, 100, func(w *world) {
		t := w.newTwin(vehicleIDs(1), model.SettingsPatch{MaxSpeed: new(float64(model.MaxSpeed)),
			Reach: new(float64(model.MaxReach))})
		area, boundary := t.areaWithBoundary()
		t.putFences(model.Fence{Name: "f", Area: area})
		for range 20 {
			t.wait(2*time.Millisecond + w.upTo(naive.Pick(w.rand, 0, 100*time.Second)))
			at := naive.Pick(w.rand, append(boundary, t.scene.Point(w.rand))...)
			at.Lat = min(max(at.Lat+naive.Pick(w.rand, 0, 0, -1e-7, 1e-7), -90), 90)
			_, err := t.router.Write(ctx, fleetName, &model.Batch{Reports: []model.Report{naive.Report(w.rand, "v0", at)}})
			w.must(err)
			t.stream.drain()
			page, err := t.router.Within(ctx, naive.WithinQuery{Scope: naive.Scope{Fleet: fleetName}, Area: area}.Request())
			w.must(err)
			events := t.stream.events
			if inside := len(events) > 0 && events[len(events)-1].Type == model.Enter; inside != (page.Count == 1) {
				w.fail("at %v the query counts %d, and the events are %+v", at, page.Count, events)
			}
			w.count(fmt.Sprint("counts of ", page.Count))
		}
	})
	requireCoverage(t, counts, 200, "counts of 0", "counts of 1")
}

// areaWithBoundary picks an area, and points on its boundary that are stored exactly.
func (t *twin) areaWithBoundary() (model.Area, []geo.Point) {
	switch area := t.scene.Area(t.rand); {
	case area.Circle != nil:
		p := t.scene.Point(t.rand)
		area.Circle.Radius = geo.Distance(area.Circle.Center, p)
		return area, []geo.Point{p}
	case area.Box != nil:
		sw, ne := naive.Rounded(geo.Point{Lat: area.Box.South, Lon: area.Box.West}),
			naive.Rounded(geo.Point{Lat: area.Box.North, Lon: area.Box.East})
		ne.Lon = naive.Pick(t.rand, ne.Lon, 180)
		*area.Box = geo.Box{West: sw.Lon, South: sw.Lat, East: ne.Lon, North: ne.Lat}
		return area, []geo.Point{sw, ne, {Lat: sw.Lat, Lon: ne.Lon}, {Lat: ne.Lat, Lon: -180}}
	default:
		ring := area.Polygon[0][0]
		for i := range ring {
			ring[i] = naive.Rounded(ring[i])
		}
		return area, ring
	}
}
