package bx

import "math"

// A cell of the velocity histogram sums up the entries filed in one square of a partition.
//
// Deletes leave the histogram alone: it stays true, only less tight, and it goes when its partition empties.
type cell struct {
	vel      [dims]extent
	blur     [dims]float64 // the greatest error of a position at the label timestamp
	expires  float64       // the latest expiry
	quarters [4]*cell      // in the curve's order; nil where there is nothing
	divided  bool
	arrivals int    // if not divided: the entries at the last count, and those inserted since
	epoch    uint64 // a cell from an earlier epoch than the tree's belongs to a snapshot too
}

func (t *Tree) newCell() *cell {
	none := extent{math.Inf(1), math.Inf(-1)}
	return &cell{vel: [dims]extent{none, none}, expires: math.Inf(-1), epoch: t.epoch}
}

func (c *cell) include(it *item, blur [dims]float64) {
	for axis, v := range it.vel {
		if v < c.vel[axis].lo {
			c.vel[axis].lo = v
		}
		if v > c.vel[axis].hi {
			c.vel[axis].hi = v
		}
		if blur[axis] > c.blur[axis] {
			c.blur[axis] = blur[axis]
		}
	}
	if it.expires > c.expires {
		c.expires = it.expires
	}
}

// spread returns the range that a cell's entries can be in at time t, given the range they are filed in at the label.
// Asking whether it meets a query is the same as enlarging the query by the cell's velocities.
func (c *cell) spread(axis int, filed extent, label, t float64) extent {
	v := c.vel[axis]
	least, most := v.lo*(t-label), v.hi*(t-label)
	if t < label {
		least, most = most, least
	}
	blur := c.blur[axis] + rounding*(math.Abs(v.lo)+math.Abs(v.hi))*math.Abs(t)
	return extent{filed.lo + least - blur, filed.hi + most + blur}
}

// record adds an item that is already in the B-tree to its partition's histogram.
func (t *Tree) record(p *partition, it *item) {
	blur := p.blur(it)
	link, level := &p.histogram, uint8(t.grid.order)
	for {
		c := t.own(link)
		c.include(it, blur)
		if !c.divided {
			c.arrivals++
			if c.arrivals > t.opts.CellSize && level > 0 {
				*link = t.recount(p, it.key, level)
			}
			return
		}
		link, level = &c.quarters[quarterOf(it.key, level)], level-1
	}
}

// own returns the cell at a link, first making one that no snapshot shares if need be.
func (t *Tree) own(link **cell) *cell {
	switch c := *link; {
	case c == nil:
		*link = t.newCell()
	case c.epoch != t.epoch:
		*link = new(*c)
		(*link).epoch = t.epoch
	}
	return *link
}

// recount rebuilds the cell of the given level around a key from the entries that are still there.
func (t *Tree) recount(p *partition, key uint64, level uint8) *cell {
	t.scratch = t.scratch[:0]
	t.scan(square{first: key >> (2 * level) << (2 * level), level: level}.keys(), &pagePath{}, func(it item) bool {
		t.scratch = append(t.scratch, it)
		return true
	})
	return t.summarise(p, t.scratch, level)
}

// summarise builds the histogram of items that fill one square, in order. It leaves each cell a quarter of its room,
// so that a recount is paid for by many inserts.
func (t *Tree) summarise(p *partition, items []item, level uint8) *cell {
	c := t.newCell()
	for i := range items {
		c.include(&items[i], p.blur(&items[i]))
	}
	c.arrivals = len(items)
	c.divided = level > 0 && len(items) > t.opts.CellSize-t.opts.CellSize/4
	for c.divided && len(items) > 0 {
		digit, n := quarterOf(items[0].key, level), 1
		for n < len(items) && quarterOf(items[n].key, level) == digit {
			n++
		}
		c.quarters[digit], items = t.summarise(p, items[:n], level-1), items[n:]
	}
	return c
}
