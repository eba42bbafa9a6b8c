package tpr

import (
	"math/bits"
	"slices"
)

// Search calls visit once with the ID of each entry that is inside the query's rectangle at some time of its interval
// not after the entry's expiry, in no particular order, until visit returns false. The interval may lie before the
// tree's current time, but entries that expired before the current time are not found.
//
// Search never misses an entry through rounding. Because entries are stored as float32 it may also visit one that, at
// time t, is outside by at most 2^-22 * (|Pos| + |Vel|*|t - Time|) + 2e-14 on each axis, or that has been expired for
// at most 2^-22 of its lifetime.
//
// Search does not allocate. The visitor must not change the tree.
func (t *Tree) Search(q Query, visit func(id uint32) bool) error {
	if err := q.prepare(t.opts.Dims); err != nil {
		return err
	}
	t.sawQuery(q.To)
	t.search(t.root, &q, visit)
	return nil
}

func (t *Tree) search(n *node, q *Query, visit func(id uint32) bool) bool {
	t.trace(n, false)
	instant, alive := q.From == q.To, max(q.From, t.now)
	inPlane := instant && t.opts.Dims == 2
	switch {
	case n.isLeaf() && inPlane:
		return scanPlane(n, q, alive, visit)
	case n.isLeaf():
		return t.scan(n, q, alive, visit)
	case inPlane && q.From >= t.now:
		return t.searchPlane(n, q, visit)
	}
	for _, kid := range n.kids {
		if kid.box.expires < alive {
			continue
		}
		if instant && !t.meetsAt(&kid.box, q) || !instant && !t.meetsDuring(&kid.box, q) {
			continue
		}
		if !t.search(kid, q, visit) {
			return false
		}
	}
	return true
}

// searchPlane is search for the commonest case, a timeslice in two dimensions that is not in the past. It judges the
// children before it opens any, so that the waits for their memory overlap.
func (t *Tree) searchPlane(n *node, q *Query, visit func(id uint32) bool) bool {
	at, r := q.From, &q.Start
	for kids := range slices.Chunk(n.kids, 64) {
		var hits uint64
		for i, kid := range kids {
			b := &kid.box
			x, y := b.axes[0].after(at-b.time), b.axes[1].after(at-b.time)
			hits |= (bit(x.hi >= r.Min[0]) & bit(x.lo <= r.Max[0]) & bit(y.hi >= r.Min[1]) & bit(y.lo <= r.Max[1]) &
				bit(b.expires >= at)) << (i & 63)
		}
		for rest := hits; rest != 0; rest &= rest - 1 {
			kids[bits.TrailingZeros64(rest)].prefetch()
		}
		for ; hits != 0; hits &= hits - 1 {
			if !t.search(kids[bits.TrailingZeros64(hits)], q, visit) {
				return false
			}
		}
	}
	return true
}

// extent returns an interval on axis d that holds a box's entries at the given time.
func (t *Tree) extent(b *box, d int, time float64) (lo, hi float64) {
	if time < t.now {
		return t.pastExtent(b, d, time)
	}
	s := b.axes[d].after(time - b.time)
	return s.lo, s.hi
}

// pastExtent grows a box backwards from the current time: the entry that was lowest is at worst the one now lowest
// and rising fastest. The sides of a conservative box know that speed; other boxes fall back on the whole tree's.
func (t *Tree) pastExtent(b *box, d int, time float64) (lo, hi float64) {
	s, back := b.axes[d].after(t.now-b.time), t.now-time
	rising, falling := s.vhi, -s.vlo
	if t.opts.Bounds.usesExpiry() {
		rising, falling = max(t.fastest[d], s.vlo), max(t.fastest[d], -s.vhi)
	}
	return s.lo - rising*back, s.hi + falling*back
}

func (t *Tree) meetsAt(b *box, q *Query) bool {
	if q.From < t.now {
		return t.meetsDuring(b, q)
	}
	meets := uint64(1)
	for d := range t.opts.Dims {
		s := b.axes[d].after(q.From - b.time)
		meets &= bit(s.lo <= q.Start.Max[d]) & bit(s.hi >= q.Start.Min[d])
	}
	return meets != 0
}

// meetsDuring joins the extents at the two ends of the interval by straight lines. That is safe across the current
// time too, where the extent is narrowest.
func (t *Tree) meetsDuring(b *box, q *Query) bool {
	s := q.until(b.expires)
	for d := range t.opts.Dims {
		lo0, hi0 := t.extent(b, d, q.From)
		lo1, hi1 := t.extent(b, d, q.To)
		s = q.whileOverlapping(s, d, lo0, hi0, lo1, hi1)
		if s.isEmpty() {
			return false
		}
	}
	return true
}

// scan visits a leaf's matching entries, of those that do not expire before alive.
func (t *Tree) scan(leaf *node, q *Query, alive float64, visit func(id uint32) bool) bool {
	for i := range leaf.stamps {
		if s := &leaf.stamps[i]; s.expires() >= alive && q.matches(s, leaf.axes(i, t.opts.Dims)) && !visit(s.id) {
			return false
		}
	}
	return true
}

func (q *Query) matches(e *stamp, axes []motion) bool {
	s := q.until(e.expires())
	for d, m := range axes {
		x0, slack0 := m.at(q.From - e.time)
		x1, slack1 := m.at(q.To - e.time)
		s = q.whileOverlapping(s, d, x0-slack0, x0+slack0, x1-slack1, x1+slack1)
		if s.isEmpty() {
			return false
		}
	}
	return true
}

// scanPlane is scan for the commonest case, a timeslice in two dimensions. About half of the entries match, which no
// processor can predict, so it collects the verdicts as bits instead of branching on them.
func scanPlane(leaf *node, q *Query, alive float64, visit func(id uint32) bool) bool {
	at, r := q.From, &q.Start
	for first := 0; first < len(leaf.stamps); first += 64 {
		stamps, motions := leaf.stamps[first:min(first+64, len(leaf.stamps))], leaf.motions[2*first:]
		var hits uint64
		for i := range stamps {
			s := &stamps[i]
			x, dx := motions[2*i].at(at - s.time)
			y, dy := motions[2*i+1].at(at - s.time)
			hits |= (bit(x+dx >= r.Min[0]) & bit(x-dx <= r.Max[0]) & bit(y+dy >= r.Min[1]) & bit(y-dy <= r.Max[1]) &
				bit(s.expires() >= alive)) << (i & 63)
		}
		for ; hits != 0; hits &= hits - 1 {
			if !visit(stamps[bits.TrailingZeros64(hits)].id) {
				return false
			}
		}
	}
	return true
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}
