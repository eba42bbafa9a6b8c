package raftfsm

import (
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// pauseRows is how many rows a query judges between two pauses. One row can take long against a large polygon.
const pauseRows = 128

// selection is the rows that a query must judge: all, or else those listed, which may repeat.
type selection struct {
	all     bool
	rows    []uint32
	repeats bool
}

// source returns the vehicles that the query reads. The lock must be held.
func (s *search) source() *vehicles {
	if s.view != nil {
		return s.view.from
	}
	return &s.fleet.vehicles
}

// candidates selects at least the rows whose fix is in an area at some time of an interval. It takes the lock. A search
// of the index cannot be resumed, so one that finds very many gives way to a scan of all rows.
func (s *search) candidates(c *collector, bounds func(from, to int64) geo.Box, from, to, pieces int64) selection {
	return s.candidatesUpTo(min(s.room, mediumRows), c, bounds, from, to, pieces)
}

func (s *search) candidatesUpTo(most int, c *collector, bounds func(from, to int64) geo.Box, from, to, pieces int64) selection {
	s.lock.take()
	index := s.source().index
	if index == nil || wire.Millis(from) < s.shard.base.clock-indexGrace {
		return selection{all: true}
	}
	var repeats bool
	c.rows = c.rows[:0]
	for i := range pieces {
		start, end := from+(to-from)*i/pieces, from+(to-from)*(i+1)/pieces
		c.rows, repeats = index.search(c.rows, most, bounds(start, end), wire.Millis(start), wire.Millis(end))
		if len(c.rows) > most {
			return selection{all: true}
		}
	}
	if s.view != nil {
		// The index no longer shows where these were.
		for i := range s.view.saved.rows {
			c.rows, repeats = append(c.rows, s.view.saved.rows[i].row), true
		}
	}
	return selection{rows: c.rows, repeats: repeats || pieces > 1}
}

// scan calls judge, without the lock, for a copy of each selected row that passes the filter. Unless the query has a
// view already, the lock must not have been dropped since the attempt began.
func (s *search) scan(c *collector, selected selection, judge func(i uint32, r *record)) error {
	count := len(selected.rows)
	if selected.all {
		count = s.size
	}
	switch {
	case count == 0:
		return nil
	case count > s.room:
		if s.isOverMaxKeys(c, s.room) {
			return errManyKeys
		}
		return errNeedsRoom
	case s.isOverMaxKeys(c, count-1):
		return errManyKeys
	case s.view == nil && !selected.all && count <= sliceRows:
		rows := selected.distinct()
		s.fleet.table.PrefetchRows(rows)
		for _, row := range rows {
			c.copies.add(&s.fleet.vehicles, row)
		}
		return s.judge(c, 0, judge)
	}
	if err := s.openView(selected.rows); err != nil {
		return err
	}
	s.lock.drop()
	rows, end := selected.distinct(), int(s.view.end)
	if !selected.all {
		end = len(rows)
	}
	for first := 0; first < end; first += sliceRows {
		if selected.all {
			c.rows = appendRange(c.rows[:0], first, min(first+sliceRows, end))
			rows = c.rows
		}
		if err := s.scanSlice(c, rows[:min(len(rows), sliceRows)], judge); err != nil {
			return err
		}
		rows = rows[min(len(rows), sliceRows):]
	}
	return nil
}

// isOverMaxKeys reports whether a query with more than so many candidates must answer too_many.
func (s *search) isOverMaxKeys(c *collector, candidates int) bool {
	return c.keys && s.query.MaxKeys != 0 && candidates >= int(s.query.MaxKeys)
}

func (s selection) distinct() []uint32 {
	if !s.repeats {
		return s.rows
	}
	slices.Sort(s.rows)
	return slices.Compact(s.rows)
}

// openView gives the query a view of some rows, or of all, unless it has one.
func (s *search) openView(rows []uint32) error {
	if s.view != nil {
		return nil
	}
	if s.room == lightRows && s.fleet.views.count() >= maxLightViews {
		return errNeedsRoom
	}
	s.view = s.fleet.openView(rows, s.room)
	return nil
}

func (s *search) closeView() {
	if s.view != nil {
		s.view.close(&s.lock)
		s.view = nil
	}
}

// scanSlice copies some rows from the view, and judges them.
func (s *search) scanSlice(c *collector, rows []uint32, judge func(i uint32, r *record)) error {
	return s.copySlice(c, judge, func() { s.view.readAll(rows, &c.copies) })
}

// copySlice calls read under the lock, and judges the copies that it adds.
func (s *search) copySlice(c *collector, judge func(i uint32, r *record), read func()) error {
	s.lock.drop()
	c.dropUnmatched()
	first := len(c.copies.rows)
	s.lock.take()
	if s.view.lost || s.room == lightRows && s.copied > 4*lightRows {
		return errNeedsRoom
	}
	read()
	s.copied += len(c.copies.rows) - first
	if err := s.judge(c, first, judge); err != nil {
		return err
	}
	return s.pause()
}

// judge drops the lock, and goes through the collector's copies from one on.
func (s *search) judge(c *collector, first int, judge func(i uint32, r *record)) error {
	s.lock.drop()
	for i := first; i < len(c.copies.rows); i++ {
		if (i-first)%pauseRows == pauseRows-1 {
			if err := s.pause(); err != nil {
				return err
			}
		}
		row, id := &c.copies.rows[i], c.copies.id(uint32(i))
		if (c.after == "" || string(id) > c.after) && s.passesFilter(&row.record, id, row.attrs) {
			judge(uint32(i), &row.record)
		}
	}
	return nil
}
