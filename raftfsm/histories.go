package raftfsm

import (
	"runtime"

	"github.com/reckon-fleet/reckon/internal/algo/idtable"
)

// histories holds a fleet's histories by row. It has no object for each vehicle, because the garbage collector would
// wait for memory at every one, and hold up events meanwhile.
type histories struct {
	rows []keptHistory
	// open has the affairs of the few rows that have any. Its first place stays unused.
	open []keptAffairs
	free []uint32
}

type keptHistory struct {
	lastEvent
	place uint32 // in open, or 0
}

// keptAffairs keep a lone stay, which is the usual case, in place of their slice.
type keptAffairs struct {
	affairs
	lone [1]stay
}

// get returns a row's history. Its stays are valid until the row is set.
func (t *histories) get(row uint32) history {
	kept := &t.rows[row]
	h := history{lastEvent: kept.lastEvent}
	if kept.place != 0 {
		open := &t.open[kept.place]
		if h.affairs = open.affairs; open.lone[0].standing != 0 {
			h.stays = open.lone[:]
		}
	}
	return h
}

func (t *histories) set(row uint32, h *history) {
	if int(row) >= len(t.rows) {
		setAt(&t.rows, row, keptHistory{})
	}
	kept := &t.rows[row]
	kept.lastEvent = h.lastEvent
	if !h.isOpen() {
		if kept.place != 0 {
			t.open[kept.place] = keptAffairs{}
			t.free, kept.place = append(t.free, kept.place), 0
		}
		return
	}
	if kept.place == 0 {
		kept.place = t.takePlace()
	}
	open := keptAffairs{affairs: h.affairs}
	if len(h.stays) == 1 && h.stays[0].standing != 0 {
		open.lone[0], open.stays = h.stays[0], nil
	}
	t.open[kept.place] = open
}

func (t *histories) takePlace() (place uint32) {
	if last := len(t.free) - 1; last >= 0 {
		place, t.free = t.free[last], t.free[:last]
		return place
	}
	place = uint32(max(len(t.open), 1))
	setAt(&t.open, place, keptAffairs{})
	return place
}

// prefetch reads, a step at a time, what these rows' histories hold, so that the waits for memory overlap.
func (t *histories) prefetch(rows []uint32) {
	var room [idtable.Lookahead]uint32
	places, sink := room[:0], 0
	for _, row := range rows {
		if int(row) < len(t.rows) {
			places = append(places, t.rows[row].place)
		}
	}
	if len(t.open) > 0 {
		for _, place := range places {
			sink += cap(t.open[place].unpublished) + int(t.open[place].lone[0].dwellAt)
		}
	}
	runtime.KeepAlive(sink)
}
