package simulation

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/test/simulation/internal/naive"
)

// insist repeats a call until it succeeds, as a gateway would.
func (w *world) insist(call func() error) {
	for !w.tolerate(call()) {
		w.sleep(50 * time.Millisecond)
	}
}

// The journeys lie in the future, so that no timer races a report, and the events depend on the reports alone.
func TestEventsSurviveFaults(t *testing.T) {
	counts := playSeeds(t, 150, func(w *world) {
		t := w.newTwin(vehicleIDs(6), model.SettingsPatch{MaxSkew: new(model.MaxTTL)})
		t.frozen, t.policy.ShardSize = false, 2
		plan := rand.New(rand.NewPCG(w.rand.Uint64(), 0))
		var journeys []*naive.Journey
		for _, id := range t.ids {
			journeys = append(journeys, &naive.Journey{ID: id, Scene: t.scene, Rand: plan, Time: t.model.Now + 3_600_000})
		}
		w.pickFaults()
		publishers := []*task{t.stream.publisher(), t.stream.publisher()}
		disturber := w.spawn(func() { w.disturb(500*time.Millisecond, len(t.ids), func() bool { return false }) })
		for round := range 3 {
			fences := make([]model.Fence, 5-2*round)
			for i := range fences {
				fences[i] = t.scene.Fence(plan)
			}
			// A vehicle that is between shards learns of several deletions at once, and then loses the fences by name.
			slices.SortStableFunc(fences, func(x, y model.Fence) int { return strings.Compare(x.Name, y.Name) })
			for _, fence := range fences {
				t.changeFenceSurely(fence, round > 0 && plan.IntN(2) == 0)
			}
			var senders []*task
			for _, journey := range journeys {
				senders = append(senders, t.send(journey, plan))
			}
			w.join(senders...)
			publishers[0].kill()
			publishers = append(publishers[1:], t.stream.publisher())
		}
		disturber.kill()
		w.faults = faults{}
		t.stream.drain()
		t.wait(48 * time.Hour)
		t.compareEvents()
	})
	requireCoverage(t, counts, 100, "enter events", "exit events", "dwell events", "approach events", "lost events",
		"handoffs", "splits", "elections", "restores")
	requireCoverage(t, counts, 15, "merges")
}

func (t *twin) changeFenceSurely(fence model.Fence, remove bool) {
	if !remove {
		t.model.PutFences([]model.Fence{fence})
		t.insist(func() error { return t.router.PutFences(ctx, model.FencesRequest(fleetName, []model.Fence{fence})) })
		return
	}
	t.model.DeleteFence(fence.Name)
	t.insist(func() error {
		if err := t.router.DeleteFence(ctx, &reckonv1.DeleteFenceRequest{Fleet: fleetName, Name: fence.Name}); model.CodeOf(err) != model.NotFound {
			return err
		}
		// An attempt that failed may have deleted it, and only a call that succeeds waits for the shards.
		_, err := t.router.PutFleet(ctx, model.SettingsPatch{}.Request(fleetName))
		return err
	})
}

// send starts sending some more of a journey, a few reports to a request.
func (t *twin) send(journey *naive.Journey, plan *rand.Rand) *task {
	requests := make([][]model.Report, 3)
	for i := range requests {
		for range 1 + plan.IntN(3) {
			requests[i] = append(requests[i], journey.Next())
		}
		t.model.Write(requests[i])
	}
	r := t.newRouter()
	return t.spawn(func() {
		for _, reports := range requests {
			t.sleep(t.upTo(time.Second))
			t.insist(func() error {
				_, err := r.Write(ctx, fleetName, &model.Batch{Reports: reports})
				return err
			})
		}
	})
}

func TestManyCirclesInCities(t *testing.T) {
	counts := playSeeds(t, 1, func(w *world) {
		t := w.newTwin(vehicleIDs(20), model.SettingsPatch{MaxSkew: new(model.MaxTTL)})
		country := naive.Scene{Center: geo.Point{Lat: 39, Lon: -98}, Lat: 10, Lon: 25}
		cities, fences := make([]naive.Scene, 40), make([]model.Fence, 23_000)
		for i := range cities {
			cities[i] = naive.Scene{Center: country.Point(w.rand), Lat: 0.3, Lon: 0.4}
		}
		for i := range fences {
			circle := &geo.Circle{Center: cities[i%len(cities)].Point(w.rand), Radius: 5000}
			fences[i] = model.Fence{Name: fmt.Sprint("circle-", i), Area: model.Area{Circle: circle}}
		}
		t.putFences(fences...)
		w.policy.ShardSize = 15
		for i, id := range t.ids {
			journey := &naive.Journey{ID: id, Scene: cities[i], Rand: w.rand, Time: t.model.Now}
			for range 10 {
				t.write(journey.Next())
			}
		}
		w.await("a split", func() bool { return len(w.latest.Shards()) > 1 && w.isAtRest() })
		for i, id := range t.ids {
			t.write((&naive.Journey{ID: id, Scene: cities[i], Rand: w.rand, Time: t.model.Vehicle(id).Time}).Next())
		}
		t.compareEvents()
		if listed, err := t.router.Fences(ctx, fleetName); err != nil || len(listed) != len(fences) {
			w.fail("%d fences are listed: %v", len(listed), err)
		}
	})
	requireCoverage(t, counts, 500, "enter events", "exit events")
}

func TestBacklogIsBoundedWhileNothingPublishes(t *testing.T) {
	for name, c := range map[string]struct{ vehicles, bound int }{
		"of a vehicle": {1, model.MaxVehicleBacklog},
		"of a shard":   {40, model.MaxShardBacklog},
	} {
		t.Run(name, func(t *testing.T) {
			playSeeds(t, 1, func(w *world) { w.fillBacklog(c.vehicles, c.bound) })
		})
	}
}

// fillBacklog has vehicles jump in and out of many fences until their reports are refused.
func (w *world) fillBacklog(vehicles, bound int) {
	const fenceCount = 500
	t := w.newTwin(vehicleIDs(vehicles), model.SettingsPatch{})
	fences := make([]model.Fence, fenceCount)
	for i := range fences {
		fences[i] = model.Fence{Name: fmt.Sprint(i), Area: model.Area{Box: &geo.Box{West: 9, South: 49, East: 11, North: 51}}}
	}
	t.putFences(fences...)
	rounds := 0
	write := func() error {
		batch := &model.Batch{}
		for _, id := range t.ids {
			batch.Reports = append(batch.Reports, model.Report{
				ID: []byte(id), Lat: float64(50 + rounds%2*10), Lon: 10, Time: w.now().UnixNano() + int64(rounds)*1e6,
				HasTime: true,
			})
		}
		_, err := t.router.Write(ctx, fleetName, batch)
		return err
	}
	var err error
	for err = write(); err == nil && rounds < 100; err = write() {
		rounds++
	}
	if backlog := int(w.group(1).status().Backlog); model.CodeOf(err) != model.Overloaded || backlog < bound ||
		backlog >= bound+fenceCount {
		w.fail("%d events wait, at a bound of %d, and the last write says: %v", backlog, bound, err)
	}
	t.stream.drain()
	w.must(write())
	t.stream.drain()
	if got, want := len(t.stream.events), (rounds+1)*vehicles*fenceCount; got != want {
		w.fail("%d events were published, of %d", got, want)
	}
	if last := t.stream.events[len(t.stream.events)-1]; int(last.Seq) != (rounds+1)*fenceCount {
		w.fail("the last event is %+v", last)
	}
}
