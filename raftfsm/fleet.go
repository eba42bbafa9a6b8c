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
	*wire.Fleet
	fences fenceSet
	mark   *uint64 // the shard's
	vehicles
}

// vehicles are a fleet's records and what is derived from them. A vehicle's row is local to the replica, and is its
// handle in the index.
type vehicles struct {
	table idtable.Table[record]
	extras
	index *index // nil while the replica keeps none
	owned int    // those with a fix that are not leaving

	// alarms has, by row, when to look for an event that needs no new fix, or 0. Only a vehicle with stays has one.
	alarms []int64
	// outgoing has the rows with unpublished events, each with the mark of its newest, and backlog counts those.
	outgoing map[uint32]uint64
	backlog  int
}

// isFenced reports whether the fleet has ever had a fence.
func (f *fleet) isFenced() bool { return f.fences.revision > 0 }

// expiry is the last time at which a fix is in any spatial answer.
func (f *fleet) expiry(r *record) int64 {
	return r.fix.Millis() + min(int64(r.span), f.Settings.Retention)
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
	if (r.flags|v.flags)&hasHistory != 0 {
		f.noteBacklog(row, f.historyOf(row, r), &v.history)
	}
	f.save(row, r.flags, v)
	*r = v.record
}

func (f *fleet) noteBacklog(row uint32, old history, next *history) {
	f.backlog += next.backlog - old.backlog
	if had, has := old.backlog > 0, next.backlog > 0; had != has || has && next.seq != old.seq {
		keepIf(&f.outgoing, row, has, *f.mark)
	}
}

// setAlarm notes when a vehicle's timers are next due.
func (f *fleet) setAlarm(clock int64, row uint32, v *vehicle) {
	switch due := v.history.due(f.expiry(&v.record)); {
	case due == never && int(row) < len(f.alarms):
		f.alarms[row] = 0
	case due < clock:
		setAt(&f.alarms, row, clock+catchUpGrace)
	case due != never:
		setAt(&f.alarms, row, due)
	}
}

// store writes a whole vehicle, and indexes its fix.
func (f *fleet) store(clock int64, row uint32, v *vehicle) {
	hadTimers := f.table.At(row).is(hasHistory) && len(f.histories.get(row).stays) > 0
	if f.put(row, v); hadTimers || len(v.history.stays) > 0 {
		f.setAlarm(clock, row, v)
	}
	if f.index != nil {
		f.index.set(clock, row, &v.record)
	}
}

func (f *fleet) remove(clock int64, row uint32) {
	f.store(clock, row, &vehicle{record: record{flags: vacant}})
	f.table.Delete(row)
}

// configure takes new settings.
func (f *fleet) configure(clock int64, config *wire.Fleet) {
	old := f.Settings
	if f.Fleet = config; f.Settings.Index != old.Index && f.index != nil {
		f.reindex(clock)
	}
	if f.Settings.Retention == old.Retention {
		return
	}
	var v vehicle
	for row, alarm := range f.alarms {
		if alarm != 0 {
			f.load(uint32(row), f.table.At(uint32(row)), &v)
			f.setAlarm(clock, uint32(row), &v)
		}
	}
}

func (f *fleet) keepIndex(clock int64, keep bool) {
	if !keep {
		f.index = nil
	} else if f.index == nil {
		f.reindex(clock)
	}
}

func (f *fleet) reindex(clock int64) {
	f.index = newIndex(f.Settings.Index)
	f.index.load(clock, &f.table)
}

// compact gives memory back once many vehicles have left, as after a split.
func (f *fleet) compact(clock int64) {
	if !f.table.Sparse() {
		return
	}
	f.table.FinishCapture()
	old := f.vehicles
	f.vehicles = vehicles{}
	f.table.Reserve(old.table.Len())
	var v vehicle
	for row, r := range old.table.All() {
		old.load(row, r, &v)
		f.insert(clock, old.table.ID(row), &v)
	}
	f.keepIndex(clock, old.index != nil)
}

// insert adds a vehicle, and leaves the index as it is.
func (f *fleet) insert(clock int64, id []byte, v *vehicle) {
	row := f.add(id)
	f.put(row, v)
	f.setAlarm(clock, row, v)
}

// capture notes the fleet's state, for writing later.
func (f *fleet) capture() func(*snapshotWriter) {
	var v vehicle
	rows := f.table.Capture(func(dst []byte, row uint32) []byte {
		f.load(row, f.table.At(row), &v)
		return appendVehicle(dst, f.table.ID(row), &v)
	})
	fences := f.fences.capture()
	chunk := &wire.SnapshotChunk{Fleet: f.Id, Total: uint64(f.table.Len())}
	return func(w *snapshotWriter) {
		if changes := fences(); changes.Through > 0 {
			w.message(&wire.SnapshotChunk{Fleet: chunk.Fleet, Fences: changes})
		}
		w.rows(chunk, rows)
	}
}

// restore adds what a chunk holds, and leaves the index as it is.
func (f *fleet) restore(clock int64, chunk *wire.SnapshotChunk) error {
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
