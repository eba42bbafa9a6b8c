package raftfsm

import (
	"runtime"

	"github.com/reckon-fleet/reckon/internal/algo/idtable"
)

// fenceStates holds a fleet's histories by row. It has no object for each vehicle, because the garbage collector would
// wait for memory at every one, and hold up events meanwhile.
type fenceStates struct {
	rows []fenceRow
	// slots has the affairs of the few rows that have any. Its first place stays unused.
	slots []openSlot
	free  []uint32
}

type fenceRow struct {
	last lastEvent
	slot uint32 // in open, or 0
}

// openSlot keep a lone stay, which is the usual case, in place of their slice.
type openSlot struct {
	state  openFenceState
	single [1]stay
}

// get returns a row's history. Its stays are valid until the row is set.
func (t *fenceStates) get(row uint32) fenceState {
	kept := &t.rows[row]
	h := fenceState{last: kept.last}
	if kept.slot != 0 {
		open := &t.slots[kept.slot]
		h.open = open.state
		if open.single[0].flags != 0 {
			h.open.stays = open.single[:]
		}
	}
	return h
}

func (t *fenceStates) set(row uint32, h *fenceState) {
	if int(row) >= len(t.rows) {
		setAt(&t.rows, row, fenceRow{})
	}
	kept := &t.rows[row]
	kept.last = h.last
	if !h.open.inUse() {
		if kept.slot != 0 {
			t.slots[kept.slot] = openSlot{}
			t.free, kept.slot = append(t.free, kept.slot), 0
		}
		return
	}
	if kept.slot == 0 {
		kept.slot = t.takeSlot()
	}
	open := openSlot{state: h.open}
	if len(h.open.stays) == 1 && h.open.stays[0].flags != 0 {
		open.single[0], open.state.stays = h.open.stays[0], nil
	}
	t.slots[kept.slot] = open
}

func (t *fenceStates) takeSlot() (place uint32) {
	if last := len(t.free) - 1; last >= 0 {
		place, t.free = t.free[last], t.free[:last]
		return place
	}
	place = uint32(max(len(t.slots), 1))
	setAt(&t.slots, place, openSlot{})
	return place
}

// prefetch reads, a step at a time, what these rows' histories hold, so that the waits for memory overlap.
func (t *fenceStates) prefetch(rows []uint32) {
	var room [idtable.Lookahead]uint32
	places, sink := room[:0], 0
	for _, row := range rows {
		if int(row) < len(t.rows) {
			places = append(places, t.rows[row].slot)
		}
	}
	if len(t.slots) > 0 {
		for _, place := range places {
			sink += cap(t.slots[place].state.unpublished) + int(t.slots[place].single[0].dwellAt)
		}
	}
	runtime.KeepAlive(sink)
}
