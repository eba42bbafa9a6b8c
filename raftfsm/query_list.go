package raftfsm

import (
	"sync"

	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// list collects a page of all vehicles. A first page also counts them, so it looks at each. A later one looks only at
// those that follow its cursor, in order, until it is full.
func (s *search) list(c *collector, listing *wire.Listing) error {
	c.after, c.keys = listing.GetAfter(), listing.GetKeys()
	judge := func(i uint32, _ *record) { c.add(match{copy: i, at: s.query.From}) }
	if c.after == "" || c.keys || c.limit == 0 {
		return s.scan(c, selection{all: true}, judge)
	}
	if min(c.limit, s.size) > s.room {
		return errNeedsRoom
	}
	ids, err := s.sortedIDs()
	if err != nil {
		return err
	}
	bytes := 0
	counting := func(i uint32, r *record) {
		judge(i, r)
		if !r.is(leaving) {
			bytes += c.copies.hitBytes(i)
		}
	}
	var batch [][]byte
	walk := ids.After(c.after)
	for size := min(c.limit, sliceRows); !c.owned.more; size = min(2*size, sliceRows) {
		batch = walk.Next(batch[:0], size)
		if len(batch) == 0 {
			break
		}
		if err := s.copySlice(c, counting, func() { s.view.readIDs(batch, &c.copies) }); err != nil {
			return err
		}
		c.owned.more = c.owned.count >= uint64(c.limit) || s.query.MaxBytes != 0 && bytes >= int(s.query.MaxBytes)
	}
	// A vehicle that was removed during the walk is not found by its id, but the view has saved it.
	s.lock.take()
	saved := s.view.saved
	s.lock.drop()
	c.rows = c.rows[:0]
	for i := range saved.rows {
		if !c.owned.more || string(saved.id(uint32(i))) <= string(batch[len(batch)-1]) {
			c.rows = append(c.rows, saved.rows[i].row)
		}
	}
	return s.scan(c, selection{rows: c.rows}, judge)
}

// readIDs is read for the rows that have these ids and have not changed.
func (v *view) readIDs(ids [][]byte, to *copies) {
	var likely [idtable.Lookahead]uint32
	for i, id := range ids {
		if i%idtable.Lookahead == 0 {
			v.from.table.Prefetch(likely[:0], ids[i:min(i+idtable.Lookahead, len(ids))])
		}
		if row, known := v.from.table.Find(id); known && v.unchanged.has(row) {
			v.read(row, to)
		}
	}
}

// idOrder has the ids of a fleet for listing it. The first list that goes past one page starts it, and Apply then only
// notes each new id. Readers do the sorting, without the machine's lock.
type idOrder struct {
	mu sync.Mutex
	// sorted has every id that the fleet had when the order was started, and the first merged of the added ones. It is
	// nil until a reader has sorted them.
	sorted idtable.Sorted
	merged int

	added idtable.List // changes under the machine's lock
	// maxAdded bounds added, and with it the ids in sorted that have left since.
	maxAdded int
}

// add reports false if the order should be dropped, which is how a fleet that is no longer listed stops paying for it.
func (o *idOrder) add(id []byte) bool {
	o.added.Add(id)
	return o.added.Len() <= o.maxAdded
}

// sortedIDs opens a view of the fleet, returns at least the ids in it, and drops the lock.
func (s *search) sortedIDs() (idtable.Sorted, error) {
	order, added := s.fleet.idOrder()
	order.mu.Lock()
	sorted, merged := order.sorted, order.merged
	order.mu.Unlock()
	if sorted == nil && s.size > s.room || added.Len()-merged > s.room {
		return nil, errNeedsRoom
	}
	if err := s.openView(nil); err != nil {
		return nil, err
	}
	fresh := added.From(merged)
	if sorted == nil {
		var err error
		if fresh, err = s.allIDs(); err != nil {
			return nil, err
		}
	}
	s.lock.drop()
	sorted, err := sorted.With(fresh, s.pause)
	if err != nil {
		return nil, err
	}
	order.mu.Lock()
	defer order.mu.Unlock()
	if added.Len() >= order.merged {
		order.sorted, order.merged = sorted, added.Len()
	}
	return sorted, nil
}

// idOrder returns the fleet's order, which it starts if need be, and the ids added to it so far.
func (f *fleet) idOrder() (*idOrder, idtable.List) {
	f.views.mu.Lock() // other readers may be here too
	defer f.views.mu.Unlock()
	if f.order == nil {
		f.order = &idOrder{maxAdded: f.table.Len()/2 + sliceRows}
	}
	return f.order, f.order.added
}

// allIDs returns the ids of the view, and leaves its rows to be read again.
func (s *search) allIDs() (ids idtable.List, err error) {
	s.view.rereads = true
	defer func() { s.view.rereads = false }()
	var slice copies
	for first := uint32(0); first < s.view.end && err == nil; first += sliceRows {
		slice.reset()
		s.lock.take()
		if s.view.lost {
			return ids, errNeedsRoom
		}
		for row := first; row < min(first+sliceRows, s.view.end); row++ {
			s.view.read(row, &slice)
		}
		err = s.pause()
		for i := range slice.rows {
			ids.Add(slice.id(uint32(i)))
		}
	}
	return ids, err
}
