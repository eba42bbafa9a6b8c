package raftfsm

import (
	"sync"

	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// catchUpGrace postpones a timer that is already overdue when it is set. Its fix is then part of a backlog or a
// recording, and the next is probably right behind it, so the vehicle should not be reported lost yet.
const catchUpGrace wire.Millis = 5_000

// fleet is the part of a fleet that one shard holds.
type fleet struct {
	config      *wire.Fleet
	fences      fenceSet
	eventCursor *uint64 // points at shardState.eventCursor
	views       openViews
	// building is held by the one reader that builds the fleet's index, without the machine's lock.
	building sync.Mutex
	vehicles
}

// vehicles is the part of a fleet that is addressed by row, which compact builds anew. A row is a vehicle's place in
// the table and its id in the index. Replicas do not agree on rows, so nothing replicated may depend on them.
type vehicles struct {
	table  idtable.Table[record]
	extras extras
	index  *index // nil while the replica keeps no indexes
	owned  int    // how many have a fix, and are neither deleted nor leaving copies

	indexBuild *indexBuild // set while an index is being built
	order      *idOrder    // set while the fleet is being listed

	// timers has, by row, when a dwell or lost event is next due, or 0. Only a vehicle with stays has one.
	timers []wire.Millis
	// unpublished has the rows with unpublished events, each with the shard's eventCursor at its newest. backlog counts
	// the events.
	unpublished map[uint32]uint64
	backlog     int
}

// usesFences reports whether the fleet has ever had a fence.
func (f *fleet) usesFences() bool { return f.fences.revision > 0 }

func (f *fleet) id() wire.FleetID { return wire.FleetID(f.config.Id) }

func (f *fleet) retention() wire.Millis { return wire.Millis(f.config.Settings.Retention) }

// expiry is the last time at which a spatial query can return a fix.
func (f *fleet) expiry(r *record) wire.Millis {
	return r.fix.Millis() + min(wire.Millis(r.validFor), f.retention())
}

// add gives a new id a row, with a vacant record.
func (f *fleet) add(id []byte) uint32 {
	row := f.table.Add(id)
	f.views.forget(row)
	f.table.At(row).flags = vacant
	f.noteID(id)
	return row
}

// put writes a vehicle to its row. It updates neither the index nor the timer, so a new fix needs store.
func (f *fleet) put(row uint32, v *vehicle) {
	f.views.save(row)
	f.noteFix(row, &v.record)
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

// setTimer schedules a vehicle's next dwell or lost event, or clears its timer if it has none.
func (f *fleet) setTimer(clock wire.Millis, row uint32, v *vehicle) {
	due := v.fences.open.nextTimer(f.expiry(&v.record))
	if due != never && f.isMisdated(&v.record, clock) {
		due = clock + max(wire.Millis(v.validFor), catchUpGrace) // as if the fix were of now
	}
	switch {
	case due == never && int(row) < len(f.timers):
		f.timers[row] = 0
	case due < clock:
		setAt(&f.timers, row, clock+catchUpGrace)
	case due != never:
		setAt(&f.timers, row, due)
	}
}

// store writes a vehicle to its row, and updates its timer and the index.
func (f *fleet) store(clock wire.Millis, row uint32, v *vehicle) {
	hadTimers := f.table.At(row).is(hasFenceState) && len(f.extras.fenceStates.get(row).open.stays) > 0
	f.put(row, v)
	if hadTimers || len(v.fences.open.stays) > 0 {
		f.setTimer(clock, row, v)
	}
	if f.index != nil {
		f.index.set(clock, row, &v.record)
	} else if f.indexBuild != nil {
		f.indexBuild.noteChange(row)
	}
}

func (f *fleet) remove(clock wire.Millis, row uint32) {
	f.store(clock, row, &vehicle{record: record{flags: vacant}})
	f.table.Delete(row)
}

// configure applies new settings, and rebuilds the index or the timers if they depend on what changed.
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
	for row, due := range f.timers {
		if due != 0 {
			f.extras.load(uint32(row), f.table.At(uint32(row)), &v)
			f.setTimer(clock, uint32(row), &v)
		}
	}
}

func (f *fleet) keepIndex(clock wire.Millis, keep bool) {
	if !keep {
		f.index, f.indexBuild = nil, nil
	} else if f.index == nil {
		f.reindex(clock)
	}
}

func (f *fleet) reindex(clock wire.Millis) {
	f.index = newIndex(f.config.Settings.Index)
	f.index.load(clock, &f.table)
}

// compact rebuilds the fleet to free memory, if many vehicles have left, as after a split. That changes their rows.
func (f *fleet) compact(clock wire.Millis) {
	if !f.table.Sparse() {
		return
	}
	f.table.FinishCapture()
	old := f.vehicles
	f.vehicles = vehicles{}
	f.views.detach(&old)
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

// capture returns a function that later writes the fleet, as it is now, to a snapshot.
func (f *fleet) capture() func(*snapshotWriter) {
	var v vehicle
	rows := f.table.Capture(func(dst []byte, row uint32) []byte {
		f.extras.load(row, f.table.At(row), &v)
		return appendVehicle(dst, f.table.ID(row), &v)
	})
	writeFences := f.fences.capture(f.id())
	chunk := &wire.SnapshotChunk{Fleet: uint64(f.id()), Total: uint64(f.table.Len())}
	return func(w *snapshotWriter) {
		writeFences(w)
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
