package raftfsm

import (
	"cmp"
	"context"
	"math"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

// sampleSize is enough to find a median to within about one part in a hundred.
const sampleSize = 8192

// status returns what a survey says without any option.
func (s *shardState) status() *wire.Status {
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
	return status
}

// survey returns the shard's status, with the costly parts that the options ask for. All of it is of one moment.
func (m *Machine) survey(ctx context.Context, options *wire.Survey) *wire.Reply {
	lock := readLock{mu: &m.mu}
	lock.take()
	defer lock.drop()
	s := m.state.(*shardState)
	status := s.status()
	if !options.Strays && !options.Cut && !options.Reach {
		return &wire.Reply{Status: status}
	}
	pass := surveyPass{
		shard: uint64(s.base.id), shardMap: s.base.shardMap, options: options, every: int(status.Vehicles)/sampleSize + 1,
		strays: options.Strays && s.mustPublishBeforeRetiring(),
		since:  cmp.Or(wire.Millis(options.Now), s.base.clock) - wire.Millis(model.MaxPast.Milliseconds()),
	}
	fleets := s.base.config.Fleets
	views := make([]*view, len(fleets))
	for i, config := range fleets {
		views[i] = s.fleets[wire.FleetID(config.Id)].openView(nil, math.MaxInt)
	}
	defer func() {
		for _, v := range views {
			v.close(&lock)
		}
	}()
	if options.Reach {
		status.Reach = map[uint64]float64{}
	}
	for i, v := range views {
		pass.widest = 0
		if err := v.eachRecord(ctx, &lock, pass.visit); err != nil {
			return refuseLate()
		}
		if options.Reach {
			status.Reach[fleets[i].Id] = float64(pass.widest) / 1e6
		}
	}
	lock.drop()
	status.Strays = pass.strays
	if options.Cut {
		status.Cut = shard.Median(pass.sample)
	}
	return &wire.Reply{Status: status}
}

// surveyPass works out the costly parts of a survey, a record at a time.
type surveyPass struct {
	shard    uint64
	shardMap *shard.Map
	options  *wire.Survey

	strays bool
	// sample has the position of one in every so many owned vehicles.
	sample      []geo.Point
	every, seen int
	// widest is the farthest, in micrometres, that any fix which was still valid at since can drift from its position.
	widest uint64
	since  wire.Millis
}

func (p *surveyPass) visit(r *record) {
	if p.options.Strays && !p.strays {
		p.strays = p.shardMap.Locate(r.fix.Point()) != p.shard
	}
	if p.options.Cut && !r.is(vacant|deleted|leaving) {
		p.seen++
		if p.seen%p.every == 0 {
			p.sample = append(p.sample, r.fix.Point())
		}
	}
	if !r.is(vacant|deleted) && r.fix.Millis()+wire.Millis(r.validFor) >= p.since {
		p.widest = max(p.widest, uint64(r.fix.Speed)*uint64(r.validFor))
	}
}
