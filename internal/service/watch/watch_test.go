package watch_test

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/api/admission"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
	"github.com/reckon-fleet/reckon/internal/service/watch"
	"github.com/reckon-fleet/reckon/internal/testkit/standalonetest"
	"github.com/reckon-fleet/reckon/shard"
)

const fleet = "f"

func inBox(box geo.Box) *reckonv1.WatchRequest {
	return &reckonv1.WatchRequest{Fleet: fleet, Target: &reckonv1.WatchRequest_Area{Area: model.Area{Box: &box}.Message()}}
}

// reader builds the set from the changes, as a user's program would.
type reader struct {
	*testing.T
	mu  sync.Mutex
	set map[string]bool
	err error
}

func read(t *testing.T, c *standalone.Cluster, query *reckonv1.WatchRequest) *reader {
	r := &reader{T: t}
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() {
		err := c.Watch(t.Context(), query, r.apply)
		r.mu.Lock()
		defer r.mu.Unlock()
		r.err = err
	})
	return r
}

func (r *reader) apply(change model.Change) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if change.Snapshot {
		r.set = map[string]bool{}
	}
	for _, id := range change.Removed {
		if !r.set[id] {
			r.Errorf("%s was removed, but is not in the set", id)
		}
		delete(r.set, id)
	}
	for _, v := range change.Added {
		if r.set[v.ID] {
			r.Errorf("%s was added twice", v.ID)
		}
		r.set[v.ID] = true
	}
	return nil
}

func (r *reader) comesToHold(want ...string) {
	r.Helper()
	standalonetest.Eventually(r, func() error {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.err != nil {
			r.Fatalf("the watch ended: %v", r.err)
		}
		if got := slices.Sorted(maps.Keys(r.set)); r.set == nil || !slices.Equal(got, want) {
			return fmt.Errorf("the set is %v, not %v", got, want)
		}
		return nil
	})
}

// send reports a vehicle on the equator that heads east.
func send(t *testing.T, c *standalone.Cluster, id string, lon, speed float64) {
	t.Helper()
	standalonetest.Eventually(t, func() error {
		report := model.Report{ID: []byte(id), Lon: lon, Speed: speed, Heading: 90, HasSpeed: true, HasHeading: true}
		_, err := c.Write(t.Context(), fleet, &model.Batch{Reports: []model.Report{report}})
		return err
	})
}

func TestWatchesFollowReportsAcrossShardsAndThroughFailover(t *testing.T) {
	c := standalonetest.Start(t, standalone.Config{Nodes: 3, Policy: shard.Policy{ShardSize: 3}})
	for i, id := range []string{"a", "b", "c", "d"} {
		send(t, c, id, float64(i+1), 0)
	}
	var state model.Cluster
	standalonetest.Eventually(t, func() (err error) {
		state, err = c.Cluster(t.Context())
		if len(state.Shards) < 2 || state.Shards[0].Leader == "" {
			return fmt.Errorf("the cluster has not split: %v, %w", state, err)
		}
		return nil
	})
	area := read(t, c, inBox(geo.Box{West: 1.5, South: -1, East: 3.5, North: 1}))
	nearest := read(t, c, &reckonv1.WatchRequest{
		Fleet: fleet, Target: &reckonv1.WatchRequest_Vehicle{Vehicle: "a"}, K: new(int32(1)),
	})
	area.comesToHold("b", "c")
	nearest.comesToHold("b")

	for i := range c.Nodes() {
		if n := c.Node(i); n.ID() == state.Shards[0].Leader {
			if err := c.StopNode(i); err != nil {
				t.Fatal(err)
			}
		}
	}
	send(t, c, "a", 3.2, 0)
	area.comesToHold("a", "b", "c")
	nearest.comesToHold("c")
	if err := c.DeleteVehicle(t.Context(), &reckonv1.DeleteVehicleRequest{Fleet: fleet, Id: "c"}); err != nil {
		t.Fatal(err)
	}
	area.comesToHold("a", "b")
	nearest.comesToHold("d")
}

func TestTimeAloneChangesTheSet(t *testing.T) {
	c := standalonetest.Start(t, standalone.Config{})
	// At 40 m/s the runner is 400 m on after 10 s, and takes over ten minutes to cross the box that begins 450 m on.
	const metre = 1 / 111_195.0
	send(t, c, "runner", 1, 40)
	box := func(west, east float64, ahead time.Duration) *reckonv1.WatchRequest {
		request := inBox(geo.Box{West: 1 + west*metre, South: -1, East: 1 + east*metre, North: 1})
		request.AheadMs = ahead.Milliseconds()
		return request
	}
	read(t, c, box(450, 30_000, 10*time.Second)).comesToHold("runner")
	read(t, c, box(-10, 60, 0)).comesToHold()
}

// script answers every query with one vehicle whose fix is new each time, or with an error.
type script struct {
	model.Service
	err error
}

func (s *script) Within(context.Context, *reckonv1.WithinRequest) (model.Page, error) {
	return model.Page{Vehicles: []model.Vehicle{{ID: "a", Fix: geo.Fix{Time: time.Now().UnixMilli()}}}}, s.err
}

func (s *script) Watch(ctx context.Context, request *reckonv1.WatchRequest, send func(model.Change) error) error {
	return watch.NewHub(s, watch.Budget{}).Watch(ctx, request, send)
}

var anyArea = inBox(geo.Box{})

func TestAReaderThatFallsBehindGetsASnapshot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		var snapshots []bool
		_ = (&script{}).Watch(ctx, anyArea, func(change model.Change) error {
			snapshots = append(snapshots, change.Snapshot)
			switch len(snapshots) {
			case 2:
				time.Sleep(time.Minute)
			case 4:
				stop()
			}
			return nil
		})
		if !slices.Equal(snapshots, []bool{true, false, true, false}) {
			t.Errorf("the changes that were snapshots: %v", snapshots)
		}
	})
}

func TestAWatchOutlastsAFailoverButNotAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source := &script{}
		gate := admission.New(t.Context(), admission.Config{Limits: admission.Limits{Watchers: 1}}, metrics.NewRegistry(), nil)
		watcher, began := gate.Limit(source), time.Now()
		err := watcher.Watch(t.Context(), anyArea, func(model.Change) error {
			if err := watcher.Watch(t.Context(), anyArea, nil); model.CodeOf(err) != model.Overloaded || !strings.Contains(err.Error(), "--max-watchers") {
				t.Errorf("a watch too many got %v", err)
			}
			source.err = model.Errorf(model.Unavailable, "no leader")
			return nil
		})
		if lasted := time.Since(began); model.CodeOf(err) != model.Unavailable || lasted < 10*time.Second || lasted > 20*time.Second {
			t.Errorf("it ended after %v with %v", lasted, err)
		}
	})
}
