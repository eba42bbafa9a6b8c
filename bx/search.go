package bx

// Search visits, once each and in no set order, the entries that are inside the query at some time when they have not
// expired, until visit returns false. The query may be about any time, past ones too, but an entry that expired before
// the tree's current time may have been dropped.
//
// Search never misses an entry through rounding. It may also visit one that is outside by a relative error of about
// 2^-46 in the positions and times involved.
//
// Search does not allocate. The visitor must not change the tree.
func (t *Tree) Search(q Query, visit func(id uint32) bool) error {
	return t.search(q, func(it item) bool { return visit(it.id) })
}

func (x *index) search(q Query, visit func(item) bool) error {
	w, err := newWindow(q)
	if err != nil {
		return err
	}
	s := searcher{index: x, window: w}
	for _, p := range x.partitions {
		s.enter(p.label)
		if !s.descend(p.histogram, x.grid.whole(p.number), visit) {
			return nil
		}
	}
	s.flush(visit)
	return nil
}

// A searcher walks the histograms in the curve's order, and scans the runs of the cells that can reach its window.
type searcher struct {
	index  *index
	window window

	// A cell spreads both ways in time from the label, so the window is cut there into parts in which it is linear.
	label float64
	parts [2]window
	count int

	pending run // held back, in case the next cell continues it
	waiting bool
	path    pagePath
}

func (s *searcher) enter(label float64) {
	s.label, s.parts[0], s.count = label, s.window, 1
	if s.window.from < label && label < s.window.to {
		s.parts[0], s.parts[1] = s.window.cut(label)
		s.count = 2
	}
}

// descend returns false once the visitor has.
func (s *searcher) descend(c *cell, sq square, visit func(item) bool) bool {
	if !s.reaches(c, sq) {
		return true
	}
	if !c.divided {
		return s.queue(sq.keys(), visit)
	}
	for digit, quarter := range c.quarters {
		if quarter != nil && !s.descend(quarter, s.index.grid.quarter(sq, digit), visit) {
			return false
		}
	}
	return true
}

func (s *searcher) reaches(c *cell, sq square) bool {
	for i := range s.count {
		w := &s.parts[i]
		o := w.until(c.expires)
		for axis := 0; axis < dims && o.exists(); axis++ {
			filed := s.index.grid.extent(sq, axis)
			o = w.narrow(o, axis, c.spread(axis, filed, s.label, w.from), c.spread(axis, filed, s.label, w.to))
		}
		if o.exists() {
			return true
		}
	}
	return false
}

func (s *searcher) queue(r run, visit func(item) bool) bool {
	if s.waiting && r.first == s.pending.last+1 {
		s.pending.last = r.last
		return true
	}
	more := s.flush(visit)
	s.pending, s.waiting = r, true
	return more
}

func (s *searcher) flush(visit func(item) bool) bool {
	return !s.waiting || s.index.scan(s.pending, &s.path, func(it item) bool { return !s.window.meets(&it) || visit(it) })
}

// scan visits the items of a run in order. It returns false once the visitor has.
func (x *index) scan(r run, read *pagePath, visit func(item) bool) bool {
	x.pages.read(r, read)
	more := true
	x.items.Ascend(item{address: address{key: r.first}}, func(it item) bool {
		if it.key > r.last {
			return false
		}
		more = visit(it)
		return more
	})
	return more
}
