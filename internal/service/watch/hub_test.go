package watch_test

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/service/watch"
)

// world answers queries by a scan, under the fake clock of synctest.
type world struct {
	mu       sync.Mutex
	vehicles []model.Vehicle // ordered by id
	pageSize int
	cost     time.Duration // of each query
	refuse   func(*reckonv1.WithinRequest) error
	asked    map[string]int // by fleet
}

// newWorld scatters vehicles over the square from 0 to 1 degree.
func newWorld(random *rand.Rand, count int) *world {
	w := &world{pageSize: model.MaxLimit, asked: map[string]int{}}
	for i := range count {
		w.vehicles = append(w.vehicles, model.Vehicle{
			ID: fmt.Sprintf("v%05d", i), Point: geo.Point{Lat: random.Float64(), Lon: random.Float64()},
		})
	}
	return w
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func (w *world) edit(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
}

func (w *world) queries(fleet string) (n int) {
	w.edit(func() { n = w.asked[fleet] })
	return n
}

func (w *world) scan(message *reckonv1.Area) (found []model.Vehicle) {
	area, _ := model.AreaOf("area", message)
	shape, _ := area.Shape()
	for _, v := range w.vehicles {
		if shape.Contains(v.Point) {
			found = append(found, v)
		}
	}
	return found
}

func (w *world) Within(_ context.Context, q *reckonv1.WithinRequest) (model.Page, error) {
	time.Sleep(w.cost)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.asked[q.GetFleet()]++
	if w.refuse != nil {
		if err := w.refuse(q); err != nil {
			return model.Page{}, err
		}
	}
	found := w.scan(q.GetArea())
	page := model.Page{Count: len(found)}
	page.Vehicles = slices.DeleteFunc(found, func(v model.Vehicle) bool { return v.ID <= q.GetCursor() })
	if most := min(w.pageSize, int(q.GetLimit())); len(page.Vehicles) > most {
		page.Vehicles, page.NextCursor = page.Vehicles[:most], page.Vehicles[most-1].ID
	}
	return page, nil
}

func (w *world) southernmost(k int32) []model.Vehicle {
	return slices.SortedFunc(slices.Values(w.vehicles), func(a, b model.Vehicle) int { return int((a.Lat - b.Lat) * 1e12) })[:k]
}

func (w *world) Nearest(_ context.Context, q *reckonv1.NearestRequest) (model.Neighbours, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return model.Neighbours{Vehicles: w.southernmost(q.GetK())}, nil
}

// follower keeps the fix time of each vehicle in a watch.
type follower struct {
	request *reckonv1.WatchRequest
	stop    context.CancelFunc

	mu        sync.Mutex
	fixes     map[string]int64
	snapshots int
	err       error
}

func follow(t *testing.T, hub *watch.Hub, request *reckonv1.WatchRequest) *follower {
	f := &follower{request: request}
	f.run(t, hub, func(_ context.Context, change model.Change) {
		f.mu.Lock()
		defer f.mu.Unlock()
		if change.Snapshot {
			f.fixes = map[string]int64{}
			f.snapshots++
		}
		for _, id := range change.Removed {
			if _, known := f.fixes[id]; !known {
				t.Errorf("%s was removed, but is not in the set", id)
			}
			delete(f.fixes, id)
		}
		for _, v := range change.Added {
			if _, known := f.fixes[v.ID]; known {
				t.Errorf("%s was added twice", v.ID)
			}
			f.fixes[v.ID] = v.Fix.Time
		}
		for _, v := range change.Updated {
			if old, known := f.fixes[v.ID]; !known || old >= v.Fix.Time {
				t.Errorf("%s was updated from %d (known: %v) to %d", v.ID, old, known, v.Fix.Time)
			}
			f.fixes[v.ID] = v.Fix.Time
		}
	})
	return f
}

func (f *follower) run(t *testing.T, hub *watch.Hub, read func(context.Context, model.Change)) {
	ctx, stop := context.WithCancel(t.Context())
	f.stop = stop
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() {
		err := hub.Watch(ctx, f.request, func(change model.Change) error {
			read(ctx, change)
			return nil
		})
		f.mu.Lock()
		defer f.mu.Unlock()
		f.err = err
	})
}

func (f *follower) state() (snapshots int, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.snapshots, f.err
}

func (f *follower) mustMatch(t *testing.T, w *world) {
	t.Helper()
	want := map[string]int64{}
	w.edit(func() {
		var vehicles []model.Vehicle
		if f.request.GetArea() != nil {
			vehicles = w.scan(f.request.GetArea())
		} else {
			vehicles = w.southernmost(f.request.GetK())
		}
		for _, v := range vehicles {
			want[v.ID] = v.Fix.Time
		}
	})
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.err != nil || f.fixes == nil || !maps.Equal(f.fixes, want) {
		t.Fatalf("the watch of %v has %d vehicles, unlike the scan's %d; its error is %v", f.request, len(f.fixes), len(want), f.err)
	}
}

// square is a box around the whole world, which differs for each n.
func square(n int) *reckonv1.WatchRequest {
	return inBox(geo.Box{West: -float64(n) / 1e4, South: 0, East: 1, North: 1})
}

// apart is a square that shares no poll with those for other n.
func apart(name string, n int) *reckonv1.WatchRequest {
	request := square(0)
	request.Fleet, request.AheadMs = name, int64(n)
	return request
}

func randomRequest(random *rand.Rand) *reckonv1.WatchRequest {
	// Few values, so that some requests are identical.
	step := func() float64 { return float64(random.IntN(4)) / 5 }
	lat, lon, side := step(), step(), 0.1+step()
	var area model.Area
	switch random.IntN(5) {
	case 0:
		return &reckonv1.WatchRequest{Fleet: fleet, K: new(1 + random.Int32N(3)*10)}
	case 1:
		area.Circle = &geo.Circle{Center: geo.Point{Lat: lat, Lon: lon}, Radius: side * 50_000}
	case 2:
		corner := geo.Point{Lat: lat, Lon: lon}
		area.Polygon = [][][]geo.Point{{{corner, {Lat: lat + side, Lon: lon}, {Lat: lat, Lon: lon + side}, corner}}}
	case 3:
		area.Box = &geo.Box{West: 170, South: lat, East: lon, North: lat + side}
	default:
		area.Box = &geo.Box{West: lon, South: lat, East: lon + side, North: lat + side}
	}
	return &reckonv1.WatchRequest{Fleet: fleet, Target: &reckonv1.WatchRequest_Area{Area: area.Message()}}
}

func TestSharedWatchesEqualAScan(t *testing.T) {
	for seed := range uint64(6) {
		synctest.Test(t, func(t *testing.T) {
			random := seeded(seed)
			w := newWorld(random, 150)
			w.pageSize, w.cost = 40+random.IntN(200), []time.Duration{0, time.Millisecond, 3 * time.Millisecond}[seed%3]
			hub := watch.NewHub(w, watch.Budget{})
			var followers []*follower
			for range 8 {
				for len(followers) < 30 {
					followers = append(followers, follow(t, hub, randomRequest(random)))
				}
				for range 5 {
					time.Sleep(time.Duration(random.IntN(90)) * time.Millisecond)
					w.edit(func() {
						for range 20 {
							v := &w.vehicles[random.IntN(len(w.vehicles))]
							v.Fix.Time += random.Int64N(2)
							v.Lon = float64(random.IntN(11)) / 10 // often on a boundary
						}
					})
				}
				time.Sleep(2 * time.Second)
				for _, f := range followers {
					f.mustMatch(t, w)
					if snapshots, _ := f.state(); snapshots != 1 {
						t.Fatalf("seed %d: a watch had %d snapshots", seed, snapshots)
					}
				}
				for _, f := range followers[:10] {
					f.stop()
				}
				followers = followers[10:]
			}
			for _, f := range followers {
				f.stop()
			}
			time.Sleep(100 * time.Millisecond)
			if held := hub.Bytes(); held != 0 {
				t.Errorf("seed %d: %d bytes are held after the last watch", seed, held)
			}
		})
	}
}

func TestAThousandLargeWatchesSharePollsAndMemory(t *testing.T) {
	for name, distinct := range map[string]int{"identical": 1, "nested": 20} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := newWorld(seeded(1), 8_000)
				hub := watch.NewHub(w, watch.Budget{Bytes: 1600 << 20 / 6, Time: 1})
				followers := make([]follower, 1_000)
				for i := range followers {
					f := &followers[i]
					f.request = square(i % distinct)
					f.run(t, hub, func(_ context.Context, change model.Change) {
						f.mu.Lock()
						defer f.mu.Unlock()
						f.snapshots += len(change.Added) / 8_000
					})
				}
				time.Sleep(7 * time.Second)
				for i := range followers {
					if snapshots, err := followers[i].state(); snapshots != 1 || err != nil {
						t.Fatalf("watch %d had %d snapshots, and the error %v", i, snapshots, err)
					}
				}
				// One watch alone polls 70 times, and a set of its own for each would take 176 MB.
				if polls, held := w.queries(fleet), hub.Bytes(); polls > 80 || held > 30<<20 {
					t.Errorf("they made %d polls, and hold %d bytes", polls, held)
				}
			})
		})
	}
}

func TestANewWatchGetsNoAnswerFromBeforeItBegan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(seeded(1), 3)
		hub := watch.NewHub(w, watch.Budget{})
		follow(t, hub, square(0))
		follow(t, hub, square(0))
		time.Sleep(150 * time.Millisecond)
		w.edit(func() { w.vehicles[0].Fix.Time++ })
		late := follow(t, hub, square(0))
		synctest.Wait()
		late.mustMatch(t, w)
	})
}

func TestWatchesTakeTheirShareOfTimeAndFleetsShareIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(seeded(1), 3)
		w.cost = 5 * time.Millisecond
		hub := watch.NewHub(w, watch.Budget{Time: 0.25})
		var followers []*follower
		for name, count := range map[string]int{"large": 300, "small": 30, "lone": 1} {
			for i := range count {
				followers = append(followers, follow(t, hub, apart(name, i)))
			}
		}
		time.Sleep(30 * time.Second)
		large, small, lone := w.queries("large"), w.queries("small"), w.queries("lone")
		// A quarter of the time is 1,500 polls, and a watch that nothing holds up makes 285.
		if large+small > 1_550 || large+small < 1_000 || large > small*11/10 || small > large*11/10 || lone < 280 {
			t.Errorf("the fleets polled %d, %d and %d times", large, small, lone)
		}
		for _, f := range followers {
			f.mustMatch(t, w)
		}
	})
}

func TestOverloadDelaysAWatchButNeverEndsIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(seeded(1), 3)
		overload := func(*reckonv1.WithinRequest) error { return model.Errorf(model.Overloaded, "busy") }
		w.refuse = overload
		f := follow(t, watch.NewHub(w, watch.Budget{}), square(0))
		for range 2 {
			time.Sleep(time.Minute)
			w.edit(func() { w.refuse = nil })
			time.Sleep(2 * time.Second)
			f.mustMatch(t, w)
			w.edit(func() { w.refuse, w.vehicles = overload, w.vehicles[1:] })
		}
	})
}

func TestAWatchDoesNotFailWithOneThatCoversIt(t *testing.T) {
	for name, spoil := range map[string]func(*world){
		"a shard is down": func(w *world) {
			w.refuse = func(q *reckonv1.WithinRequest) error {
				if q.GetArea().GetBbox().GetEast() > 0.9 {
					return model.Errorf(model.Unavailable, "no leader")
				}
				return nil
			}
		},
		"too many vehicles": func(w *world) {
			w.vehicles = append(w.vehicles, model.Vehicle{ID: "w", Point: geo.Point{Lat: 1, Lon: 1}})
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w, limited := newWorld(seeded(1), 50), square(0)
				limited.Limit = new(int32(50))
				hub := watch.NewHub(w, watch.Budget{})
				outer, inner := follow(t, hub, limited), follow(t, hub, inBox(geo.Box{East: 0.5, North: 0.5}))
				time.Sleep(time.Second)
				outer.mustMatch(t, w)
				w.edit(func() { spoil(w) })
				time.Sleep(20 * time.Second)
				inner.mustMatch(t, w)
				if _, err := outer.state(); err == nil {
					t.Error("the outer watch goes on")
				}
			})
		})
	}
}

func TestAFullBudgetRefusesNewWatchesAndKeepsOldOnesExact(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const bytes = 1 << 20
		w := newWorld(seeded(1), 1_000)
		all := w.vehicles
		w.vehicles = all[:200]
		hub := watch.NewHub(w, watch.Budget{Bytes: bytes})
		var admitted []*follower
		for i := range 22 {
			f := follow(t, hub, apart(fleet, i))
			time.Sleep(200 * time.Millisecond)
			admitted = append(admitted, f)
		}
		time.Sleep(6 * time.Second)
		admitted = slices.DeleteFunc(admitted, func(f *follower) bool {
			snapshots, err := f.state()
			if err != nil && (snapshots > 0 || model.CodeOf(err) != model.Overloaded || !strings.Contains(err.Error(), "no memory")) {
				t.Errorf("a watch ended with %v after %d snapshots", err, snapshots)
			}
			return err != nil
		})
		if len(admitted) < 10 || len(admitted) > 20 {
			t.Fatalf("%d watches were admitted", len(admitted))
		}
		admitted = append(admitted, follow(t, hub, apart("other", 0)))
		time.Sleep(time.Second)
		w.edit(func() { w.vehicles = all })
		time.Sleep(5 * time.Second)
		for _, f := range admitted {
			f.mustMatch(t, w)
			if snapshots, _ := f.state(); snapshots > 2 {
				t.Errorf("one change brought %d snapshots", snapshots-1)
			}
		}
	})
}

func TestStalledReadersHoldABoundedAmountAndOnlyTheirFleets(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(seeded(1), 1_000)
		hub := watch.NewHub(w, watch.Budget{Bytes: 8 << 20})
		stalled := make([]follower, 50)
		for i := range stalled {
			f := &stalled[i]
			f.request = square(0)
			f.run(t, hub, func(ctx context.Context, _ model.Change) {
				f.mu.Lock()
				f.snapshots++
				f.mu.Unlock()
				<-ctx.Done()
			})
		}
		time.Sleep(10 * time.Second)
		waiting := 0
		for i := range stalled {
			snapshots, err := stalled[i].state()
			if snapshots == 0 && model.CodeOf(err) != model.Overloaded {
				t.Errorf("a watch without a snapshot has the error %v", err)
			}
			waiting += snapshots
		}
		// A snapshot takes over 200 kB, and the fleet has 1.5 MiB for sending.
		if waiting == 0 || waiting > 7 {
			t.Errorf("%d snapshots wait for their readers", waiting)
		}
		other := follow(t, hub, apart("other", 0))
		time.Sleep(time.Second)
		other.mustMatch(t, w)
	})
}
