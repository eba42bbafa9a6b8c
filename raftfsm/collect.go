package raftfsm

import (
	"bytes"
	"cmp"
	"slices"
	"sync"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// match is a vehicle that meets a query.
type match struct {
	row uint32
	// If placed, the vehicle is shown at point. Otherwise its position at a time is worked out if it is returned.
	placed   bool
	point    geo.Point
	at       int64
	until    int64 // if not 0, the vehicle stays from at until this time
	distance float64
}

// collector keeps the first matches, by distance and then id, of the vehicles that a shard owns and of each batch's
// leaving copies. The router decides which batches count, so one may not crowd out another.
type collector struct {
	fleet   *fleet
	limit   int
	listing *wire.Listing
	owned   part
	leaving []*part
	// Memory to reuse: for the search, and for sorting.
	rows   []uint32
	ranks  []rank
	sorted []match
}

// rank is what a match is sorted by, where comparing it needs no look at the table.
type rank struct {
	distance   float64
	high, low  uint64
	row, match uint32
}

type part struct {
	bound   handoff
	count   uint64
	keys    []uint64
	cells   []byte
	matches []match
	// If full, there are limit matches up to last, and nothing after it can be returned.
	full bool
	last rank
}

var collectors = sync.Pool{New: func() any { return &collector{} }}

func collect(f *fleet, limit int, listing *wire.Listing) *collector {
	c := collectors.Get().(*collector)
	c.fleet, c.limit, c.listing = f, limit, listing
	return c
}

// add counts a match, and returns the part that it belongs to.
func (c *collector) add(r *record, m match) *part {
	p := &c.owned
	if r.is(leaving) {
		p = c.partFor(c.fleet.bounds[m.row])
	}
	p.count++
	if c.listing.GetKeys() {
		p.keys = append(p.keys, r.serial)
	}
	after := c.listing.GetAfter()
	if c.limit == 0 || after != "" && string(c.fleet.table.ID(m.row)) <= after ||
		p.full && c.compare(c.rank(m, 0), p.last) > 0 {
		return p
	}
	if p.matches = append(p.matches, m); len(p.matches) >= 2*c.limit {
		c.trim(p)
	}
	return p
}

func (c *collector) partFor(bound handoff) *part {
	for _, p := range c.leaving {
		if p.bound == bound {
			return p
		}
	}
	c.leaving = append(c.leaving, &part{bound: bound})
	return c.leaving[len(c.leaving)-1]
}

func (c *collector) rank(m match, place int) rank {
	high, low := c.fleet.table.Prefix(m.row)
	return rank{m.distance, high, low, m.row, uint32(place)}
}

func (c *collector) compare(x, y rank) int {
	switch {
	case x.distance != y.distance:
		return cmp.Compare(x.distance, y.distance)
	case x.high != y.high:
		return cmp.Compare(x.high, y.high)
	case x.low != y.low:
		return cmp.Compare(x.low, y.low)
	}
	return bytes.Compare(c.fleet.table.ID(x.row), c.fleet.table.ID(y.row))
}

// trim puts a part's matches in order, and drops those past the limit.
func (c *collector) trim(p *part) {
	c.ranks, c.sorted = c.ranks[:0], c.sorted[:0]
	for i, m := range p.matches {
		c.ranks = append(c.ranks, c.rank(m, i))
	}
	slices.SortFunc(c.ranks, c.compare)
	for _, r := range c.ranks[:min(len(c.ranks), c.limit)] {
		c.sorted, p.last = append(c.sorted, p.matches[r.match]), r
	}
	p.matches, p.full = append(p.matches[:0], c.sorted...), len(c.sorted) == c.limit
}

// finish packs the parts, each in order. The collector must not be used again.
func (c *collector) finish() []*wire.Answer_Part {
	var parts []*wire.Answer_Part
	if c.owned.count > 0 {
		parts = append(parts, c.pack(&c.owned))
	}
	for _, p := range c.leaving {
		packed := c.pack(p)
		packed.Leaving = p.bound.wire()
		parts = append(parts, packed)
	}
	c.release()
	return parts
}

func (c *collector) release() {
	*c = collector{owned: part{
		matches: c.owned.matches[:0], keys: c.owned.keys[:0],
	}, rows: c.rows[:0], ranks: c.ranks, sorted: c.sorted}
	collectors.Put(c)
}

func (c *collector) pack(p *part) *wire.Answer_Part {
	c.trim(p)
	hits := make([]byte, 0, len(p.matches)*(wire.MinHitBytes+24))
	for i := range p.matches {
		hits = c.fleet.appendHit(hits, &p.matches[i])
	}
	return &wire.Answer_Part{Count: p.count, Keys: slices.Clone(p.keys), Hits: hits, Cells: p.cells}
}

func (f *fleet) appendHit(dst []byte, m *match) []byte {
	r := f.table.At(m.row)
	hit := wire.Hit{
		ID: f.table.ID(m.row), Attrs: f.attrsOf(m.row, r), Fix: r.fix, Span: r.span,
		Point: m.point, Distance: m.distance,
	}
	if hit.Learned = r.is(learned); hit.Learned {
		hit.Reported = f.habits[m.row].reported
	}
	if m.until != 0 {
		hit.EntersAt, hit.LeavesAt = m.at, m.until
	}
	if !m.placed {
		if _, _, holds := r.holds(m.at, m.at); holds {
			hit.Point = r.fix.Geo().Track().At(m.at)
		} else {
			hit.Point, hit.Expired = r.fix.Point(), true
		}
	}
	return wire.AppendHit(dst, &hit)
}
