package raftfsm

import (
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// extras holds, by row, the parts that only some vehicles have, so that only the fleets that use them pay for them.
// A part that many of a fleet's vehicles tend to have is a slice, no longer than it need be; a rare one is a map.
type extras struct {
	attrs     []model.Attrs
	habits    []habit
	histories histories
	bounds    map[uint32]handoff
	jumps     map[uint32]wire.Fix
}

// load reads a whole vehicle.
func (e *extras) load(row uint32, r *record, v *vehicle) {
	*v = vehicle{}
	v.record, v.attrs = *r, e.attrsOf(row, r)
	if r.is(hasHistory) {
		v.history = e.histories.get(row)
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

func (e *extras) historyOf(row uint32, r *record) (h history) {
	if r.is(hasHistory) {
		h = e.histories.get(row)
	}
	return h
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
		e.histories.set(row, &v.history)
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
