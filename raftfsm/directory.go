package raftfsm

import (
	"context"
	"encoding/binary"

	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// directory is the state machine that maps vehicle ids to the shards that own them. Each id belongs to one directory,
// by hash.
type directory struct {
	base    groupBase
	fleets  map[wire.FleetID]*idtable.Table[ownership]
	created uint64 // vehicles, over all fleets and all time
}

// ownership is a directory's entry for one vehicle. A snapshot packs it, after the id, as three uvarints.
type ownership struct {
	serial       wire.Serial
	moves, owner uint32
}

func newDirectory(id wire.GroupID) *directory { return &directory{base: newGroupBase(id)} }

func (d *directory) apply(header entryHeader, command *wire.Command) *wire.Reply {
	switch kind := command.Kind.(type) {
	case *wire.Command_Install:
		d.configure(kind.Install)
	case *wire.Command_Create:
		return d.base.queues.endCommand(d.create(header.now, kind.Create))
	case *wire.Command_Relocate:
		d.relocate(kind.Relocate)
	case *wire.Command_Adopt:
		return d.base.adopt(kind.Adopt, d.purge)
	case *wire.Command_Forget:
		d.base.queues.forget(kind.Forget)
	default:
		return nil
	}
	return &wire.Reply{}
}

func (d *directory) configure(config *wire.Config) {
	d.base.installConfig(config)
	known := d.fleets
	d.fleets = map[wire.FleetID]*idtable.Table[ownership]{}
	for _, fleet := range d.base.config.Fleets {
		id := wire.FleetID(fleet.Id)
		d.fleets[id] = known[id]
		if known[id] == nil {
			d.fleets[id] = &idtable.Table[ownership]{}
		}
	}
}

// create gives each unknown vehicle an owner, by releasing a vacant record to the shard at its position, and replies
// with every vehicle's owner. It applies no report: the router sends those to the owner afterwards.
func (d *directory) create(now wire.Millis, c *wire.Create) *wire.Reply {
	table := d.fleets[wire.FleetID(c.Fleet)]
	if table == nil {
		return d.base.refuseFleet(wire.FleetID(c.Fleet))
	}
	reply := &wire.Reply{}
	var report wire.Report
	for s := wire.Scan(c.Reports); s.More(); {
		s.Report(&report)
		if len(report.ID) == 0 {
			continue
		}
		row, known := table.Find(report.ID)
		if !known {
			v := vehicle{record: record{serial: d.nextSerial(), flags: vacant}}
			v.fix = wire.Fix{Time: now.Nanos(), Position: report.Position}
			owner := d.base.locate(report.Point())
			d.base.release(wire.FleetID(c.Fleet), 0, owner, report.ID, &v)
			row = table.Add(report.ID)
			*table.At(row) = ownership{serial: v.serial, owner: uint32(owner)}
		}
		reply.Owners = append(reply.Owners, uint64(table.At(row).owner))
	}
	return reply
}

// nextSerial numbers a new vehicle. The directories' serials are interleaved, so no two give out the same.
func (d *directory) nextSerial() wire.Serial {
	d.created++
	return wire.Serial(d.created*uint64(len(d.base.config.Directories)) + uint64(d.base.id-wire.FirstDirectory))
}

// relocate records vehicles' new owner. Commands may arrive out of order, so the higher count of moves wins.
func (d *directory) relocate(r *wire.Relocate) {
	table := d.fleets[wire.FleetID(r.Fleet)]
	for s := wire.Scan(r.Vehicles); table != nil && s.More(); {
		id, serial, moves := s.Bytes(), wire.Serial(s.Uvarint()), uint32(s.Uvarint())
		if row, known := table.Find(id); known {
			entry := table.Change(row)
			if entry.serial == serial && entry.moves < moves {
				entry.moves, entry.owner = moves, uint32(r.Owner)
			}
		}
	}
}

// Relocations returns the commands, by directory, that record a shard as the owner of the vehicles in batches that it
// has adopted.
func Relocations(config *wire.Config, owner uint64, batches []*wire.Batch) map[uint64][]*wire.Relocate {
	byDirectory := map[uint64][]*wire.Relocate{}
	for _, batch := range batches {
		for id, v := range unpack(batch.Vehicles) {
			directory := uint64(config.Directory(id))
			list := byDirectory[directory]
			if len(list) == 0 || list[len(list)-1].Fleet != batch.Fleet {
				list = append(list, &wire.Relocate{Fleet: batch.Fleet, Owner: owner})
				byDirectory[directory] = list
			}
			r := list[len(list)-1]
			r.Vehicles = binary.AppendUvarint(wire.AppendBytes(r.Vehicles, id), uint64(v.serial))
			r.Vehicles = binary.AppendUvarint(r.Vehicles, uint64(v.moves))
		}
	}
	return byDirectory
}

// purge removes the vehicles that a shard has released to the directory because they are past retention.
func (d *directory) purge(batch *wire.Batch) {
	table := d.fleets[wire.FleetID(batch.Fleet)]
	if table == nil {
		return
	}
	for id := range unpack(batch.Vehicles) {
		if row, known := table.Find(id); known {
			table.Delete(row)
		}
	}
	if table.Sparse() {
		compact := &idtable.Table[ownership]{}
		compact.Reserve(table.Len())
		for row, entry := range table.All() {
			*compact.At(compact.Add(table.ID(row))) = *entry
		}
		d.fleets[wire.FleetID(batch.Fleet)] = compact
	}
}

func (d *directory) read(_ context.Context, read *wire.Read) *wire.Reply {
	switch kind := read.Kind.(type) {
	case *wire.Read_Lookup:
		return d.lookup(kind.Lookup)
	case *wire.Read_Survey:
		status := d.base.status()
		for _, table := range d.fleets {
			status.Vehicles += uint64(table.Len())
		}
		return &wire.Reply{Status: status}
	}
	return d.base.readHandoffs(read)
}

// lookup replies with each vehicle's owner, or 0 for one that does not exist.
func (d *directory) lookup(vehicles *wire.Vehicles) *wire.Reply {
	table := d.fleets[wire.FleetID(vehicles.Fleet)]
	if table == nil {
		return d.base.refuseFleet(wire.FleetID(vehicles.Fleet))
	}
	reply := &wire.Reply{}
	for s := wire.Scan(vehicles.Ids); s.More(); {
		var owner uint64
		if row, known := table.Find(s.Bytes()); known {
			owner = uint64(table.At(row).owner)
		}
		reply.Owners = append(reply.Owners, owner)
	}
	return reply
}

func (d *directory) capture() func(*snapshotWriter) {
	head := d.base.snapshotHead(d.created)
	var rows []*idtable.Capture
	var chunks []*wire.SnapshotChunk
	for _, fleet := range d.base.config.Fleets {
		table := d.fleets[wire.FleetID(fleet.Id)]
		rows = append(rows, table.Capture(func(dst []byte, row uint32) []byte {
			entry := table.At(row)
			dst = wire.AppendBytes(dst, table.ID(row))
			return appendUvarints(dst, uint64(entry.serial), uint64(entry.moves), uint64(entry.owner))
		}))
		chunks = append(chunks, &wire.SnapshotChunk{Fleet: fleet.Id, Total: uint64(table.Len())})
	}
	return func(w *snapshotWriter) {
		w.message(head)
		for i, chunk := range chunks {
			w.rows(chunk, rows[i])
		}
	}
}

func (d *directory) restore(r *snapshotReader) error {
	head, err := d.base.restoreHead(r)
	if err != nil {
		return err
	}
	d.created = head.Count
	d.configure(head.Config)
	return r.chunks(func(chunk *wire.SnapshotChunk) error {
		table := d.fleets[wire.FleetID(chunk.Fleet)]
		if table == nil {
			return unknownFleet(chunk)
		}
		table.Reserve(int(chunk.Total))
		s := wire.Scan(chunk.Records)
		for s.More() {
			row := table.Add(s.Bytes())
			*table.At(row) = ownership{wire.Serial(s.Uvarint()), uint32(s.Uvarint()), uint32(s.Uvarint())}
		}
		return s.Err()
	})
}
