package raftfsm

import (
	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// catchUpGrace delays the timers of a fix that is already overdue when it arrives, in milliseconds. Such a fix is
// part of a backlog or a recording, and the next is probably right behind it.
const catchUpGrace = 5_000

// fleet is one shard's share of a fleet.
type fleet struct {
	config      *wire.Fleet
	fences      fenceSet
	eventCursor *uint64 // the shard's
	vehicles
}

// vehicles are a fleet's records and what is derived from them. A vehicle's row is local to the replica, and is its
// handle in the index.
type vehicles struct {
	table  idtable.Table[record]
	extras extras
	index  *index // nil while the replica keeps none
	owned  int    // those with a fix that are not leaving

	// timers has, by row, when to look for an event that needs no new fix, or 0. Only a vehicle with stays has one.
	timers []wire.Millis
	// unpublished has the rows with unpublished events, each with the mark of its newest, and backlog counts those.
	unpublished map[uint32]uint64
	backlog     int
}

// usesFences reports whether the fleet has ever had a fence.
func (f *fleet) usesFences() bool { return f.fences.revision > 0 }

func (f *fleet) id() wire.FleetID { return wire.FleetID(f.config.Id) }

func (f *fleet) retention() wire.Millis { return wire.Millis(f.config.Settings.Retention) }

// expiry is the last time at which a fix is in any spatial answer.
func (f *fleet) expiry(r *record) wire.Millis {
	return r.fix.Millis() + min(wire.Millis(r.validFor), f.retention())
}

// add gives a new id a row, which holds no vehicle yet.
func (f *fleet) add(id []byte) uint32 {
	row := f.table.Add(id)
	f.table.At(row).flags = vacant
	return row
}

// put writes a whole vehicle, and leaves the index as it is.
func (f *fleet) put(row uint32, v *vehicle) {
	r := f.table.Change(row)
	if !r.is(vacant | deleted | leaving) {
		f.owned--
	}
	if !v.is(vacant | deleted | leaving) {
		f.owned++
	}
	if (r.flags|v.flags)&hasFenceState != 0 {
		f.noteBacklog(row, f.extras.fenceStateOf(row, r), &v.fences)
	}
	f.extras.save(row, r.flags, v)
	*r = v.record
}

func (f *fleet) noteBacklog(row uint32, old fenceState, next *fenceState) {
	f.backlog += next.open.backlog - old.open.backlog
	if had, has := old.open.backlog > 0, next.open.backlog > 0; had != has || has && next.last.seq != old.last.seq {
		keepIf(&f.unpublished, row, has, *f.eventCursor)
	}
}

// setTimer notes when a vehicle's timers are next due.
func (f *fleet) setTimer(clock wire.Millis, row uint32, v *vehicle) {
	switch due := v.fences.open.nextTimer(f.expiry(&v.record)); {
	case due == never && int(row) < len(f.timers):
		f.timers[row] = 0
	case due < clock:
		setAt(&f.timers, row, clock+catchUpGrace)
	case due != never:
		setAt(&f.timers, row, due)
	}
}

// store writes a whole vehicle, and indexes its fix.
func (f *fleet) store(clock wire.Millis, row uint32, v *vehicle) {
	hadTimers := f.table.At(row).is(hasFenceState) && len(f.extras.fenceStates.get(row).open.stays) > 0
	f.put(row, v)
	if hadTimers || len(v.fences.open.stays) > 0 {
		f.setTimer(clock, row, v)
	}
	if f.index != nil {
		f.index.set(clock, row, &v.record)
	}
}

func (f *fleet) remove(clock wire.Millis, row uint32) {
	f.store(clock, row, &vehicle{record: record{flags: vacant}})
	f.table.Delete(row)
}

// configure takes new settings.
func (f *fleet) configure(clock wire.Millis, config *wire.Fleet) {
	old := f.config.Settings
	f.config = config
	if f.config.Settings.Index != old.Index && f.index != nil {
		f.reindex(clock)
	}
	if f.config.Settings.Retention == old.Retention {
		return
	}
	var v vehicle
	for row, alarm := range f.timers {
		if alarm != 0 {
			f.extras.load(uint32(row), f.table.At(uint32(row)), &v)
			f.setTimer(clock, uint32(row), &v)
		}
	}
}

func (f *fleet) keepIndex(clock wire.Millis, keep bool) {
	if !keep {
		f.index = nil
	} else if f.index == nil {
		f.reindex(clock)
	}
}

func (f *fleet) reindex(clock wire.Millis) {
	f.index = newIndex(f.config.Settings.Index)
	f.index.load(clock, &f.table)
}

// compact gives memory back once many vehicles have left, as after a split.
func (f *fleet) compact(clock wire.Millis) {
	if !f.table.Sparse() {
		return
	}
	f.table.FinishCapture()
	old := f.vehicles
	f.vehicles = vehicles{}
	f.table.Reserve(old.table.Len())
	var v vehicle
	for row, r := range old.table.All() {
		old.extras.load(row, r, &v)
		f.insert(clock, old.table.ID(row), &v)
	}
	f.keepIndex(clock, old.index != nil)
}

// insert adds a vehicle, and leaves the index as it is.
func (f *fleet) insert(clock wire.Millis, id []byte, v *vehicle) {
	row := f.add(id)
	f.put(row, v)
	f.setTimer(clock, row, v)
}

// capture notes the fleet's state, for writing later.
func (f *fleet) capture() func(*snapshotWriter) {
	var v vehicle
	rows := f.table.Capture(func(dst []byte, row uint32) []byte {
		f.extras.load(row, f.table.At(row), &v)
		return appendVehicle(dst, f.table.ID(row), &v)
	})
	fences := f.fences.capture()
	chunk := &wire.SnapshotChunk{Fleet: uint64(f.id()), Total: uint64(f.table.Len())}
	return func(w *snapshotWriter) {
		if changes := fences(); changes.Through > 0 {
			w.message(&wire.SnapshotChunk{Fleet: chunk.Fleet, Fences: changes})
		}
		w.rows(chunk, rows)
	}
}

// restore adds what a chunk holds, and leaves the index as it is.
func (f *fleet) restore(clock wire.Millis, chunk *wire.SnapshotChunk) error {
	if chunk.Fences != nil {
		f.fences.install(chunk.Fences)
	}
	f.table.Reserve(int(chunk.Total))
	var v vehicle
	s := wire.Scan(chunk.Records)
	for s.More() {
		id := scanVehicle(&s, &v)
		f.insert(clock, id, &v)
	}
	return s.Err()
}
