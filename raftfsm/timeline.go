package raftfsm

import (
	"context"
	"maps"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/timeline"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// timeline finds everyone who is ever among the nearest of the vehicles that the shard owns, or of one batch's
// leaving copies.
func (s *search) timeline(ctx context.Context, n *wire.Nearest) ([]*wire.Answer_Part, error) {
	q := timeline.Query{Center: n.Center.Geo(), K: int(s.Limit), MaxDistance: n.MaxDistance, From: s.From, To: s.To}
	source := timelineSource{s, n.MaxDistance}
	owned, err := timeline.Gather(ctx, q, source)
	if err != nil {
		return nil, err
	}
	groups := map[handoff][]uint32{{}: owned}
	for row, bound := range s.fleet.bounds {
		if s.admits(row, s.fleet.table.At(row)) {
			groups[bound] = append(groups[bound], row)
		}
	}
	members := map[uint32]bool{}
	for _, rows := range groups {
		candidates := make([]timeline.Candidate, len(rows))
		for i, row := range rows {
			candidates[i] = source.Candidate(row)
		}
		spans, err := timeline.Compute(ctx, q, candidates)
		if err != nil {
			return nil, err
		}
		for _, span := range spans {
			for _, i := range span.Members {
				members[rows[i]] = true
			}
		}
	}
	c := collect(s.fleet, len(members), nil)
	for _, row := range slices.Sorted(maps.Keys(members)) {
		c.add(s.fleet.table.At(row), match{row: row, placed: true})
	}
	return c.finish(), nil
}

// timelineSource shows the vehicles that the shard owns and the query admits.
type timelineSource struct {
	*search
	maxDistance float64
}

func (s timelineSource) Nearest(center geo.Point, at int64, k int) []uint32 {
	c := s.collectNearest(center, at, k, s.maxDistance)
	defer c.release()
	c.trim(&c.owned)
	rows := make([]uint32, len(c.owned.matches))
	for i, m := range c.owned.matches {
		rows[i] = m.row
	}
	return rows
}

func (s timelineSource) Search(box geo.Box, from, to int64, visit func(uint32)) {
	for _, row := range s.candidates(nil, func(_, _ int64) geo.Box { return box }, from, to, 1) {
		r := s.fleet.table.At(row)
		if _, _, holds := r.holds(from, to); holds && !r.is(leaving) && s.admits(row, r) {
			visit(row)
		}
	}
}

func (s timelineSource) Candidate(row uint32) timeline.Candidate {
	r := s.fleet.table.At(row)
	track, span := r.fix.Geo().Track(), int64(r.span)
	return timeline.Candidate{ID: string(s.fleet.table.ID(row)), Track: track, From: track.Time - span, To: track.Time + span}
}
