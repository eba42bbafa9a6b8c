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
	f := s.fleets[q.Fleet]
	switch {
	case q.MapVersion > s.layout.Version() || q.FleetRevision > s.config.FleetsRevision:
		return s.behind()
	case q.MapVersion < s.layout.Version() || f == nil || q.FleetRevision < f.Revision:
		return wire.Refuse(wire.Refusal_STALE, "the query was routed by an old configuration")
	}
	search := search{Query: q, fleet: f, where: wire.WhereOf(q.Where), clock: s.clock}
	parts, err := search.run(ctx)
	if ctx.Err() != nil {
		return wire.Refuse(wire.Refusal_UNAVAILABLE, "it did not answer in time")
	} else if err != nil {
		return wire.Refuse(wire.Refusal_INVALID, "%v", err)
	}
	answer := &wire.Answer{Parts: parts}
	for _, l := range s.lanes {
		if wire.KindOf(l.peer) == wire.KindShard {
			answer.Counters = append(answer.Counters,
				&wire.Answer_Counters{Peer: l.peer, Adopted: l.adopted, Forgotten: l.forgotten})
		}
	}
	return &wire.Reply{Answer: answer}
}

// search is one query over one fleet. The index only proposes rows; the stored fix decides.
type search struct {
	*wire.Query
	fleet *fleet
	where model.Where
	clock int64
}

func (s *search) run(ctx context.Context) ([]*wire.Answer_Part, error) {
	switch kind := s.Kind.(type) {
	case *wire.Query_List:
		return s.list(kind.List), nil
	case *wire.Query_Within:
		return s.within(kind.Within)
	case *wire.Query_Grid:
		return s.grid(kind.Grid), nil
	case *wire.Query_Nearest:
		if kind.Nearest.Timeline {
			return s.timeline(ctx, kind.Nearest)
		}
		return s.nearest(kind.Nearest), nil
	}
	return nil, nil
}

// admits applies every condition but place and time.
func (s *search) admits(row uint32, r *record) bool {
	if !r.isPresent(s.Now, s.fleet.Settings) || s.Exclude != "" && s.Exclude == string(s.fleet.table.ID(row)) {
		return false
	}
	speed, _ := r.fix.Floats()
	return len(s.where) == 0 || s.where.Matches(s.fleet.attrsOf(row, r), speed)
}

// candidates appends, once each, at least the rows whose fix is in an area at some time of an interval.
func (s *search) candidates(rows []uint32, bounds func(from, to int64) geo.Box, from, to, pieces int64) []uint32 {
	if from < s.clock-indexGrace {
		for row := range s.fleet.table.All() {
			rows = append(rows, row)
		}
		return rows
	}
	var repeats bool
	for i := range pieces {
		start, end := from+(to-from)*i/pieces, from+(to-from)*(i+1)/pieces
		rows, repeats = s.fleet.index.search(rows, bounds(start, end), start, end)
	}
	if repeats || pieces > 1 {
		slices.Sort(rows)
		rows = slices.Compact(rows)
	}
	s.fleet.table.PrefetchRows(rows)
	return rows
}

func (s *search) list(listing *wire.Listing) []*wire.Answer_Part {
	c := collect(s.fleet, int(s.Limit), listing)
	for row, r := range s.fleet.table.All() {
		if s.admits(row, r) {
			c.add(r, match{row: row, at: s.From})
		}
	}
	return c.finish()
}

func (s *search) within(w *wire.Within) ([]*wire.Answer_Part, error) {
	sweep, err := w.Sweep(s.From, s.To)
	if err != nil {
		return nil, err
	}
	// An area that moves covers far less ground piece by piece than the box around its whole way.
	pieces := int64(1)
	if s.From < s.To && (w.AreaEnd != nil || w.Center != nil) {
		pieces = 8
	}
	c := collect(s.fleet, int(s.Limit), w.Listing)
	c.rows = s.candidates(c.rows, sweep.Bounds, s.From, s.To, pieces)
	for _, row := range c.rows {
		r := s.fleet.table.At(row)
		from, to, holds := r.holds(s.From, s.To)
		if !holds || !s.admits(row, r) {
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
	f := s.fleets[g.Fleet]
	if f == nil {
		return s.noFleet(g.Fleet)
	}
	if batch := g.IfAdopted; batch != nil && s.isLive(batch.From) && !s.hasAdopted(batch) {
		return &wire.Reply{Found: &wire.Found{State: wire.Found_NOT_ADOPTED}}
	}
	row, known := f.table.Find(g.Id)
	if !known {
		return &wire.Reply{Found: &wire.Found{State: wire.Found_NOT_MINE}}
	}
	r, found := f.table.At(row), &wire.Found{State: wire.Found_ABSENT}
	if r.is(leaving) {
		found.Leaving = f.bounds[row].wire()
	}
	if r.isPresent(g.Now, f.Settings) {
		found.State, found.FixTime, found.Hit = wire.Found_PRESENT, r.fix.Time, f.appendHit(nil, &match{row: row, at: g.At})
	}
	return &wire.Reply{Found: found}
}
