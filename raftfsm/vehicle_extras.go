package raftfsm

import (
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// extras holds, by row, the parts that only some vehicles have, so that only the fleets that use them pay for them.
// A part that many of a fleet's vehicles tend to have is a slice, no longer than it need be; a rare one is a map.
type extras struct {
	attrs       []model.Attrs
	velocities  []learnedVelocity
	fenceStates fenceStates
	leavingIn   map[uint32]batchID
	jumps       map[uint32]wire.Fix
}

// load reads a whole vehicle.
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

func (e *extras) fenceStateOf(row uint32, r *record) (h fenceState) {
	if r.is(hasFenceState) {
		h = e.fenceStates.get(row)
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
