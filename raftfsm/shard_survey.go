package raftfsm

import (
	"cmp"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

// sampleSize is enough to find a median to within about one part in a hundred.
const sampleSize = 8192

// survey returns the shard's status, with the costly parts that the options ask for.
func (s *shardState) survey(options *wire.Survey) *wire.Status {
	status := s.base.status()
	status.Reports, status.Backlog = s.reports, uint64(s.orphans.events)
	for _, config := range s.base.config.Fleets {
		f := s.fleets[wire.FleetID(config.Id)]
		status.Vehicles += uint64(f.owned)
		status.Backlog += uint64(f.backlog)
		if !f.fences.has(f.config.FencesRevision) {
			status.LacksFences = append(status.LacksFences, &wire.FenceCursor{Fleet: uint64(f.id()), Revision: f.fences.revision})
		}
	}
	if options.Strays {
		status.Strays = s.hasStrays() || s.mustPublishBeforeRetiring()
	}
	if options.Cut {
		status.Cut = shard.Median(s.sample(int(status.Vehicles)/sampleSize + 1))
	}
	if options.Reach {
		status.Reach = map[uint64]float64{}
		since := cmp.Or(wire.Millis(options.Now), s.base.clock) - wire.Millis(model.MaxPast.Milliseconds())
		for id, f := range s.fleets {
			status.Reach[uint64(id)] = f.widestReach(since)
		}
	}
	return status
}

func (s *shardState) hasStrays() bool {
	for _, f := range s.fleets {
		for _, r := range f.table.All() {
			if s.isStray(r) {
				return true
			}
		}
	}
	return false
}

// sample returns the position of one in every so many vehicles.
func (s *shardState) sample(every int) []geo.Point {
	var points []geo.Point
	seen := 0
	for _, config := range s.base.config.Fleets {
		for _, r := range s.fleets[wire.FleetID(config.Id)].table.All() {
			if r.is(vacant | deleted | leaving) {
				continue
			}
			seen++
			if seen%every == 0 {
				points = append(points, r.fix.Point())
			}
		}
	}
	return points
}

// widestReach returns the farthest, in metres, that any fix still valid at a time can drift from its position.
func (f *fleet) widestReach(since wire.Millis) float64 {
	var widest uint64
	for _, r := range f.table.All() {
		if !r.is(vacant|deleted) && r.fix.Millis()+wire.Millis(r.validFor) >= since {
			widest = max(widest, uint64(r.fix.Speed)*uint64(r.validFor))
		}
	}
	return float64(widest) / 1e6
}
