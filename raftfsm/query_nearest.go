package raftfsm

import (
	"math"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// nearest collects the vehicles nearest to a point at a time. If few are within maxDistance, as when the router has
// heard from a nearer shard, one search of that circle finds them. Otherwise a best-first search on a flat map finds
// some k that are near, which shows how far the true k nearest can be, and that smaller circle is searched on the globe.
func (s *search) nearest(c *collector, center geo.Point, at int64, maxDistance float64) error {
	circle := geo.Circle{Center: center, Radius: maxDistance}
	bounds := func(_, _ int64) geo.Box { return circle.Bounds() }
	selected := selection{all: true}
	if maxDistance < math.Pi*geo.EarthRadius {
		selected = s.candidatesUpTo(min(4*c.limit, sliceRows), c, bounds, at, at, 1)
	}
	if selected.all {
		if c.limit > s.room && s.size > s.room {
			return errNeedsRoom
		}
		circle.Radius = s.radiusHolding(center, at, c.limit, maxDistance)
		selected = s.candidates(c, bounds, at, at, 1)
	}
	return s.scan(c, selected, func(i uint32, r *record) {
		if point, holds := r.positionAt(at); holds {
			if distance := geo.Distance(center, point); distance <= circle.Radius {
				c.add(match{copy: i, placed: true, point: point, distance: distance})
			}
		}
	})
}

// radiusHolding returns a radius within which the shard owns k vehicles, or else maxDistance. It takes the lock, and is
// the one step that applies the filter under it, so it looks at fewer rows the more conditions there are.
func (s *search) radiusHolding(center geo.Point, at int64, k int, maxDistance float64) float64 {
	s.lock.take()
	from := s.source()
	if from.index == nil {
		return maxDistance
	}
	// If few vehicles pass the filter, one plain search costs less than going on best first.
	rowsLeft := min(8*k+8192, s.room, mediumRows/2) / (1 + len(s.query.Where)/4)
	radius, found := 0.0, 0
	var room [32]uint32
	waiting := room[:0]
	from.index.nearby(center, wire.Millis(at), func(row uint32, flatDistance float64) bool {
		rowsLeft--
		goesOn := flatDistance <= maxDistance && rowsLeft > 0
		// Rows are looked at several at a time, so that the waits for memory overlap.
		waiting = append(waiting, row)
		if goesOn && len(waiting) < min(k-found, len(room)) {
			return true
		}
		from.table.PrefetchRows(waiting)
		for _, row := range waiting {
			r := from.table.At(row)
			if r.is(leaving) || s.view != nil && !s.view.unchanged.has(row) {
				continue
			}
			if point, holds := r.positionAt(at); holds && s.passesFilter(r, from.table.ID(row), from.extras.attrsOf(row, r)) {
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

// positionAt returns where a vehicle is at a time, if its fix then holds.
func (r *record) positionAt(at int64) (geo.Point, bool) {
	if _, _, holds := r.holds(at, at); !holds {
		return geo.Point{}, false
	}
	return r.fix.Geo().Track().At(at), true
}
