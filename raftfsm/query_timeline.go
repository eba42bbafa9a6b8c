package raftfsm

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/algo/timeline"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// crowd is how many candidates a shard may add to a timeline's answer before it thins them.
const crowd = 2 * sliceRows

// timeline collects at least everyone who is ever among the nearest. Working out when is left to the router.
func (s *search) timeline(c *collector, n *wire.Nearest) error {
	q := timeline.Query{
		Center: n.Center.Geo(), K: c.limit, MaxDistance: n.MaxDistance, From: s.query.From, To: s.query.To,
	}
	if err := s.openView(nil); err != nil {
		return err
	}
	s.view.rereads = true
	ctx, stop := context.WithCancelCause(s.ctx)
	defer stop(nil)
	source := &timelineSource{search: s, maxDistance: n.MaxDistance, stop: stop, nearest: map[uint32]timeline.Candidate{}}
	rows, err := timeline.Gather(ctx, q, source)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	} else if err != nil {
		return err
	}
	c.limit = math.MaxInt / 2
	thinAt := crowd
	for rows := range slices.Chunk(rows, sliceRows) {
		err := s.scanSlice(c, rows, func(i uint32, _ *record) {
			c.copies.rows[i].attrs = "" // a timeline has only ids
			c.add(match{copy: i, placed: true})
		})
		if err == nil && len(c.owned.matches) >= thinAt {
			err = s.thin(c, q)
			thinAt = 2*len(c.owned.matches) + crowd
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// thin drops the owned matches that are never among the nearest of those collected so far. Without it, every vehicle of
// a crowd on one point would go to the router.
func (s *search) thin(c *collector, q timeline.Query) error {
	candidates := make([]timeline.Candidate, len(c.owned.matches))
	for i, m := range c.owned.matches {
		candidates[i] = candidateOf(&c.copies.rows[m.copy].record)
		candidates[i].ID = string(c.copies.id(m.copy))
	}
	isMember, err := timeline.Members(q, candidates, s.pause)
	if errors.Is(err, timeline.ErrTooLarge) {
		return nil // with the other candidates it may not be
	}
	kept := c.owned.matches[:0]
	for i, m := range c.owned.matches {
		if isMember[i] {
			kept = append(kept, m)
		}
	}
	c.owned.matches, c.owned.count = kept, uint64(len(kept))
	return err
}

// candidateOf leaves out the id, which gathering does not need.
func candidateOf(r *record) timeline.Candidate {
	track, span := r.fix.Geo().Track(), int64(r.validFor)
	return timeline.Candidate{Track: track, From: track.Time - span, To: track.Time + span}
}

// timelineSource shows the vehicles that the query admits, by row. Only those that the shard owns may bound the search,
// since the router may drop a leaving copy.
type timelineSource struct {
	search      *search
	maxDistance float64
	stop        context.CancelCauseFunc
	// Gather asks only for the candidates that Nearest has returned, and for the one being visited.
	nearest  map[uint32]timeline.Candidate
	visiting *record
}

func (s *timelineSource) Nearest(center geo.Point, at int64, k int) []uint32 {
	c := collect(s.search, k)
	defer c.release()
	s.check(s.search.nearest(c, center, at, s.maxDistance))
	c.trim(&c.owned)
	rows := make([]uint32, len(c.owned.matches))
	for i, m := range c.owned.matches {
		row := &c.copies.rows[m.copy]
		rows[i], s.nearest[row.row] = row.row, candidateOf(&row.record)
	}
	return rows
}

func (s *timelineSource) Search(box geo.Box, from, to int64, visit func(uint32)) {
	c := collect(s.search, 0)
	defer c.release()
	selected := s.search.candidates(c, func(_, _ int64) geo.Box { return box }, from, to, 1)
	s.check(s.search.scan(c, selected, func(i uint32, r *record) {
		if _, _, holds := r.holds(from, to); holds {
			s.visiting = r
			visit(c.copies.rows[i].row)
			s.visiting = nil
		}
	}))
}

func (s *timelineSource) Candidate(row uint32) timeline.Candidate {
	if s.visiting != nil {
		return candidateOf(s.visiting)
	}
	return s.nearest[row]
}

// check ends a step of the gathering, and the gathering too if the step failed.
func (s *timelineSource) check(err error) {
	if err == nil {
		err = s.search.pause()
	}
	if err != nil {
		s.search.lock.drop()
		s.stop(err)
	}
}
