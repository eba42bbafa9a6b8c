package raftfsm

import (
	"context"
	"iter"
	"math"
	"slices"
	"sync"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// sliceRows is the most rows that a read copies in one hold of the machine's lock.
const sliceRows = 2048

// readLock is one reader's hold on the machine's lock. Taking it when it is held, or dropping it when it is not, does
// nothing.
type readLock struct {
	mu   *sync.RWMutex
	held bool
}

func (l *readLock) take() {
	if !l.held {
		l.mu.RLock()
		l.held = true
	}
}

func (l *readLock) drop() {
	if l.held {
		l.mu.RUnlock()
		l.held = false
	}
}

// rowCopy is what queries need of a vehicle. It stays valid without the lock, since attrs never change in place.
type rowCopy struct {
	record    record
	attrs     model.Attrs
	leavingIn batchID
	reported  wire.Velocity
	row       uint32
	// The id is in copies.ids.
	idStart, idEnd uint32
}

// copies holds copies of rows, each known by its index.
type copies struct {
	rows []rowCopy
	ids  []byte
}

func (c *copies) id(i uint32) []byte { return c.ids[c.rows[i].idStart:c.rows[i].idEnd] }

func (c *copies) add(from *vehicles, row uint32) uint32 {
	r, to := from.table.At(row), c.grow(from.table.ID(row))
	to.record, to.row, to.attrs = *r, row, from.extras.attrsOf(row, r)
	if r.is(leaving) {
		to.leavingIn = from.extras.leavingIn[row]
	}
	if r.is(learned) {
		to.reported = from.extras.velocities[row].reported
	}
	return uint32(len(c.rows) - 1)
}

func (c *copies) addCopy(from *copies, i uint32) uint32 {
	to := c.grow(from.id(i))
	start, end := to.idStart, to.idEnd
	*to = from.rows[i]
	to.idStart, to.idEnd = start, end
	return uint32(len(c.rows) - 1)
}

func (c *copies) grow(id []byte) *rowCopy {
	// The element is zero already, since reset clears what was used.
	c.rows = slices.Grow(c.rows, 1)[:len(c.rows)+1]
	to := &c.rows[len(c.rows)-1]
	to.idStart, to.idEnd = uint32(len(c.ids)), uint32(len(c.ids)+len(id))
	c.ids = append(c.ids, id...)
	return to
}

func (c *copies) reset() {
	clear(c.rows)
	c.rows, c.ids = c.rows[:0], c.ids[:0]
}

// rowSet is a set of rows, a bit for each.
type rowSet []uint64

func (s rowSet) has(row uint32) bool { return int(row/64) < len(s) && s[row/64]&(1<<(row%64)) != 0 }

// remove reports whether the row was there.
func (s rowSet) remove(row uint32) bool {
	had := s.has(row)
	if had {
		s[row/64] &^= 1 << (row % 64)
	}
	return had
}

func (s *rowSet) add(row uint32) {
	s.grow(row)
	(*s)[row/64] |= 1 << (row % 64)
}

// grow makes room for a row.
func (s *rowSet) grow(row uint32) {
	if short := int(row/64) + 1 - len(*s); short > 0 {
		*s = append(*s, make([]uint64, short)...)
	}
}

// A view shows rows of a fleet as they were when it was opened, while Apply goes on changing them: Apply saves a copy
// of a row just before its first change. So a long read can drop the machine's lock as often as it likes, and still
// answer for one moment. All its methods need that lock.
type view struct {
	fleet *fleet
	from  *vehicles
	end   uint32 // more than any row in the view
	// unchanged has the rows that are still to be read from the table. Some may be free.
	unchanged rowSet
	saved     copies
	savedAt   map[uint32]uint32 // by row
	// A view that would have to save more than room rows is lost, and its read must start over.
	room int
	lost bool
	// A row leaves the view when it is read, unless rereads is set.
	rereads bool
}

var closedViews = sync.Pool{New: func() any { return &view{} }}

// openView opens a view of some rows, or of all if rows is nil.
func (f *fleet) openView(rows []uint32, room int) *view {
	v := closedViews.Get().(*view)
	*v = view{fleet: f, from: &f.vehicles, end: f.table.End(), room: room, unchanged: v.unchanged[:0]}
	v.unchanged.grow(v.end)
	if rows == nil {
		for i := range v.unchanged {
			v.unchanged[i] = math.MaxUint64
		}
	}
	for _, row := range rows {
		v.unchanged.add(row)
	}
	f.views.mu.Lock()
	defer f.views.mu.Unlock()
	f.views.all = append(f.views.all, v)
	return v
}

func (v *view) close(lock *readLock) {
	lock.take()
	defer lock.drop()
	open := &v.fleet.views
	open.mu.Lock()
	defer open.mu.Unlock()
	open.all = slices.DeleteFunc(open.all, func(other *view) bool { return other == v })
	*v = view{unchanged: v.unchanged}
	closedViews.Put(v)
}

// read adds a copy of a row, if the view has it.
func (v *view) read(row uint32, to *copies) {
	if v.unchanged.has(row) {
		if v.from.table.Has(row) {
			to.add(v.from, row)
		}
		if !v.rereads {
			v.unchanged.remove(row)
		}
	} else if i, ok := v.savedAt[row]; ok {
		to.addCopy(&v.saved, i)
		if !v.rereads {
			delete(v.savedAt, row)
		}
	}
}

func (v *view) readAll(rows []uint32, to *copies) {
	v.from.table.PrefetchRows(rows)
	for _, row := range rows {
		v.read(row, to)
	}
}

// allRows yields every row that the view may have, a slice at a time. It needs no lock.
func (v *view) allRows() iter.Seq[[]uint32] {
	return func(yield func([]uint32) bool) {
		var rows []uint32
		for first := 0; first < int(v.end); first += sliceRows {
			rows = appendRange(rows[:0], first, min(first+sliceRows, int(v.end)))
			if !yield(rows) {
				return
			}
		}
	}
}

func appendRange(rows []uint32, first, end int) []uint32 {
	rows = slices.Grow(rows, end-first)
	for row := first; row < end; row++ {
		rows = append(rows, uint32(row))
	}
	return rows
}

// eachRecord visits all the records of the view, without the lock.
func (v *view) eachRecord(ctx context.Context, lock *readLock, visit func(*record)) error {
	var slice copies
	for rows := range v.allRows() {
		if ctx.Err() != nil {
			break
		}
		slice.reset()
		lock.take()
		v.readAll(rows, &slice)
		lock.drop()
		for i := range slice.rows {
			visit(&slice.rows[i].record)
		}
	}
	return ctx.Err()
}

// openViews lists a fleet's views. Readers change the list, so they need mu as well as the machine's lock.
type openViews struct {
	mu  sync.Mutex
	all []*view
}

func (o *openViews) count() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.all)
}

// save must come before any change to a row.
func (o *openViews) save(row uint32) {
	for _, v := range o.all {
		if v.unchanged.remove(row) {
			v.save(row)
		}
	}
}

func (v *view) save(row uint32) {
	if len(v.saved.rows) >= v.room {
		v.lost, v.unchanged = true, nil
		return
	}
	if v.savedAt == nil {
		v.savedAt = map[uint32]uint32{}
	}
	v.savedAt[row] = v.saved.add(v.from, row)
}

// forget keeps a row that was free out of the views.
func (o *openViews) forget(row uint32) {
	for _, v := range o.all {
		v.unchanged.remove(row)
	}
}

// detach leaves the views with the vehicles that the fleet has replaced, which will not change again.
func (o *openViews) detach(old *vehicles) {
	for _, v := range o.all {
		v.from = old
	}
	o.all = nil
}
