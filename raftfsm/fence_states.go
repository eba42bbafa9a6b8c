package raftfsm

import (
	"runtime"

	"github.com/reckon-fleet/reckon/internal/algo/idtable"
)

// fenceStates stores the fenceState of each of a fleet's vehicles, by row. It uses flat slices rather than an object
// for each vehicle, which would slow the garbage collector enough to delay events.
type fenceStates struct {
	rows []fenceRow
	// slots holds the open state of the few rows that have any. Slot 0 is not used.
	slots []openSlot
	free  []uint32 // slots to reuse
}

type fenceRow struct {
	last lastEvent
	slot uint32 // in fenceStates.slots, or 0 for none
}

// openSlot stores an openFenceState. A single stay, the usual case, is kept inline rather than in the state's slice.
type openSlot struct {
	state  openFenceState
	single [1]stay
	row    uint32
}

// get returns a row's state. Its stays are valid until the row is set.
func (t *fenceStates) get(row uint32) fenceState {
	entry := &t.rows[row]
	fs := fenceState{last: entry.last}
	if entry.slot != 0 {
		open := &t.slots[entry.slot]
		fs.open = open.state
		if open.single[0].flags != 0 {
			fs.open.stays = open.single[:]
		}
	}
	return fs
}

func (t *fenceStates) set(row uint32, fs *fenceState) {
	if int(row) >= len(t.rows) {
		setAt(&t.rows, row, fenceRow{})
	}
	entry := &t.rows[row]
	entry.last = fs.last
	if !fs.open.inUse() {
		if entry.slot != 0 {
			t.slots[entry.slot] = openSlot{}
			t.free, entry.slot = append(t.free, entry.slot), 0
		}
		return
	}
	if entry.slot == 0 {
		entry.slot = t.takeSlot()
	}
	open := openSlot{state: fs.open, row: row}
	if len(fs.open.stays) == 1 && fs.open.stays[0].flags != 0 {
		open.single[0], open.state.stays = fs.open.stays[0], nil
	}
	t.slots[entry.slot] = open
}

// withStays yields the rows that have stays, with those. The caller may set the row that it is given.
func (t *fenceStates) withStays(yield func(uint32, []stay) bool) {
	for i := range t.slots {
		stays := t.slots[i].state.stays
		if t.slots[i].single[0].flags != 0 {
			stays = t.slots[i].single[:]
		}
		if len(stays) > 0 && !yield(t.slots[i].row, stays) {
			return
		}
	}
}

func (t *fenceStates) takeSlot() (slot uint32) {
	if last := len(t.free) - 1; last >= 0 {
		slot, t.free = t.free[last], t.free[:last]
		return slot
	}
	slot = uint32(max(len(t.slots), 1))
	setAt(&t.slots, slot, openSlot{})
	return slot
}

// prefetch loads these rows' states into the processor's cache.
func (t *fenceStates) prefetch(rows []uint32) {
	var room [idtable.Lookahead]uint32
	slots, sink := room[:0], 0
	for _, row := range rows {
		if int(row) < len(t.rows) {
			slots = append(slots, t.rows[row].slot)
		}
	}
	if len(t.slots) > 0 {
		for _, slot := range slots {
			sink += cap(t.slots[slot].state.unpublished) + int(t.slots[slot].single[0].dwellAt)
		}
	}
	runtime.KeepAlive(sink)
}
