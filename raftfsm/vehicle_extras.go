package raftfsm

import (
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// extras stores the optional fields of vehicles by row, so that a fleet pays only for those that it uses. A field that
// many vehicles tend to have is in a slice, which grows on demand. A rare one is in a map.
type extras struct {
	attrs       []model.Attrs
	velocities  []learnedVelocity
	fenceStates fenceStates
	leavingIn   map[uint32]batchID
	jumps       map[uint32]wire.Fix
}

// load assembles a vehicle from its record and its optional fields.
func (e *extras) load(row uint32, r *record, v *vehicle) {
	*v = vehicle{}
	v.record, v.attrs = *r, e.attrsOf(row, r)
	if r.is(hasFenceState) {
		v.fences = e.fenceStates.get(row)
	}
	if r.is(learned) {
		v.velocity = e.velocities[row]
	}
	if r.is(leaving) {
		v.leavingIn = e.leavingIn[row]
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

func (e *extras) fenceStateOf(row uint32, r *record) (fs fenceState) {
	if r.is(hasFenceState) {
		fs = e.fenceStates.get(row)
	}
	return fs
}

// save writes a vehicle's optional fields. had are the row's previous flags, which show the fields to clear.
func (e *extras) save(row uint32, had flags, v *vehicle) {
	either := had | v.flags
	if either&hasAttrs != 0 {
		setAt(&e.attrs, row, v.attrs)
	}
	if v.is(learned) {
		setAt(&e.velocities, row, v.velocity)
	}
	if either&hasFenceState != 0 {
		e.fenceStates.set(row, &v.fences)
	}
	if either&leaving != 0 {
		keepIf(&e.leavingIn, row, v.is(leaving), v.leavingIn)
	}
	if either&jumped != 0 {
		keepIf(&e.jumps, row, v.is(jumped), v.jump)
	}
}

// setAt sets an element, and grows the slice if need be.
func setAt[V any](parts *[]V, row uint32, part V) {
	if short := int(row) + 1 - len(*parts); short > 0 {
		*parts = append(*parts, make([]V, short)...)
	}
	(*parts)[row] = part
}

// keepIf sets or deletes an entry, and makes the map if need be.
func keepIf[K comparable, V any](parts *map[K]V, row K, keep bool, part V) {
	if !keep {
		delete(*parts, row)
		return
	}
	if *parts == nil {
		*parts = map[K]V{}
	}
	(*parts)[row] = part
}
