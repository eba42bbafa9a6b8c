package raftfsm

import (
	"context"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// query answers with the shard's matches and its handoff counters.
func (s *shardState) query(ctx context.Context, q *wire.Query) *wire.Reply {
	f := s.fleets[wire.FleetID(q.Fleet)]
	switch {
	case q.MapVersion > s.base.shardMap.Version() || q.FleetRevision > s.base.config.FleetsRevision:
		return s.base.refuseBehind()
	case q.MapVersion < s.base.shardMap.Version() || f == nil || q.FleetRevision < f.config.Revision:
		return wire.Refuse(wire.Refusal_STALE, "the query was routed by an old configuration")
	}
	search := search{query: q, fleet: f, where: wire.WhereOf(q.Where), clock: s.base.clock}
	parts, err := search.run(ctx)
	if ctx.Err() != nil {
		return wire.Refuse(wire.Refusal_UNAVAILABLE, "it did not answer in time")
	} else if err != nil {
		return wire.Refuse(wire.Refusal_INVALID, "%v", err)
	}
	answer := &wire.Answer{Parts: parts}
	for _, l := range s.base.queues.byPeer {
		if l.peer.Kind() == wire.KindShard {
			answer.Counters = append(answer.Counters,
				&wire.Answer_Counters{Peer: uint64(l.peer), Adopted: l.adopted, Forgotten: l.forgotten})
		}
	}
	return &wire.Reply{Answer: answer}
}

// search is one query over one fleet. The index only proposes rows; the stored fix decides.
type search struct {
	query *wire.Query
	fleet *fleet
	where model.Where
	clock wire.Millis
}

func (s *search) run(ctx context.Context) ([]*wire.Answer_Part, error) {
	switch kind := s.query.Kind.(type) {
	case *wire.Query_List:
		return s.list(kind.List), nil
	case *wire.Query_Within:
		return s.within(kind.Within)
	case *wire.Query_Density:
		return s.density(kind.Density), nil
	case *wire.Query_Nearest:
		if kind.Nearest.Timeline {
			return s.timeline(ctx, kind.Nearest)
		}
		return s.nearest(kind.Nearest), nil
	}
	return nil, nil
}

// passesFilter applies every condition but place and time.
func (s *search) passesFilter(row uint32, r *record) bool {
	if !r.isPresent(wire.Millis(s.query.Now), s.fleet.config.Settings) ||
		s.query.Exclude != "" && s.query.Exclude == string(s.fleet.table.ID(row)) {
		return false
	}
	speed, _ := r.fix.Floats()
	return len(s.where) == 0 || s.where.Matches(s.fleet.extras.attrsOf(row, r), speed)
}

// candidates appends, once each, at least the rows whose fix is in an area at some time of an interval.
func (s *search) candidates(rows []uint32, bounds func(from, to int64) geo.Box, from, to, pieces int64) []uint32 {
	if wire.Millis(from) < s.clock-indexGrace {
		for row := range s.fleet.table.All() {
			rows = append(rows, row)
		}
		return rows
	}
	var repeats bool
	for i := range pieces {
		start, end := from+(to-from)*i/pieces, from+(to-from)*(i+1)/pieces
		rows, repeats = s.fleet.index.search(rows, bounds(start, end), wire.Millis(start), wire.Millis(end))
	}
	if repeats || pieces > 1 {
		slices.Sort(rows)
		rows = slices.Compact(rows)
	}
	s.fleet.table.PrefetchRows(rows)
	return rows
}

func (s *search) list(listing *wire.Listing) []*wire.Answer_Part {
	c := collect(s.fleet, int(s.query.Limit), listing)
	for row, r := range s.fleet.table.All() {
		if s.passesFilter(row, r) {
			c.add(r, match{row: row, at: s.query.From})
		}
	}
	return c.finish()
}

func (s *search) within(w *wire.Within) ([]*wire.Answer_Part, error) {
	sweep, err := w.Sweep(s.query.From, s.query.To)
	if err != nil {
		return nil, err
	}
	// An area that moves covers far less ground piece by piece than the box around its whole way.
	pieces := int64(1)
	if s.query.From < s.query.To && (w.AreaEnd != nil || w.Center != nil) {
		pieces = 8
	}
	c := collect(s.fleet, int(s.query.Limit), w.Listing)
	c.rows = s.candidates(c.rows, sweep.Bounds, s.query.From, s.query.To, pieces)
	for _, row := range c.rows {
		r := s.fleet.table.At(row)
		from, to, holds := r.holds(s.query.From, s.query.To)
		if !holds || !s.passesFilter(row, r) {
			continue
		}
		track := r.fix.Geo().Track()
		if w.Window {
			if stay, ok := firstStay(sweep, track, from, to); ok {
				c.add(r, match{row: row, at: stay.From, until: stay.To})
			}
		} else if point := track.At(from); sweep.Contains(point, from) {
			c.add(r, match{row: row, point: point, placed: true})
		}
	}
	return c.finish(), nil
}

func firstStay(sweep geo.Sweep, track geo.Track, from, to int64) (geo.Span, bool) {
	for stay := range sweep.Stays(track, from, to) {
		return stay, true
	}
	return geo.Span{}, false
}

// get reads one vehicle.
func (s *shardState) get(g *wire.Get) *wire.Reply {
	f := s.fleets[wire.FleetID(g.Fleet)]
	if f == nil {
		return s.base.refuseFleet(wire.FleetID(g.Fleet))
	}
	if batch := g.IfAdopted; batch != nil && s.base.isLive(wire.GroupID(batch.From)) && !s.base.queues.hasAdopted(batch) {
		return &wire.Reply{Found: &wire.Found{State: wire.Found_NOT_ADOPTED}}
	}
	row, known := f.table.Find(g.Id)
	if !known {
		return &wire.Reply{Found: &wire.Found{State: wire.Found_NOT_MINE}}
	}
	r, found := f.table.At(row), &wire.Found{State: wire.Found_ABSENT}
	if r.is(leaving) {
		found.Leaving = f.extras.leavingIn[row].wire()
	}
	if r.isPresent(wire.Millis(g.Now), f.config.Settings) {
		found.State, found.FixTime, found.Hit = wire.Found_PRESENT, int64(r.fix.Time), f.appendHit(nil, &match{row: row, at: g.At})
	}
	return &wire.Reply{Found: found}
}
