package raftfsm

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Replicas build their indexes at different times, and must find the same fences and count the same steps.
func TestAnEditedSetFindsWhatANewOneDoes(t *testing.T) {
	found, withRecent := 0, 0
	for seed := range uint64(6) {
		random := rand.New(rand.NewPCG(seed, 0))
		anywhere := func() geo.Point {
			lon := []float64{10, 179.8}[seed%2] + 0.4*random.Float64()
			return geo.Point{Lat: 50 + 0.4*random.Float64(), Lon: lon - 360*float64(int(lon/180))}
		}
		cache, sources := &FenceCache{}, map[uint32]*wire.Fence{}
		edited := fenceSet{cache: cache}
		for revision := uint32(1); revision < 400; revision++ {
			changes, id := &wire.FenceChanges{After: revision - 1, Through: revision}, 1+random.Uint32N(200)
			if random.IntN(4) == 0 {
				changes.LastDeletion, changes.Deleted = revision, []uint32{id}
				delete(sources, id)
			} else {
				area := model.Area{Circle: &geo.Circle{Center: anywhere(), Radius: 3000 * random.Float64()}}
				sources[id] = &wire.Fence{Id: id, Revision: revision, Area: wire.AreaOf(area)}
				if seed >= 4 && random.IntN(20) == 0 {
					sources[id].Warn = 1 + random.Int64N(600_000)
				}
				changes.Fences = []*wire.Fence{sources[id]}
			}
			edited.install(changes)
			edited.index()
			if revision%7 > 0 {
				continue
			}
			fresh := fenceSet{cache: cache}
			fresh.install(&wire.FenceChanges{Through: revision, Fences: slices.Collect(maps.Values(sources))})
			for range 20 {
				var before, after vehicle
				before.fix.Position = wire.PositionOf(anywhere())
				after.fix.Position = wire.PositionOf([]geo.Point{before.fix.Point(), anywhere()}[random.IntN(2)])
				after.fix.Velocity, after.validFor = wire.VelocityOf(30, 360*random.Float64()), 600_000
				seg := &segment{before: &before, after: &after, joined: true, point: after.fix.Point()}
				var got, want fenceEvaluator
				got.findNear(&edited, seg, nil)
				want.findNear(&fresh, seg, nil)
				guess := []guessedSegment{{from: before.fix.Position, to: after.fix.Position}}
				edited.prefilter(guess)
				if !slices.Equal(got.near, want.near) || got.steps != want.steps || guess[0].isClear && len(want.near)+want.steps > 0 {
					t.Fatalf("seed %d, revision %d: %+v is near %d fences in %d steps, not %d in %d",
						seed, revision, guess[0], len(got.near), got.steps, len(want.near), want.steps)
				}
				found += len(want.near)
			}
			if !edited.recent.isEmpty() {
				withRecent++
			}
		}
	}
	if found < 1000 || withRecent < 100 {
		t.Errorf("%d fences were found, in %d sets with recent changes", found, withRecent)
	}
}
