package simulation

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/cluster/router"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/service/events"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/test/simulation/internal/naive"
)

// These tests give one fleet or vehicle far more fence work than the others, or take NATS away from it.

// stackedFences returns n fences around the point 50, 10.
func stackedFences(n int) []model.Fence {
	fences := make([]model.Fence, n)
	for i := range fences {
		fences[i] = model.Fence{Name: fmt.Sprint(i), Area: model.Area{Box: &geo.Box{West: 9, South: 49, East: 11, North: 51}}}
	}
	return fences
}

// jump has vehicles jump into stackedFences and out again, so many times in all.
func (w *world) jump(r *router.Router, fleet string, ids []string, times int) error {
	batch := &model.Batch{}
	for _, id := range ids {
		for i := range times {
			batch.Reports = append(batch.Reports, model.Report{ID: []byte(id), Lat: float64(50 + i%2*10), Lon: 10})
		}
	}
	_, err := r.Write(ctx, fleet, batch)
	return err
}

func (w *world) fencedFleet(r *router.Router, fleet string, fences int) {
	w.must(r.PutFences(ctx, model.FencesRequest(fleet, stackedFences(fences))))
}

func TestOneFleetsBacklogNeitherRefusesNorDelaysAnothers(t *testing.T) {
	playSeeds(t, 1, func(w *world) {
		r := w.newRouter()
		w.policy.ShardSize = 1 << 20
		w.fencedFleet(r, "busy", 100)
		w.fencedFleet(r, "quiet", 1)
		if err := w.jump(r, "busy", vehicleIDs(2100), 1); model.CodeOf(err) != model.Overloaded {
			w.fail("more events than a shard may have got %v", err)
		}
		w.must(w.jump(r, "quiet", vehicleIDs(1), 1))
		var batch []*model.Event
		relay := &events.Relay{Cluster: w.newProcess(), Shard: 1, Store: func(_ context.Context, sent []*model.Event) error {
			batch = sent
			return nil
		}}
		w.must(relay.Fetch(ctx))
		_, err := relay.Send(ctx)
		w.must(err)
		if len(batch) > 1025 || !slices.ContainsFunc(batch, func(e *model.Event) bool { return e.Fleet == "quiet" }) {
			w.fail("the first batch has %d events, and should have the quiet fleet's among few", len(batch))
		}
	})
}

func TestOneVehiclesThousandsOfEventsDoNotDelayAnothers(t *testing.T) {
	playSeeds(t, 1, func(w *world) {
		r, s := w.newRouter(), w.newStream()
		w.fencedFleet(r, fleetName, 1)
		w.watchOwners(nil)
		w.must(w.jump(r, fleetName, []string{"busy"}, 9000))
		relay := &events.Relay{Cluster: w.newProcess(), Shard: 1, Store: s.store}
		for round := range 3 {
			id := fmt.Sprint("quiet", round)
			w.must(w.jump(r, fleetName, []string{id}, 1))
			w.must(relay.Fetch(ctx))
			_, err := relay.Send(ctx)
			w.must(err)
			if len(s.events) != 2*(round+1) || !slices.ContainsFunc(s.events, func(e model.Event) bool { return e.Vehicle == id }) {
				w.fail("after %d batches the stream has %+v", round+1, s.events)
			}
		}
		s.drain()
		s.requireInOrder(9003)
	})
}

// requireInOrder fails unless the stream has n events, and each vehicle's without a gap.
func (s *stream) requireInOrder(n int) {
	last := map[string]uint64{}
	for _, e := range s.events {
		if e.Seq != last[e.Vehicle]+1 || e.Fleet != fleetName {
			s.fail("after event %d came %+v", last[e.Vehicle], e)
		}
		last[e.Vehicle] = e.Seq
	}
	if len(s.events) != n {
		s.fail("there are %d events, not %d", len(s.events), n)
	}
}

func TestADeletedFleetsEventsAreDelivered(t *testing.T) {
	counts := playSeeds(t, 30, func(w *world) {
		t := w.newTwin(vehicleIDs(8), model.SettingsPatch{})
		r, s := t.router, t.stream
		w.frozen, w.owners, w.policy.ShardSize = false, nil, 2
		everywhere := model.Fence{Name: "F", Area: model.Area{Box: &geo.Box{West: 0, South: 49, East: 90, North: 51}}}
		w.must(r.PutFences(ctx, model.FencesRequest(fleetName, []model.Fence{everywhere})))
		report := func(i int, lon float64) error {
			_, err := r.Write(ctx, fleetName, &model.Batch{Reports: []model.Report{{ID: []byte(t.ids[i]), Lat: 50, Lon: lon}}})
			return err
		}
		for i := range t.ids {
			w.must(report(i, float64(10+10*i)))
		}
		w.await("splits", func() bool { return len(w.latest.Shards()) > 2 && w.isAtRest() })

		// One vehicle is between two shards, with its event, while the fleet is deleted.
		adoptions := w.hold(func(x *exchange) bool { return x.Command.GetAdopt() != nil })
		crossing := w.spawn(func() { _ = report(0, 85) })
		w.await("the release", adoptions.isHolding)
		crossing.kill()
		w.must(r.DeleteFleet(ctx, &reckonv1.DeleteFleetRequest{Fleet: fleetName}))
		adoptions.open()

		// The shards are now empty and due to be merged.
		w.sleep(w.upTo(10 * time.Minute))
		for _, id := range w.latest.Shards() {
			w.group(id).restoreFollower()
			w.group(id).elect()
		}
		publisher := s.publisher()
		w.await("the merges", func() bool {
			return len(w.latest.Shards()) == 1 && w.isAtRest() && w.group(w.latest.Shards()[0]).status().Backlog == 0
		})
		publisher.kill()
		s.requireInOrder(len(t.ids))
		if !w.latest.DeletedFencedFleet {
			w.fail("routers would not look for the events")
		}
	})
	requireCoverage(t, counts, 30, "merges")
}

func TestAtLevel1AFleetIsNotDeletedWhileItsEventsWait(t *testing.T) {
	w := newWorld(1)
	w.holdLevel = wire.Level1
	err := w.play(func(w *world) {
		r, s, request := w.newRouter(), w.newStream(), &reckonv1.DeleteFleetRequest{Fleet: fleetName}
		w.fencedFleet(r, fleetName, 1)
		w.must(w.jump(r, fleetName, vehicleIDs(3), 2))
		if err := r.DeleteFleet(ctx, request); model.CodeOf(err) != model.Unavailable || !strings.Contains(err.Error(), "waiting for NATS") {
			w.fail("while the events wait: %v", err)
		}
		s.publisher()
		w.must(r.DeleteFleet(ctx, request))
		s.requireInOrder(6)
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestAWriteWithMuchFenceWorkIsHandedBackAndLosesNothing(t *testing.T) {
	playSeeds(t, 2, func(w *world) {
		t := w.newTwin(vehicleIDs(12), model.SettingsPatch{})
		// Each has a filter that no vehicle passes, and so costs steps but makes no events.
		fences := stackedFences(200)
		for i := range fences {
			fences[i].Where = slices.Repeat(model.Where{{Field: "kind", Op: model.Eq, Values: []model.Value{{Kind: model.String}}}}, 49)
		}
		t.putFences(append(fences, boxFence("depot", 10))...)
		stops := 0
		w.tamper = func(_ cluster.Call, reply *wire.Reply) {
			// 10,000 steps a report.
			if written := reply.Written; written.GetStoppedAt() > 0 {
				stops++
				if written.Accepted > 20 {
					w.fail("one Write applied %d reports", written.Accepted)
				}
			} else if written.GetAccepted() > 20 {
				w.fail("one Write applied all of %d reports", written.Accepted)
			}
		}
		var reports []model.Report
		for _, id := range t.ids {
			for i := range naive.Pick(w.rand, 1, 7, 70) {
				at := (w.now().UnixMilli() - 400_000 + 5000*int64(i)) | 1
				reports = append(reports, model.Report{ID: []byte(id), Lat: 50, Lon: 10.005 + 0.9*float64(i%2), Time: at * 1e6, HasTime: true})
			}
		}
		t.write(reports...)
		t.compareEvents()
		if stops == 0 {
			w.fail("no Write of %d reports stopped", len(reports))
		}

		// Reports that share an arrival time cannot be parted. Those beyond the bound are rejected.
		w.tamper = nil
		tied := model.Report{ID: []byte("v0"), Lat: 50, Lon: 10, Time: w.now().UnixNano(), HasTime: true, Stamped: true}
		outcome, err := t.router.Write(ctx, fleetName, &model.Batch{Reports: slices.Repeat([]model.Report{tied}, 250)})
		if err != nil || outcome.Accepted != 200 || len(outcome.Rejected) != 50 || outcome.Rejected[0].Cause != model.TooFenced {
			w.fail("%d are accepted and %d rejected: %v", outcome.Accepted, len(outcome.Rejected), err)
		}
	})
}

func TestAHundredFenceEditsASecondStopNeitherSplitsNorReports(t *testing.T) {
	playSeeds(t, 1, func(w *world) {
		r, edits, isDone := w.newRouter(), 0, false
		w.fencedFleet(r, fleetName, 1)
		var editors []*task
		for editor := range 6 {
			editors = append(editors, w.spawn(func() {
				for r, name := w.newRouter(), fmt.Sprint("order-", editor); !isDone; edits += 2 {
					w.must(r.PutFences(ctx, model.FencesRequest(fleetName, []model.Fence{boxFence(name, 100)})))
					w.must(r.DeleteFence(ctx, &reckonv1.DeleteFenceRequest{Fleet: fleetName, Name: name}))
				}
			}))
		}
		began := w.now()
		w.policy.ShardSize = 10
		batch := &model.Batch{}
		for i, id := range vehicleIDs(32) {
			batch.Reports = append(batch.Reports, model.Report{ID: []byte(id), Lat: 50, Lon: float64(1 + i)})
		}
		_, err := r.Write(ctx, fleetName, batch)
		w.must(err)
		_, err = r.Write(ctx, "made-meanwhile", batch)
		w.must(err)
		// No change of the catalog but those of fences may be lost to a compare and swap.
		w.tamper = func(call cluster.Call, reply *wire.Reply) {
			if edit := call.Command.GetEdit(); edit != nil && reply.Refusal != nil && w.latest.Revision-w.latest.FenceEdits < edit.Revision {
				w.fail("an edit lost to fences: %v", reply.Refusal)
			}
		}
		w.await("splits", func() bool { return len(w.latest.Shards()) >= 3 })
		isDone = true
		w.join(editors...)
		if rate := float64(edits) / w.now().Sub(began).Seconds(); rate < 100 {
			w.fail("there were only %.0f edits a second", rate)
		}
		if fences, err := r.Fences(ctx, fleetName); err != nil || len(fences) != 1 {
			w.fail("%d fences are left: %v", len(fences), err)
		}
	})
}

func TestPagesOfFencesEqualThoseCutFromTheWholeList(t *testing.T) {
	counts := playSeeds(t, 12, func(w *world) {
		r, scene := w.newRouter(), naive.Pick(w.rand, naive.Scenes...)
		for i := range 60 {
			fence := scene.Fence(w.rand)
			fence.Name = fmt.Sprint(w.rand.IntN(40))
			if i%4 < 3 {
				w.must(r.PutFences(ctx, model.FencesRequest(fleetName, []model.Fence{fence})))
			} else if err := r.DeleteFence(ctx, &reckonv1.DeleteFenceRequest{Fleet: fleetName, Name: fence.Name}); model.CodeOf(err) != model.NotFound {
				w.must(err)
			}
		}
		all, err := r.Fences(ctx, fleetName)
		w.must(err)
		for i := range 20 {
			request := &reckonv1.ListFencesRequest{Fleet: fleetName, Limit: new(1 + w.rand.Int32N(12))}
			if shape, _ := scene.Fence(w.rand).Area.Shape(); i > 0 {
				box := shape.Bounds()
				request.Bbox = &reckonv1.Box{West: box.West, South: box.South, East: box.East, North: box.North}
			}
			for more := true; more; more = request.Cursor != "" {
				want, _ := model.PageOfFences(all, request)
				got, err := r.ListFences(ctx, request)
				if err != nil || !reflect.DeepEqual(got, want) {
					w.fail("%v gives %+v, not %+v: %v", request, got, want, err)
				}
				request.Cursor = got.NextCursor
				w.counts["listed"] += len(got.Fences)
			}
		}
	})
	requireCoverage(t, counts, 500, "listed")
}
