package raftfsm

import (
	"slices"
	"sync"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// match is a vehicle that meets a query.
type match struct {
	copy uint32 // its index in the collector's copies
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
	search *search
	limit  int
	after  string // only later ids are judged
	keys   bool
	// arrived has the arrivals among the search's moves, once it is needed.
	arrived map[wire.Serial]bool

	owned   part
	leaving []*part
	copies  copies
	// Memory to reuse: for the search, for dropUnmatched, and for sorting.
	rows   []uint32
	ids    [][]byte
	spare  copies
	ranker ranker
}

type part struct {
	leavingIn    batchID
	count        uint64
	keys         []uint64
	cells        []byte
	unkeyedCells []uint32
	matches      []match
	// If full, the first limit matches are in order, and nothing after them can be returned.
	full bool
	// more says that the search ended before it had seen all matches.
	more bool
}

var collectors = sync.Pool{New: func() any { return &collector{} }}

func collect(s *search, limit int) *collector {
	c := collectors.Get().(*collector)
	c.search, c.limit = s, limit
	return c
}

// add counts a match. It returns the part that the match belongs to, and whether it got a key there.
func (c *collector) add(m match) (p *part, keyed bool) {
	row := &c.copies.rows[m.copy]
	p = &c.owned
	if row.record.is(leaving) {
		p = c.partFor(row.leavingIn)
	}
	p.count++
	keyed = c.keys && c.needsKey(&row.record)
	if keyed {
		p.keys = append(p.keys, uint64(row.record.serial))
	}
	if c.limit == 0 || p.full && c.copies.compare(&m, &p.matches[c.limit-1]) > 0 {
		return p, keyed
	}
	p.matches = append(p.matches, m)
	if len(p.matches) >= 2*c.limit {
		c.trim(p)
	}
	return p, keyed
}

func (c *collector) needsKey(r *record) bool {
	if !c.search.skipsKeys || r.is(leaving) {
		return true
	}
	if c.arrived == nil {
		c.arrived = map[wire.Serial]bool{}
		for _, m := range c.search.moves {
			if m.direction == arrival {
				c.arrived[m.serial] = true
			}
		}
	}
	return c.arrived[r.serial]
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
	p.matches = append(p.matches[:0], c.ranker.first(&c.copies, p.matches, c.limit)...)
	p.full = len(p.matches) == c.limit
}

// dropUnmatched frees the copies that no match refers to, once they are the greater part.
func (c *collector) dropUnmatched() {
	kept := len(c.owned.matches)
	for _, p := range c.leaving {
		kept += len(p.matches)
	}
	if len(c.copies.rows) <= 2*kept {
		return
	}
	move := func(p *part) {
		for i := range p.matches {
			p.matches[i].copy = c.spare.addCopy(&c.copies, p.matches[i].copy)
		}
	}
	move(&c.owned)
	for _, p := range c.leaving {
		move(p)
	}
	c.copies.reset()
	c.copies, c.spare = c.spare, c.copies
}

// finish packs the parts, each in order, once the pacer has room for them.
func (c *collector) finish() ([]*wire.Answer_Part, error) {
	if c.owned.count == 0 && len(c.leaving) == 0 {
		return nil, nil
	}
	size := c.cut(&c.owned)
	for _, p := range c.leaving {
		size += c.cut(p)
	}
	if pacer := c.search.pacer; pacer != nil {
		if err := pacer.ReserveAnswer(int64(size)); err != nil {
			return nil, err
		}
	}
	parts := make([]*wire.Answer_Part, 0, 1+len(c.leaving))
	if c.owned.count > 0 {
		parts = append(parts, c.pack(&c.owned))
	}
	for _, p := range c.leaving {
		packed := c.pack(p)
		packed.Leaving = p.leavingIn.wire()
		parts = append(parts, packed)
	}
	return parts, nil
}

// cut leaves a part with the matches that it will return, and gives about its size in the answer.
func (c *collector) cut(p *part) (size int) {
	c.trim(p)
	for i := range p.matches {
		size += c.copies.hitBytes(&p.matches[i])
		if most := int(c.search.query.MaxBytes); most != 0 && size >= most {
			p.matches = p.matches[:i+1]
			break
		}
	}
	return size + 8*len(p.keys) + len(p.cells) + 4*len(p.unkeyedCells)
}

func (c *collector) pack(p *part) *wire.Answer_Part {
	size := 0
	for i := range p.matches {
		size += c.copies.hitBytes(&p.matches[i])
	}
	hits := make([]byte, 0, size)
	for i := range p.matches {
		hits = c.copies.appendHit(hits, &p.matches[i])
	}
	return &wire.Answer_Part{
		Count: p.count, Keys: slices.Clone(p.keys), Hits: hits, Cells: p.cells, UnkeyedCells: p.unkeyedCells,
		More: c.search.query.MaxBytes != 0 && (p.more || p.count > uint64(len(p.matches))),
	}
}

// release ends the use of a collector. A large one is not kept, since no budget would count it.
func (c *collector) release() {
	if max(cap(c.copies.rows), cap(c.spare.rows), cap(c.rows), cap(c.owned.keys)) > mediumRows {
		return
	}
	c.copies.reset()
	if len(c.ids) > 0 {
		clear(c.ids[:cap(c.ids)])
	}
	*c = collector{
		owned:  part{matches: c.owned.matches[:0], keys: c.owned.keys[:0]},
		copies: c.copies, rows: c.rows[:0], ids: c.ids[:0], spare: c.spare, ranker: c.ranker,
	}
	collectors.Put(c)
}

// hitBytes is at least the size of a match's hit.
func (c *copies) hitBytes(m *match) int {
	row := &c.rows[m.copy]
	size := wire.MinHitBytes + 2 + int(row.idEnd-row.idStart) + len(row.attrs)
	if m.distance != 0 || m.until != 0 || row.record.is(learned) {
		size += wire.MaxHitOptionBytes
	}
	return size
}

func (c *copies) appendHit(dst []byte, m *match) []byte {
	row := &c.rows[m.copy]
	r := &row.record
	hit := wire.Hit{
		ID: c.id(m.copy), Attrs: row.attrs, Fix: r.fix, ValidFor: r.validFor, Point: m.point, Distance: m.distance,
		Learned: r.is(learned), Reported: row.reported,
	}
	if m.until != 0 {
		hit.EntersAt, hit.LeavesAt = m.at, m.until
	}
	if !m.placed {
		if point, holds := r.positionAt(m.at); holds {
			hit.Point = point
		} else {
			hit.Point, hit.Expired = r.fix.Point(), true
		}
	}
	return wire.AppendHit(dst, &hit)
}
