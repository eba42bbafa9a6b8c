package raftfsm

import (
	"math"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// NewAfterGap returns a machine for log entries whose earlier state is lost. It is no replica: it takes from each
// command what can be understood without that state, and serves only for Contents. config, which may be nil, is the
// newest known from elsewhere.
func NewAfterGap(group uint64, config *wire.Config) *Machine {
	m := New(group)
	gap := &afterGap{shardState: newShard(m.group, m.cache), newest: newGroupBase(m.group)}
	gap.learn(config)
	m.state = gap
	return m
}

// afterGap is a shard that owns every vehicle that it hears of, and has no fences. For a catalog or a directory it
// finds only configurations. It embeds the shard for the rest of the state interface.
type afterGap struct {
	*shardState
	// newest holds the true configuration.
	newest groupBase
}

// unknownSerial marks a vehicle whose attrs are known in full, because it was deleted, though its serial is not.
const unknownSerial wire.Serial = math.MaxUint64

func (g *afterGap) apply(header entryHeader, command *wire.Command) *wire.Reply {
	g.base.clock = max(g.base.clock, header.now)
	switch kind := command.Kind.(type) {
	case *wire.Command_Edit:
		g.learn(kind.Edit.Config)
	case *wire.Command_Install:
		g.learn(kind.Install)
	case *wire.Command_Write:
		g.addUnknown(kind.Write)
		return g.shardState.apply(header, command)
	case *wire.Command_Delete:
		g.markDeleted(kind.Delete)
	case *wire.Command_Adopt:
		if g.base.id.Kind() == wire.KindShard {
			g.adoptNewer(kind.Adopt.Batches)
		}
	}
	return &wire.Reply{}
}

// learn notes a configuration, and gives the shard its fleets, with the whole globe as its region.
func (g *afterGap) learn(config *wire.Config) {
	g.newest.installConfig(config)
	own := proto.CloneOf(g.newest.config)
	own.Map = &wire.Map{Version: 1, Root: &wire.Cell{Shard: uint64(g.base.id)}}
	for _, fleet := range own.Fleets {
		fleet.FencesRevision = 0
	}
	g.configure(own)
}

func (f *fleet) findOrAdd(id []byte) uint32 {
	if row, known := f.table.Find(id); known {
		return row
	}
	return f.add(id)
}

func (g *afterGap) addUnknown(w *wire.Write) {
	f := g.fleets[wire.FleetID(w.Fleet)]
	var report wire.Report
	for s := wire.Scan(w.Reports); f != nil && s.More(); {
		s.Report(&report)
		if len(report.ID) > 0 {
			f.findOrAdd(report.ID)
		}
	}
}

func (g *afterGap) markDeleted(d *wire.Delete) {
	f := g.fleets[wire.FleetID(d.Fleet)]
	if f == nil {
		return
	}
	row := f.findOrAdd(d.Id)
	if r := f.table.At(row); r.is(vacant) || r.fix.Time <= wire.Nanos(d.FixTime) {
		f.put(row, &vehicle{record: record{fix: wire.Fix{Time: wire.Nanos(d.FixTime)}, serial: unknownSerial, flags: deleted}})
	}
}

func (g *afterGap) adoptNewer(batches []*wire.Batch) {
	for _, batch := range batches {
		f := g.fleets[wire.FleetID(batch.Fleet)]
		if f == nil {
			continue
		}
		for id, v := range unpack(batch.Vehicles) {
			row := f.findOrAdd(id)
			held := f.table.At(row)
			isNewer := v.fix.Time > held.fix.Time || v.fix.Time == held.fix.Time && !held.is(deleted)
			if held.is(vacant) || !v.is(vacant) && isNewer {
				v.flags, v.fences = v.flags&^hasFenceState, fenceState{}
				f.put(row, v)
			}
		}
	}
}

func (g *afterGap) contents() Contents {
	return Contents{Config: g.newest.config, Clock: g.base.clock, Vehicles: g.copies}
}
