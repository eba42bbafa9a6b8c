package raftfsm

import (
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// nearest finds the vehicles nearest to the centre at the query's time.
func (s *search) nearest(n *wire.Nearest) []*wire.Answer_Part {
	return s.collectNearest(n.Center.Geo().At(s.query.From), s.query.From, int(s.query.Limit), n.MaxDistance).finish()
}

// collectNearest searches twice. A best-first search on a flat map finds some k vehicles that are near, which shows
// how far the true k nearest can be. A search of that circle on the globe then finds them, ties included.
func (s *search) collectNearest(center geo.Point, at int64, k int, maxDistance float64) *collector {
	circle := geo.Circle{Center: center, Radius: s.radiusHolding(center, at, k, maxDistance)}
	c := collect(s.fleet, k, nil)
	c.rows = s.candidates(c.rows, func(_, _ int64) geo.Box { return circle.Bounds() }, at, at, 1)
	for _, row := range c.rows {
		if r, point, ok := s.positionAt(row, at); ok {
			if distance := geo.Distance(center, point); distance <= circle.Radius {
				c.add(r, match{row: row, placed: true, point: point, distance: distance})
			}
		}
	}
	return c
}

// radiusHolding returns a radius within which the shard owns k vehicles, or else maxDistance.
func (s *search) radiusHolding(center geo.Point, at int64, k int, maxDistance float64) float64 {
	// If few vehicles pass the filter, one plain search costs less than going on best first.
	rowsLeft := 8*k + 8192
	radius, found := 0.0, 0
	var room [32]uint32
	waiting := room[:0]
	s.fleet.index.nearby(center, wire.Millis(at), func(row uint32, flatDistance float64) bool {
		rowsLeft--
		goesOn := flatDistance <= maxDistance && rowsLeft > 0
		// Rows are looked at several at a time, so that the waits for memory overlap.
		waiting = append(waiting, row)
		if goesOn && len(waiting) < min(k-found, len(room)) {
			return true
		}
		s.fleet.table.PrefetchRows(waiting)
		for _, row := range waiting {
			if r, point, ok := s.positionAt(row, at); ok && !r.is(leaving) {
				radius = max(radius, geo.Distance(center, point))
				found++
			}
		}
		waiting = waiting[:0]
		return found < k && goesOn
	})
	if found < k {
		return maxDistance
	}
	return min(radius, maxDistance)
}

// positionAt returns where a vehicle is at a time, if the query admits it and its fix then holds.
func (s *search) positionAt(row uint32, at int64) (*record, geo.Point, bool) {
	r := s.fleet.table.At(row)
	if _, _, holds := r.holds(at, at); !holds || !s.passesFilter(row, r) {
		return r, geo.Point{}, false
	}
	return r, r.fix.Geo().Track().At(at), true
}
