package raftfsm

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

func TestAClearSegmentIsNearNoFence(t *testing.T) {
	verdicts := map[bool]int{}
	for seed := range uint64(400) {
		random := rand.New(rand.NewPCG(seed, 0))
		// Places lie on a lattice, so that steps often end on a fence's side. Half of the lattices lie across the antimeridian.
		pitch := int64(math.Pow(10, 7.5*random.Float64()))
		middle := []int64{180e7, random.Int64N(360e7)}[seed%2]
		parallel := random.Int64N(100e7) - 50e7
		anywhere := func() wire.Position {
			lon := (middle+360e7+180e7+pitch*(random.Int64N(21)-10))%360e7 - 180e7
			if lon == -180e7 && random.IntN(2) == 0 {
				lon = 180e7
			}
			return wire.Position{Lat: int32(parallel + pitch*(random.Int64N(21)-10)), Lon: int32(lon)}
		}
		changes := &wire.FenceChanges{Through: 1}
		for id := range 1 + random.Uint32N(3) {
			a, b := anywhere().Point(), anywhere().Point()
			box := geo.Box{West: a.Lon, East: []float64{a.Lon, b.Lon}[random.IntN(2)], South: min(a.Lat, b.Lat), North: max(a.Lat, b.Lat)}
			changes.Fences = append(changes.Fences, &wire.Fence{
				Id: id + 1, Revision: 1, Area: wire.AreaOf(model.Area{Box: &box}), Warn: int64(random.IntN(10)/9) * 60_000,
			})
		}
		set := fenceSet{cache: &FenceCache{}}
		set.install(changes)
		for range 200 {
			steps := []guessedSegment{{from: anywhere(), to: anywhere()}}
			set.index().prefilter(steps)
			var before, after vehicle
			before.fix.Position, after.fix.Position = steps[0].from, steps[0].to
			after.fix.Velocity, after.validFor = wire.VelocityOf(30, 360*random.Float64()), 60_000
			var s fenceEvaluator
			s.findNear(&set, &segment{before: &before, after: &after, joined: true, point: after.fix.Point()}, nil)
			verdicts[steps[0].isClear]++
			if steps[0].isClear && len(s.near) > 0 {
				t.Fatalf("seed %d: %+v is near fence %d of %v", seed, steps[0], s.near[0].id, changes)
			}
		}
	}
	if min(verdicts[true], verdicts[false]) < 10_000 {
		t.Errorf("the verdicts are one-sided: %v", verdicts)
	}
}

func TestAGuessSkipsEvaluationOnlyIfItIsRightAndNothingIsOpen(t *testing.T) {
	here, there := wire.Position{Lat: 1}, wire.Position{Lat: 2}
	at := func(p wire.Position, stays ...stay) *vehicle {
		v := &vehicle{}
		v.fix.Position, v.fences.open.stays = p, stays
		return v
	}
	s := guessedSegment{from: here, to: there, isClear: true}
	if !s.skipsEvaluation(at(here), at(there)) {
		t.Error("it does not spare its own vehicle")
	}
	if s.skipsEvaluation(at(there), at(there)) || s.skipsEvaluation(at(here), at(here)) ||
		s.skipsEvaluation(at(here, stay{flags: pending}), at(there)) {
		t.Error("it spares a vehicle that needs judging")
	}
}
