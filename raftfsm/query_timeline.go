package raftfsm

import (
	"context"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/algo/timeline"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// timeline returns at least everyone who is ever among the nearest. Working out when can take long, and is left to the
// router, where it holds up no report.
func (s *search) timeline(ctx context.Context, n *wire.Nearest) ([]*wire.Answer_Part, error) {
	q := timeline.Query{
		Center: n.Center.Geo(), K: int(s.query.Limit), MaxDistance: n.MaxDistance, From: s.query.From, To: s.query.To,
	}
	rows, err := timeline.Gather(ctx, q, timelineSource{s, n.MaxDistance})
	if err != nil {
		return nil, err
	}
	c := collect(s.fleet, len(rows), nil)
	for _, row := range rows {
		c.add(s.fleet.table.At(row), match{row: row, placed: true})
	}
	return c.finish(), nil
}

// timelineSource shows the vehicles that the query admits. Only those that the shard owns may bound the search, since
// the router may drop a leaving copy.
type timelineSource struct {
	search      *search
	maxDistance float64
}

func (s timelineSource) Nearest(center geo.Point, at int64, k int) []uint32 {
	c := s.search.collectNearest(center, at, k, s.maxDistance)
	defer c.release()
	c.trim(&c.owned)
	rows := make([]uint32, len(c.owned.matches))
	for i, m := range c.owned.matches {
		rows[i] = m.row
	}
	return rows
}

func (s timelineSource) Search(box geo.Box, from, to int64, visit func(uint32)) {
	for _, row := range s.search.candidates(nil, func(_, _ int64) geo.Box { return box }, from, to, 1) {
		r := s.search.fleet.table.At(row)
		if _, _, holds := r.holds(from, to); holds && s.search.passesFilter(row, r) {
			visit(row)
		}
	}
}

func (s timelineSource) Candidate(row uint32) timeline.Candidate {
	r := s.search.fleet.table.At(row)
	track, span := r.fix.Geo().Track(), int64(r.validFor)
	return timeline.Candidate{ID: string(s.search.fleet.table.ID(row)), Track: track, From: track.Time - span, To: track.Time + span}
}
