package raftfsm

import (
	"iter"
	"slices"
	"sync"

	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// orderLife is the longest that an idOrder serves for counting.
const orderLife wire.Millis = 30 * 60_000

// idOrder is what a fleet keeps for being listed: its ids in order, and the rows that may be past retention. The first
// list starts it, and Apply then only takes notes. Readers do the sorting, without the machine's lock.
type idOrder struct {
	// A fix from before cutoff is aging. Counts start a new order before any other can be past retention.
	cutoff wire.Millis
	// maxNotes bounds added and late, and with them the ids in sorted that have left since.
	maxNotes int

	// Apply notes the ids that it adds, and the rows to which it writes an aging fix.
	added idtable.List
	late  []uint32

	mu     sync.Mutex
	sorted sortedFleet
}

// sortedFleet never changes. Its ids are nil until a reader has looked at every row.
type sortedFleet struct {
	ids    idtable.Sorted
	aging  []uint32
	merged int // how many of the added ids it has
}

func (f *fleet) noteID(id []byte) {
	if f.order != nil {
		f.order.added.Add(id)
		f.dropFullOrder()
	}
}

func (f *fleet) noteFix(row uint32, r *record) {
	if f.order != nil && r.fix.Millis() < f.order.cutoff && !r.is(vacant|deleted|leaving) {
		f.order.late = append(f.order.late, row)
		f.dropFullOrder()
	}
}

// dropFullOrder is also how a fleet that is no longer listed stops paying for it.
func (f *fleet) dropFullOrder() {
	if f.order.added.Len()+len(f.order.late) > f.order.maxNotes {
		f.order = nil
	}
}

// orderAt returns the fleet's order, and starts one if need be. It needs only the read lock.
func (f *fleet) orderAt(now wire.Millis, counts bool) *idOrder {
	f.views.mu.Lock() // other readers may be here too
	defer f.views.mu.Unlock()
	oldest := now - f.retention()
	if f.order == nil || counts && (f.order.cutoff < oldest || f.order.cutoff > oldest+2*orderLife) {
		f.order = &idOrder{cutoff: oldest + min(orderLife, f.retention()/2), maxNotes: f.table.Len()/2 + sliceRows}
	}
	return f.order
}

// sortedIDs opens a view of the fleet and drops the lock. It returns at least the view's ids and, for a page that
// counts, its aging rows.
func (s *search) sortedIDs(counts bool) (_ idtable.Sorted, aging []uint32, err error) {
	order := s.fleet.orderAt(wire.Millis(s.query.Now), counts)
	order.mu.Lock()
	sorted, added, late := order.sorted, order.added, order.late
	order.mu.Unlock()
	fresh := added.From(sorted.merged)
	if sorted.ids == nil && s.size > s.room || fresh.Len() > s.room {
		return nil, nil, errNeedsRoom
	}
	if err := s.openView(nil); err != nil {
		return nil, nil, err
	}
	s.lock.drop()
	if sorted.ids == nil {
		fresh = idtable.List{}
		err = s.peek(s.view.allRows(), func(row *rowCopy, id []byte) {
			fresh.Add(id)
			if row.record.fix.Millis() < order.cutoff {
				sorted.aging = append(sorted.aging, row.row)
			}
		})
	}
	if err == nil {
		sorted.ids, err = sorted.ids.With(fresh, s.pause)
	}
	if err != nil {
		return nil, nil, err
	}
	sorted.merged = added.Len()
	order.mu.Lock()
	defer order.mu.Unlock()
	if sorted.merged >= order.sorted.merged {
		order.sorted = sorted
	}
	if counts {
		aging = slices.Concat(sorted.aging, late)
	}
	return sorted.ids, aging, nil
}

// peek visits slices of the view's rows without the lock, and leaves them to be read again.
func (s *search) peek(rows iter.Seq[[]uint32], visit func(row *rowCopy, id []byte)) error {
	s.view.rereads = true
	defer func() { s.view.rereads = false }()
	var slice copies
	for rows := range rows {
		slice.reset()
		s.lock.take()
		if s.view.lost {
			return errNeedsRoom
		}
		s.view.readAll(rows, &slice)
		if err := s.pause(); err != nil {
			return err
		}
		for i := range slice.rows {
			visit(&slice.rows[i], slice.id(uint32(i)))
		}
	}
	return nil
}
