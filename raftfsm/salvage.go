package raftfsm

import (
	"errors"
	"iter"
	"math"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Contents is what a machine holds that is worth saving from a cluster that cannot run again.
type Contents struct {
	// Config is nil or empty if the group has not had one.
	Config *wire.Config
	// Clock is the latest time of any entry, in a shard.
	Clock    wire.Millis
	Fences   []FenceCopy
	Vehicles iter.Seq[*VehicleCopy] // each is valid until the next
}

// FenceCopy is a group's copy of one fleet's fences.
type FenceCopy struct {
	Fleet    wire.FleetID
	Revision uint32
	// Partial says that fences of later revisions had yet to arrive.
	Partial bool
	Load    func() ([]*wire.Fence, error)
}

// VehicleCopy is one record of a vehicle. A shard may have several, if the vehicle is being handed off.
type VehicleCopy struct {
	Fleet wire.FleetID
	ID    []byte
	// Serial is 0 if the copy was made from reports alone, and so has only the attrs that those set.
	Serial wire.Serial
	// Moves counts the vehicle's handoffs.
	Moves uint32
	// HasFix is false in a directory, before the first report and after a purge. A deleted vehicle has its last fix.
	HasFix, Deleted bool
	Fix             wire.Fix
	ValidFor        uint32 // milliseconds from the fix to its expiry
	Attrs           model.Attrs
}

// IsNewerRelease reports whether Apply or Restore failed because a newer release wrote the data.
func IsNewerRelease(err error) bool { return errors.Is(err, errNewerRelease) }

// Contents shares memory with the machine, which must be out of use.
func (m *Machine) Contents() Contents {
	switch s := m.state.(type) {
	case *catalog:
		return s.contents()
	case *directory:
		return Contents{Config: s.base.config, Vehicles: s.copies}
	case *afterGap:
		return s.contents()
	}
	return m.state.(*shardState).contents()
}

func (c *catalog) contents() Contents {
	contents := Contents{Config: c.current.Config, Vehicles: func(func(*VehicleCopy) bool) {}}
	for id, log := range c.fences {
		contents.Fences = append(contents.Fences, FenceCopy{
			Fleet: id, Revision: log.revision, Load: func() ([]*wire.Fence, error) { return log.byRevision.Values(), nil },
		})
	}
	return contents
}

// copies leaves out the vehicles that are still being created, which no shard need have.
func (d *directory) copies(yield func(*VehicleCopy) bool) {
	creating := map[wire.Serial]bool{}
	for _, queue := range d.base.queues.byPeer {
		for _, batch := range queue.batches {
			for _, v := range unpack(batch.Vehicles) {
				creating[v.serial] = true
			}
		}
	}
	var found VehicleCopy
	for fleet, table := range d.fleets {
		for row, entry := range table.All() {
			found = VehicleCopy{Fleet: fleet, ID: table.ID(row), Serial: entry.serial, Moves: entry.moves}
			if !creating[entry.serial] && !yield(&found) {
				return
			}
		}
	}
}

func (s *shardState) contents() Contents {
	contents := Contents{Config: s.base.config, Clock: s.base.clock, Vehicles: s.copies}
	for id, f := range s.fleets {
		contents.Fences = append(contents.Fences, FenceCopy{
			Fleet: id, Revision: f.fences.revision, Partial: f.fences.partial, Load: f.fences.decode,
		})
	}
	return contents
}

func (s *fenceSet) decode() ([]*wire.Fence, error) {
	var fences []*wire.Fence
	for _, f := range s.byID {
		decoded := &wire.Fence{}
		if err := proto.Unmarshal(f.encoded, decoded); err != nil {
			return nil, err
		}
		fences = append(fences, decoded)
	}
	return fences, nil
}

// copies yields the rows, and then the vehicles in released batches, which are newer than their leaving copies.
func (s *shardState) copies(yield func(*VehicleCopy) bool) {
	var found VehicleCopy
	emit := func(fleet wire.FleetID, id []byte, r *record, attrs model.Attrs) bool {
		found = VehicleCopy{
			Fleet: fleet, ID: id, Serial: r.serial, Moves: r.moves, HasFix: !r.is(vacant), Deleted: r.is(deleted),
			Fix: r.fix, ValidFor: r.validFor, Attrs: attrs,
		}
		return yield(&found)
	}
	for id, f := range s.fleets {
		for row, r := range f.table.All() {
			if !emit(id, f.table.ID(row), r, f.extras.attrsOf(row, r)) {
				return
			}
		}
	}
	for _, queue := range s.base.queues.byPeer {
		for _, batch := range queue.batches {
			for id, v := range unpack(batch.Vehicles) {
				if queue.peer.Kind() == wire.KindDirectory { // a purge, which is the vehicle's last move
					v.flags, v.moves = vacant, math.MaxUint32
				}
				if !emit(wire.FleetID(batch.Fleet), id, &v.record, v.attrs) {
					return
				}
			}
		}
	}
}
