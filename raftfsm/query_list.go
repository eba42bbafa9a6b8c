package raftfsm

import (
	"maps"
	"slices"

	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// list collects a page of all vehicles. It looks only at those that follow the cursor, in order, until the page is full.
// A first page must also count them, for which it looks at all unless the fleet's own count will do.
func (s *search) list(c *collector, listing *wire.Listing) error {
	c.after, c.keys = listing.GetAfter(), listing.GetKeys()
	judge := func(i uint32, _ *record) { c.add(match{copy: i, at: s.query.From}) }
	counts, owned := c.after == "", s.fleet.owned
	switch {
	case s.isOverMaxKeys(c, s.size-1):
		return errManyKeys
	case c.keys && !s.skipsKeys || counts && (s.filter != nil || s.query.Exclude != "" || c.limit >= s.size/2):
		return s.scan(c, selection{all: true}, judge)
	case min(c.limit, s.size) > s.room || counts && len(s.moves)+len(s.fleet.extras.leavingIn) > s.room:
		return errNeedsRoom
	}
	var others []uint32 // rows to judge, wherever the walk ends
	if counts {
		others = slices.AppendSeq(others, maps.Keys(s.fleet.extras.leavingIn))
		for _, m := range s.moves {
			if m.direction == arrival && s.fleet.table.Has(m.row) {
				others = append(others, m.row)
			}
		}
	}
	ids, aging, err := s.sortedIDs(counts)
	if err == nil && counts {
		owned, err = s.lessPastRetention(owned, aging)
	}
	if err == nil {
		err = s.walk(c, ids.After(c.after), judge)
	}
	if err != nil {
		return err
	}
	// A vehicle that was removed during the walk was not found by its id, but the view has saved it.
	s.lock.take()
	for i := range s.view.saved.rows {
		others = append(others, s.view.saved.rows[i].row)
	}
	err = s.scan(c, selection{rows: others}, judge)
	if counts {
		c.owned.count = uint64(owned)
	}
	return err
}

// walk judges vehicles in the order of their ids, until the shard's own fill the page.
func (s *search) walk(c *collector, ids *idtable.Walk, judge func(i uint32, r *record)) error {
	bytes := 0
	measure := func(i uint32, r *record) {
		judge(i, r)
		if !r.is(leaving) {
			bytes += c.copies.hitBytes(&match{copy: i})
		}
	}
	for size := min(c.limit, sliceRows); !c.owned.more; size = min(2*size, sliceRows) {
		c.ids = ids.Next(c.ids[:0], size)
		if len(c.ids) == 0 {
			break
		}
		if err := s.copySlice(c, measure, func() { s.view.readIDs(c.ids, &c.copies) }); err != nil {
			return err
		}
		c.owned.more = c.owned.count >= uint64(c.limit) || s.query.MaxBytes != 0 && bytes >= int(s.query.MaxBytes)
		if s.filter == nil { // only a few ids were of vehicles that have gone
			size = c.limit - int(c.owned.count) + 8
		}
	}
	return nil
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

// lessPastRetention takes from the number of owned vehicles those that await their purge, which are among some rows.
func (s *search) lessPastRetention(owned int, rows []uint32) (int, error) {
	err := s.peek(slices.Chunk(selection{rows: rows, repeats: true}.distinct(), sliceRows), func(row *rowCopy, _ []byte) {
		if r := &row.record; !r.is(vacant|deleted|leaving) && !r.isPresent(wire.Millis(s.query.Now), s.settings) {
			owned--
		}
	})
	return owned, err
}
