package raftfsm

import (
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
	ranker ranker
}

type part struct {
	leavingIn batchID
	count     uint64
	keys      []uint64
	cells     []byte
	matches   []match
	// If full, the first limit matches are in order, and nothing after them can be returned.
	full bool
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
		p = c.partFor(c.fleet.extras.leavingIn[m.row])
	}
	p.count++
	if c.listing.GetKeys() {
		p.keys = append(p.keys, uint64(r.serial))
	}
	after := c.listing.GetAfter()
	if c.limit == 0 || after != "" && string(c.fleet.table.ID(m.row)) <= after ||
		p.full && c.fleet.compare(&m, &p.matches[c.limit-1]) > 0 {
		return p
	}
	p.matches = append(p.matches, m)
	if len(p.matches) >= 2*c.limit {
		c.trim(p)
	}
	return p
}

func (c *collector) partFor(bound batchID) *part {
	for _, p := range c.leaving {
		if p.leavingIn == bound {
			return p
		}
	}
	c.leaving = append(c.leaving, &part{leavingIn: bound})
	return c.leaving[len(c.leaving)-1]
}

// trim puts a part's matches in order, and drops those past the limit.
func (c *collector) trim(p *part) {
	p.matches = append(p.matches[:0], c.ranker.first(c.fleet, p.matches, c.limit)...)
	p.full = len(p.matches) == c.limit
}

// finish packs the parts, each in order. The collector must not be used again.
func (c *collector) finish() []*wire.Answer_Part {
	var parts []*wire.Answer_Part
	if c.owned.count > 0 {
		parts = append(parts, c.pack(&c.owned))
	}
	for _, p := range c.leaving {
		packed := c.pack(p)
		packed.Leaving = p.leavingIn.wire()
		parts = append(parts, packed)
	}
	c.release()
	return parts
}

func (c *collector) release() {
	*c = collector{owned: part{
		matches: c.owned.matches[:0], keys: c.owned.keys[:0],
	}, rows: c.rows[:0], ranker: c.ranker}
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
		ID: f.table.ID(m.row), Attrs: f.extras.attrsOf(m.row, r), Fix: r.fix, ValidFor: r.validFor,
		Point: m.point, Distance: m.distance,
	}
	hit.Learned = r.is(learned)
	if hit.Learned {
		hit.Reported = f.extras.velocities[m.row].reported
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
