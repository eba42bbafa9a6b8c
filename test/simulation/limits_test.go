package simulation

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/test/simulation/internal/naive"
)

// These tests pass the sizes at which requests, batches, maintenance and snapshots are cut into pieces.

func TestLargeFleetSplitsMergesAndIsPurged(t *testing.T) {
	playSeeds(t, 1, func(w *world) {
		t := w.newTwin(nil, model.SettingsPatch{Retention: new(time.Hour)})
		var reports []model.Report
		for i := range 18_000 {
			t.ids = append(t.ids, fmt.Sprintf("%060d", i))
			reports = append(reports, naive.Report(w.rand, t.ids[i], t.scene.Point(w.rand)))
		}
		t.write(reports...)
		for _, shards := range []int{2, 1} {
			w.policy.ShardSize = map[int]uint64{2: 12_000, 1: 100_000}[shards]
			w.await("a move", func() bool { return w.latest.Config.Map.Move != nil })
			t.compareAnswers(1)
			w.await("its end", func() bool { return len(w.latest.Shards()) == shards && w.isAtRest() })
			g := w.group(w.latest.Shards()[0])
			g.restoreFollower()
			g.elect()
			t.compareAnswers(1)
		}
		t.wait(2 * time.Hour)
		w.await("the purge", func() bool {
			for _, id := range w.latest.ShardsAndDirectories() {
				if w.group(id).status().Vehicles > 0 {
					return false
				}
			}
			return w.isAtRest()
		})
		t.model.Elapse(w.now().UnixMilli())
		t.write(reports[:10]...)
		t.compareAnswers(2)
	})
}

func TestOneVehiclesLongRequestAppliesInOrder(t *testing.T) {
	playSeeds(t, 1, func(w *world) {
		t := w.newTwin(vehicleIDs(2), model.SettingsPatch{})
		reports := []model.Report{naive.Report(w.rand, "v1", t.scene.Point(w.rand))}
		for i := range 40_000 {
			r := naive.Report(w.rand, "v0", t.scene.Point(w.rand))
			r.Time, r.HasTime = w.now().UnixNano()-int64(1+2*i)*1e6, i%100 > 0
			reports = append(reports, r)
		}
		t.write(reports...)
		t.compareAnswers(20)
	})
}

func TestRequestsInOneBatchApplyInTheirOwnOrder(t *testing.T) {
	playSeeds(t, 1, func(w *world) {
		r, now := w.newRouter(), w.now().UnixNano()
		report := func(request int32, lat float64, time int64, stamped bool) model.Report {
			return model.Report{Origin: model.Origin{Request: request}, ID: []byte("a"), Lat: lat, Time: time,
				HasTime: true, Stamped: stamped}
		}
		for _, c := range []struct {
			reports         []model.Report
			accepted, stale int
			lat             float64
		}{
			{[]model.Report{report(0, 2, now+2, false), report(1, 1, now+1, false)}, 1, 1, 2},
			{[]model.Report{report(0, 3, now+3, true), report(0, 4, now+3, true)}, 2, 0, 4},
			{[]model.Report{report(0, 3, now+3, true), report(0, 4, now+3, true)}, 0, 2, 4}, // a redelivery
		} {
			outcome, err := r.Write(ctx, fleetName, &model.Batch{Reports: c.reports})
			w.must(err)
			v, err := r.GetVehicle(ctx, naive.GetQuery{Fleet: fleetName, ID: "a"}.Request())
			if err != nil || outcome.Accepted != c.accepted || outcome.Stale != c.stale || v.Fix.Lat != c.lat {
				w.fail("%+v end in %+v and %+v: %v", c, outcome, v, err)
			}
		}
	})
}

func TestWritingAllocatesNothingPerReport(t *testing.T) {
	for name, patch := range map[string]model.SettingsPatch{
		"tpr": {}, "bx": {Index: new(model.IndexBx)}, "learned": {Velocity: new(model.VelocityLearned)}, "fenced": {},
	} {
		t.Run(name, func(t *testing.T) {
			playSeeds(t, 1, func(w *world) {
				const vehicles = 5000
				f, batch := w.newTwin(nil, patch), &model.Batch{}
				w.pollInterval, f.scene = time.Hour, naive.Scenes[0]
				if name == "fenced" {
					f.putFences(model.Fence{Name: "all",
						Area: model.Area{Box: &geo.Box{West: 0, South: 40, East: 20, North: 60}}})
				}
				for _, id := range vehicleIDs(vehicles) {
					batch.Reports = append(batch.Reports, naive.Report(w.rand, id, f.scene.Point(w.rand)))
				}
				round := func() {
					f.wait(time.Second)
					for i := range batch.Reports {
						batch.Reports[i].Lat += 1e-4
						batch.Reports[i].HasTime = false
					}
					if outcome, err := f.router.Write(ctx, fleetName, batch); err != nil || outcome.Accepted != vehicles {
						w.fail("%d are accepted: %v", outcome.Accepted, err)
					}
				}
				w.policy.ShardSize = vehicles
				round()
				allocations := testing.AllocsPerRun(5, round)
				t.Log(allocations)
				if allocations > vehicles/10 {
					w.fail("the router and the shard allocate %v times for %d reports", allocations, vehicles)
				}
			})
		})
	}
}

func TestPartialAnswerNamesWhatItLacks(t *testing.T) {
	playOnStage(t, func(st *stage) {
		st.hold(func(x *exchange) bool {
			if x.Group == st.s && x.Read.GetQuery() != nil {
				x.answer(wire.Refuse(wire.Refusal_UNAVAILABLE, "it is down"))
				return true
			}
			return false
		})
		q := naive.ListQuery{Scope: naive.Scope{Fleet: fleetName}}
		if _, err := st.newRouter().ListVehicles(ctx, q.Request()); model.CodeOf(err) != model.Unavailable ||
			!strings.Contains(err.Error(), st.s.Name()) {
			st.fail("without allow_partial: %v", err)
		}
		q.AllowPartial = true
		if page, err := st.newRouter().ListVehicles(ctx, q.Request()); err != nil || page.Count != 6 || len(page.Missing) != 1 ||
			page.Missing[0] != st.latest.Ground(st.s)[0] {
			st.fail("with allow_partial: %+v: %v", page, err)
		}
		st.gates = nil
	})
}

func TestSearchNarrowsOnlyOnceTheFixesOfALongerReachHaveExpired(t *testing.T) {
	playOnStage(t, func(st *stage) {
		r := st.newRouter()
		st.must(st.history.Configure(ctx, r, model.SettingsPatch{Reach: new(200_000.0)}))
		border := st.latest.Ground(st.o)[0].East
		st.must(st.history.Write(ctx, r, naive.Move{ID: traveller,
			Fix: geo.Fix{Point: geo.Point{Lat: 50, Lon: border - 0.1}, Speed: 250, Heading: 90}}))
		st.must(st.history.Configure(ctx, r, model.SettingsPatch{Reach: new(1000.0)}))
		q := naive.WithinQuery{
			Scope: naive.Scope{Fleet: fleetName}, Area: model.Area{Box: &geo.Box{West: border + 1, South: 49,
				East: border + 2, North: 51}},
			At: model.Moment{Given: true, Relative: true, Millis: 400_000},
		}
		for _, want := range [][2]int{{1, 2}, {0, 1}} {
			st.sleep(5 * time.Second)
			if page, err := st.newRouter().Within(ctx, q.Request()); err != nil || [2]int{page.Count, page.ShardsAsked} != want {
				st.fail("the count and the shards asked should be %v: %+v: %v", want, page, err)
			}
			st.skipped += 12 * time.Minute
			st.travel(st.s, st.o, st.t, st.u) // a shard knows the time by its log
		}
	})
}

func TestRecreatedFleetIsEmpty(t *testing.T) {
	playOnStage(t, func(st *stage) {
		st.owners = nil
		stale, r := st.newRouter(), st.newRouter()
		st.holdForgets()
		st.travel(st.s)
		st.must(r.DeleteFleet(ctx, &reckonv1.DeleteFleetRequest{Fleet: fleetName}))
		fleet, err := r.PutFleet(ctx, model.SettingsPatch{}.Request(fleetName))
		st.must(err)
		st.history.Start(fleet.Settings, st.ids)
		st.must(st.history.Write(ctx, stale, naive.Move{ID: "v7", Fix: geo.Fix{Point: st.places[st.o]}}))
	})
}

func TestBadQueriesAreRefusedByName(t *testing.T) {
	playSeeds(t, 1, func(w *world) {
		f, scope := w.newTwin(vehicleIDs(1), model.SettingsPatch{}), naive.Scope{Fleet: fleetName}
		f.write(model.Report{ID: []byte("v0"), Lat: 50, TTL: time.Second})
		box, later := model.Area{Box: &geo.Box{East: 1, North: 1}}, model.Moment{Given: true, Relative: true, Millis: 1001}
		within := func(q naive.WithinQuery) error {
			q.Scope = scope
			_, err := f.router.Within(ctx, q.Request())
			return err
		}
		nearest := func(q naive.NearestQuery) error {
			q.Scope = scope
			_, err := f.router.Nearest(ctx, q.Request())
			return err
		}
		for _, c := range []struct {
			words string
			err   error
		}{
			{"60 s in the past", within(naive.WithinQuery{Area: box, At: model.At(w.now().UnixMilli() - 60_001)})},
			{"limit", within(naive.WithinQuery{Area: box, At: model.At(math.MaxInt64)})},
			{"limit", within(naive.WithinQuery{Area: box,
				At: model.Moment{Given: true, Relative: true, Millis: math.MaxInt64}})},
			{"not both", within(naive.WithinQuery{Area: box, At: later, To: later})},
			{"to is missing", within(naive.WithinQuery{Area: box, From: later})},
			{"before from", within(naive.WithinQuery{Area: box, From: later, To: model.Moment{Given: true, Relative: true}})},
			{"needs a window", within(naive.WithinQuery{Area: box, AreaEnd: &box})},
			{"area_end", within(naive.WithinQuery{Area: box, AreaEnd: &model.Area{Circle: &geo.Circle{}}, To: later})},
			{"limit of 100000", within(naive.WithinQuery{Area: box, Paging: naive.Paging{Limit: model.MaxLimit + 1}})},
			{"cursor", within(naive.WithinQuery{Area: box, Paging: naive.Paging{Cursor: "AQAAAA"}})},
			{"expired", within(naive.WithinQuery{Area: model.Area{Circle: &geo.Circle{}, Vehicle: "v0"}, At: later})},
			{"expired", nearest(naive.NearestQuery{Vehicle: "v0", To: later})},
			{"limit of 10000", nearest(naive.NearestQuery{K: model.MaxK + 1})},
			{"max_distance", nearest(naive.NearestQuery{MaxDistance: new(math.NaN())})},
			{"lat", nearest(naive.NearestQuery{Center: geo.Point{Lat: 91}})},
		} {
			if model.CodeOf(c.err) != model.Invalid || !strings.Contains(c.err.Error(), c.words) {
				t.Errorf("the error should be invalid and say %q, and is: %v", c.words, c.err)
			}
		}
	})
}
