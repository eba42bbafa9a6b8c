package raftfsm

import (
	"maps"
	"slices"

	"github.com/reckon-fleet/reckon/internal/idtable"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// fleet is one shard's share of a fleet. A vehicle's row is local to the replica, and is its handle in the index.
type fleet struct {
	*wire.Fleet
	table idtable.Table[record]
	extras
	index *index
	owned int // vehicles with a fix that are not leaving
}

// extras holds, by row, the parts that only some vehicles have, so that only they pay for them.
type extras struct {
	attrs  []model.Attrs // no longer than it need be
	bounds map[uint32]handoff
	jumps  map[uint32]wire.Fix
}

func newFleet(config *wire.Fleet) *fleet {
	return &fleet{
		Fleet:  config,
		extras: extras{bounds: map[uint32]handoff{}, jumps: map[uint32]wire.Fix{}},
		index:  newIndex(config.Settings.Index),
	}
}

// load reads a whole vehicle.
func (e *extras) load(row uint32, r *record, v *vehicle) {
	*v = vehicle{record: *r, attrs: e.attrsOf(row, r)}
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

// save writes a vehicle's optional parts, over those that the row had.
func (e *extras) save(row uint32, had flags, v *vehicle) {
	if (had|v.flags)&hasAttrs != 0 {
		e.attrs = append(e.attrs, make([]model.Attrs, max(0, int(row)+1-len(e.attrs)))...)
		e.attrs[row] = v.attrs
	}
	saveIf(e.bounds, row, had&leaving != 0, v.is(leaving), v.bound)
	saveIf(e.jumps, row, had&jumped != 0, v.is(jumped), v.jump)
}

func saveIf[V any](parts map[uint32]V, row uint32, had, has bool, part V) {
	if has {
		parts[row] = part
	} else if had {
		delete(parts, row)
	}
}

func (e *extras) clone() extras {
	return extras{slices.Clone(e.attrs), maps.Clone(e.bounds), maps.Clone(e.jumps)}
}

// add gives a new id a row, which holds no vehicle yet.
func (f *fleet) add(id []byte) uint32 {
	row := f.table.Add(id)
	f.table.At(row).flags = vacant
	return row
}

// put writes a whole vehicle, and leaves the index as it is.
func (f *fleet) put(row uint32, v *vehicle) {
	r := f.table.At(row)
	if !r.is(vacant | deleted | leaving) {
		f.owned--
	}
	if !v.is(vacant | deleted | leaving) {
		f.owned++
	}
	f.save(row, r.flags, v)
	*r = v.record
}

// store writes a whole vehicle, and indexes its fix.
func (f *fleet) store(clock int64, row uint32, v *vehicle) {
	f.put(row, v)
	f.index.set(clock, row, &v.record)
}

func (f *fleet) remove(clock int64, row uint32) {
	f.store(clock, row, &vehicle{record: record{flags: vacant}})
	f.table.Delete(row)
}

// configure takes new settings.
func (f *fleet) configure(clock int64, config *wire.Fleet) {
	changesIndex := config.Settings.Index != f.Settings.Index
	if f.Fleet = config; changesIndex {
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
	fresh := newFleet(f.Fleet)
	fresh.table.Reserve(f.table.Len())
	var v vehicle
	for row, r := range f.table.All() {
		f.load(row, r, &v)
		fresh.put(fresh.add(f.table.ID(row)), &v)
	}
	fresh.reindex(clock)
	*f = *fresh
}

// capture copies the fleet, quickly, for writing later.
func (f *fleet) capture() func(*snapshotWriter) {
	rows, extras := f.table.Clone(), f.clone()
	chunk := &wire.SnapshotChunk{Fleet: f.Id, Total: uint64(f.table.Len())}
	return func(w *snapshotWriter) {
		var v vehicle
		for row, r := range rows.All() {
			extras.load(row, r, &v)
			chunk.Records = appendVehicle(chunk.Records, rows.ID(row), &v)
			w.flush(chunk, chunkBytes)
		}
		w.flush(chunk, 0)
	}
}

// restore adds the vehicles of a chunk, and leaves the index as it is.
func (f *fleet) restore(chunk *wire.SnapshotChunk) error {
	f.table.Reserve(int(chunk.Total))
	var v vehicle
	s := wire.Scan(chunk.Records)
	for s.More() {
		id := scanVehicle(&s, &v)
		f.put(f.add(id), &v)
	}
	return s.Err()
}
