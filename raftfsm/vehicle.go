package raftfsm

import (
	"encoding/binary"
	"iter"

	"github.com/reckon-fleet/reckon/internal/algo/learn"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// record holds the fields that every vehicle has. With its id it fills one cache line. The optional fields are in
// extras.
type record struct {
	fix      wire.Fix
	serial   wire.Serial
	validFor uint32 // milliseconds from the fix to its expiry
	moves    uint32 // handoffs since creation
	// fencesRevision is the revision of the fences that the fix was evaluated against.
	fencesRevision uint32
	flags          flags
}

// flags give a record's state, and which optional fields the vehicle has. Their values are stored.
type flags uint32

const (
	// vacant marks a vehicle that has had no fix yet. Its record's fix is where and when it was created.
	vacant flags = 1 << iota
	// deleted marks a vehicle whose last fix is kept only to recognise stale reports.
	deleted
	// leaving marks the copy that stays behind during a handoff. It and the flags below each come with an optional
	// field.
	leaving
	hasAttrs
	jumped
	learned
	hasFenceState

	knownFlags = vacant | deleted | leaving | hasAttrs | jumped | learned | hasFenceState
)

// vehicle is a record with all its optional fields, as the code works on it. Batches and snapshots pack it as
//
//	id, flags, fix, valid for, serial, moves, fences revision,
//	[leaving in], [attrs], [jump], [learned velocity], [fence state]
type vehicle struct {
	record
	// leavingIn is the batch that has the real vehicle, if this is a leaving copy.
	leavingIn batchID
	attrs     model.Attrs
	// jump is the last fix, if it was rejected as a jump. The next fix may confirm it.
	jump     wire.Fix
	velocity learnedVelocity
	fences   fenceState
}

// learnedVelocity is what a vehicle needs if its fleet learns velocities. The record's fix then holds the learned
// velocity, and the reported one is kept here.
type learnedVelocity struct {
	model    learn.State
	reported wire.Velocity
}

func (r *record) is(f flags) bool { return r.flags&f != 0 }

func (r *record) setFlag(f flags, on bool) {
	r.flags &^= f
	if on {
		r.flags |= f
	}
}

// isPresent reports whether users can fetch the vehicle.
func (r *record) isPresent(now wire.Millis, settings *wire.Settings) bool {
	return !r.is(vacant|deleted) && now-r.fix.Millis() <= wire.Millis(settings.Retention)
}

// holds cuts a query's interval, in Unix milliseconds, to the part in which the fix is valid.
func (r *record) holds(from, to int64) (int64, int64, bool) {
	at := int64(r.fix.Millis())
	from, to = max(from, at-int64(r.validFor)), min(to, at+int64(r.validFor))
	return from, to, from <= to
}

func appendVehicle(dst, id []byte, v *vehicle) []byte {
	dst = binary.AppendUvarint(wire.AppendBytes(dst, id), uint64(v.flags))
	dst = wire.AppendFix(dst, v.fix)
	dst = appendUvarints(dst, uint64(v.validFor), uint64(v.serial), uint64(v.moves), uint64(v.fencesRevision))
	if v.is(leaving) {
		dst = appendUvarints(dst, uint64(v.leavingIn.target), v.leavingIn.seq)
	}
	if v.is(hasAttrs) {
		dst = wire.AppendBytes(dst, v.attrs)
	}
	if v.is(jumped) {
		dst = wire.AppendFix(dst, v.jump)
	}
	if v.is(learned) {
		dst = v.velocity.model.Append(dst)
		dst = appendUvarints(dst, uint64(v.velocity.reported.Speed), uint64(v.velocity.reported.Heading))
	}
	if v.is(hasFenceState) {
		dst = appendFenceState(dst, &v.fences)
	}
	return dst
}

func scanVehicle(s *wire.Scanner, v *vehicle) (id []byte) {
	*v = vehicle{}
	id, v.flags = s.Bytes(), flags(s.Flags(uint64(knownFlags), "a vehicle"))
	v.fix, v.validFor = s.Fix(), uint32(s.Uvarint())
	v.serial, v.moves, v.fencesRevision = wire.Serial(s.Uvarint()), uint32(s.Uvarint()), uint32(s.Uvarint())
	if v.is(leaving) {
		v.leavingIn = batchID{wire.GroupID(s.Uvarint()), s.Uvarint()}
	}
	if v.is(hasAttrs) {
		v.attrs = model.Attrs(s.Attrs())
	}
	if v.is(jumped) {
		v.jump = s.Fix()
	}
	if v.is(learned) {
		v.velocity.model.Scan(s)
		v.velocity.reported = wire.Velocity{Speed: uint32(s.Uvarint()), Heading: uint32(s.Uvarint())}
	}
	if v.is(hasFenceState) {
		v.fences = scanFenceState(s)
	}
	return id
}

// unpack yields each packed vehicle with its id. Both are valid until the next is yielded.
func unpack(packed []byte) iter.Seq2[[]byte, *vehicle] {
	return func(yield func([]byte, *vehicle) bool) {
		var v vehicle
		for s := wire.Scan(packed); s.More(); {
			id := scanVehicle(&s, &v)
			if s.Err() != nil || !yield(id, &v) {
				return
			}
		}
	}
}
