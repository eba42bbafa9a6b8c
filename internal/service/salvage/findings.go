package salvage

import (
	"fmt"

	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

// findings has the newest of all that the groups read so far hold. Any group may be ahead of any other, so a shard's
// copy of the configuration can be newer than the catalog's.
type findings struct {
	shardMap       *wire.Map
	directories    []uint64
	fleets         []*wire.Fleet
	fleetsRevision uint64
	fleetsFrom     wire.GroupID
	// byFleet goes by id, which keeps a deleted fleet apart from a new one of the same name.
	byFleet map[wire.FleetID]*fleetData
}

type fleetData struct {
	fences         []*wire.Fence
	fencesRevision uint32
	fencesPartial  bool
	vehicles       idtable.Table[vehicle]
}

func newFindings() *findings { return &findings{byFleet: map[wire.FleetID]*fleetData{}} }

func (f *findings) config() *wire.Config {
	return &wire.Config{Map: f.shardMap, Directories: f.directories, FleetsRevision: f.fleetsRevision, Fleets: f.fleets}
}

func (f *findings) fleet(id wire.FleetID) *fleetData {
	if f.byFleet[id] == nil {
		f.byFleet[id] = &fleetData{}
	}
	return f.byFleet[id]
}

// add merges in a group's contents. Of equal revisions the first stays, and shards come before the catalog: a shard is
// given only what was committed, while the end of the catalog's log may not have been.
func (f *findings) add(g *group, contents raftfsm.Contents) error {
	config := contents.Config
	g.hasState, g.clock = g.hasState || config.GetMap() != nil, max(g.clock, contents.Clock)
	if config.GetMap().GetVersion() > f.shardMap.GetVersion() {
		f.shardMap, f.directories = config.Map, config.Directories
	}
	if config.GetFleetsRevision() > f.fleetsRevision {
		f.fleets, f.fleetsRevision, f.fleetsFrom = config.Fleets, config.FleetsRevision, g.id
	}
	for _, found := range contents.Fences {
		fleet := f.fleet(found.Fleet)
		completes := found.Revision == fleet.fencesRevision && fleet.fencesPartial && !found.Partial
		if found.Revision > fleet.fencesRevision || completes {
			fences, err := found.Load()
			if err != nil {
				return fmt.Errorf("the fences in %s: %w", g.id.Name(), err)
			}
			fleet.fences, fleet.fencesRevision, fleet.fencesPartial = fences, found.Revision, found.Partial
		}
	}
	for found := range contents.Vehicles {
		table := &f.fleet(found.Fleet).vehicles
		row, known := table.Find(found.ID)
		if !known {
			row = table.Add(found.ID)
		}
		if v := table.At(row); g.id.Kind() == wire.KindDirectory {
			v.noteListing(found)
		} else {
			v.merge(found)
		}
	}
	return nil
}

// vehicle is the newest copy of a vehicle so far. The zero vehicle is one that no shard has shown yet.
type vehicle struct {
	fix      wire.Fix
	attrs    model.Attrs
	serial   wire.Serial
	validFor uint32
	moves    uint32

	inShard, hasFix, deleted bool
	// fromReports says that the fix was found after a gap in a log, without the vehicle's record.
	fromReports bool
	// movedOn says that its directory knows of a later handoff than this copy does.
	movedOn bool
}

// noteListing compares the copy with the vehicle's entry in its directory, which is read after the shards.
func (v *vehicle) noteListing(listed *raftfsm.VehicleCopy) {
	v.movedOn = v.inShard && (listed.Serial > v.serial || listed.Serial == v.serial && listed.Moves > v.moves)
}

func (v *vehicle) merge(c *raftfsm.VehicleCopy) {
	if v.inShard && !v.isOlderThan(c) {
		return
	}
	attrs, fromReports := c.Attrs, c.Serial == 0
	if fromReports && v.attrs != "" {
		// Reports carry only the attrs that change. If both together are too many, the newer ones stay.
		if both, err := v.attrs.Patch([]byte(c.Attrs)); err == nil {
			attrs = both
		}
	}
	*v = vehicle{
		fix: c.Fix, attrs: attrs, serial: c.Serial, validFor: c.ValidFor, moves: c.Moves,
		inShard: true, hasFix: c.HasFix, deleted: c.Deleted, fromReports: fromReports,
	}
}

// isOlderThan orders two copies. A vehicle's fixes only get newer, and a deletion keeps the time of the last.
func (v *vehicle) isOlderThan(c *raftfsm.VehicleCopy) bool {
	switch {
	case v.hasFix != c.HasFix:
		return c.HasFix
	case v.deleted != c.Deleted && v.serial == c.Serial && v.moves != c.Moves:
		// The earlier owner may have a later fix that was never committed, which must not undo a deletion.
		return v.moves < c.Moves
	case v.fix.Time != c.Fix.Time:
		return v.fix.Time < c.Fix.Time
	case v.deleted != c.Deleted:
		return c.Deleted
	}
	return c.Serial != 0 && (v.fromReports || v.moves < c.Moves)
}

func (v *vehicle) isSaved() bool { return v.hasFix && !v.deleted }
