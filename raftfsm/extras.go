package raftfsm

import (
	"runtime"
	"slices"

	"github.com/reckon-fleet/reckon/internal/idtable"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// extras holds, by row, the parts that only some vehicles have, so that only the fleets that use them pay for them.
// A part that many of a fleet's vehicles tend to have is a slice, no longer than it need be; a rare one is a map.
type extras struct {
	attrs     []model.Attrs
	habits    []habit
	histories []keptHistory
	bounds    map[uint32]handoff
	jumps     map[uint32]wire.Fix
}

// load reads a whole vehicle.
func (e *extras) load(row uint32, r *record, v *vehicle) {
	*v = vehicle{}
	v.record, v.attrs = *r, e.attrsOf(row, r)
	if r.is(hasHistory) {
		v.history.lastEvent, v.history.affairs = e.histories[row].lastEvent, *e.affairsOf(row, r)
	}
	if r.is(learned) {
		v.habit = e.habits[row]
	}
	if r.is(leaving) {
		v.bound = e.bounds[row]
	}
	if r.is(jumped) {
		v.jump = e.jumps[row]
	}
}

func (e *extras) attrsOf(row uint32, r *record) model.Attrs {
	if r.is(hasAttrs) {
		return e.attrs[row]
	}
	return ""
}

var noAffairs affairs

// affairsOf returns what is open in a row's history, for reading until the row is saved.
func (e *extras) affairsOf(row uint32, r *record) *affairs {
	if r.is(hasHistory) && e.histories[row].open != nil {
		return e.histories[row].open
	}
	return &noAffairs
}

// save writes a vehicle's optional parts, over those that the row had.
func (e *extras) save(row uint32, had flags, v *vehicle) {
	either := had | v.flags
	if either&hasAttrs != 0 {
		setAt(&e.attrs, row, v.attrs)
	}
	if v.is(learned) {
		setAt(&e.habits, row, v.habit)
	}
	if either&hasHistory != 0 {
		if int(row) >= len(e.histories) {
			setAt(&e.histories, row, keptHistory{})
		}
		e.histories[row].set(&v.history)
	}
	if either&leaving != 0 {
		keepIf(&e.bounds, row, v.is(leaving), v.bound)
	}
	if either&jumped != 0 {
		keepIf(&e.jumps, row, v.is(jumped), v.jump)
	}
}

func setAt[V any](parts *[]V, row uint32, part V) {
	if short := int(row) + 1 - len(*parts); short > 0 {
		*parts = append(*parts, make([]V, short)...)
	}
	(*parts)[row] = part
}

func keepIf[V any](parts *map[uint32]V, row uint32, keep bool, part V) {
	if !keep {
		delete(*parts, row)
		return
	}
	if *parts == nil {
		*parts = map[uint32]V{}
	}
	(*parts)[row] = part
}

// prefetchHistories reads, a step at a time, what judging these rows will need, so that the waits for memory overlap.
func (e *extras) prefetchHistories(rows []uint32) {
	var room [idtable.Lookahead]*affairs
	all, sink := room[:0], 0
	for _, row := range rows {
		if int(row) < len(e.histories) {
			all = append(all, e.histories[row].open)
		}
	}
	all = slices.DeleteFunc(all, func(open *affairs) bool { return open == nil })
	for _, open := range all {
		sink += open.backlog
	}
	for _, open := range all {
		if len(open.stays) > 0 {
			sink += int(open.stays[0].fence)
		}
	}
	runtime.KeepAlive(sink)
}
