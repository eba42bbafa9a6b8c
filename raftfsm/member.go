package raftfsm

import (
	"slices"

	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

// member is what shards and directories have in common: a copy of the configuration, and handoffs.
type member struct {
	ledger
	id     uint64
	config *wire.Config
	layout *shard.Map
	clock  int64 // the latest time of any entry
	// handoffs counts the vehicles released.
	handoffs uint64
}

func newMember(id uint64) member {
	return member{id: id, config: &wire.Config{}, layout: shard.NewMap(nil)}
}

// install takes from a configuration whatever is newer than the member's own.
func (m *member) install(offered *wire.Config) {
	newMap, newFleets := m.config, m.config
	if offered.GetMap().GetVersion() > m.layout.Version() {
		newMap = offered
	}
	if offered.GetFleetsRevision() > m.config.FleetsRevision {
		newFleets = offered
	}
	m.config = &wire.Config{
		Map: newMap.Map, Directories: newMap.Directories,
		FleetsRevision: newFleets.FleetsRevision, Fleets: newFleets.Fleets,
	}
	m.layout = shard.NewMap(m.config.Map)
	m.lanes = slices.DeleteFunc(m.lanes, func(l *lane) bool { return !m.isLive(l.peer) })
}

func (m *member) isLive(group uint64) bool {
	return wire.KindOf(group) == wire.KindDirectory || slices.Contains(m.layout.Shards(), group)
}

// noFleet refuses a call about a fleet that the member does not have: either not yet, or no longer.
func (m *member) noFleet(fleet uint64) *wire.Reply {
	if fleet > m.config.FleetsRevision {
		return m.behind()
	}
	return fleetDeleted()
}

func fleetDeleted() *wire.Reply { return wire.Refuse(wire.Refusal_STALE, "the fleet has been deleted") }

func (m *member) behind() *wire.Reply {
	return wire.Refuse(wire.Refusal_BEHIND, "it has not applied the latest configuration")
}

// release sets a vehicle aside for another group.
func (m *member) release(fleet uint64, fences uint32, target uint64, id []byte, v *vehicle) handoff {
	m.handoffs++
	lane := m.lane(target)
	if lane.open == nil || len(lane.open.Vehicles) >= batchBytes {
		lane.open = &wire.Batch{
			Seq:            lane.forgotten + uint64(len(lane.batches)) + 1,
			Fleet:          fleet,
			MapVersion:     m.layout.Version(),
			FleetsRevision: m.config.FleetsRevision,
			FencesRevision: fences,
		}
		lane.batches = append(lane.batches, lane.open)
		m.await(handoff{target, lane.open.Seq})
	}
	lane.open.Vehicles = appendVehicle(lane.open.Vehicles, id, v)
	return handoff{target, lane.open.Seq}
}

// adopt hands each batch that is the next from its sender to take, and skips repeats. It refuses unless all the
// batches end up adopted.
func (m *member) adopt(a *wire.Adopt, take func(*wire.Batch)) *wire.Reply {
	for _, batch := range a.Batches {
		if batch.MapVersion > m.layout.Version() || batch.FleetsRevision > m.config.FleetsRevision {
			return m.behind()
		}
		if !m.isLive(a.From) {
			return wire.Refuse(wire.Refusal_STALE, "shard %d has been retired", a.From)
		}
		switch lane := m.lane(a.From); {
		case batch.Seq == lane.adopted+1:
			take(batch)
			lane.adopted++
		case batch.Seq > lane.adopted:
			return wire.Refuse(wire.Refusal_INVALID, "batch %d came before batch %d", batch.Seq, lane.adopted+1)
		}
	}
	return &wire.Reply{}
}

// readHandoffs answers the reads that concern handoffs, and returns nil for others.
func (m *member) readHandoffs(read *wire.Read) *wire.Reply {
	switch kind := read.Kind.(type) {
	case *wire.Read_Outbox:
		return m.outbox(kind.Outbox)
	case *wire.Read_AwaitAdoption:
		switch {
		case m.hasAdopted(kind.AwaitAdoption):
			return &wire.Reply{}
		case m.layout.Version() > 0 && !m.isLive(kind.AwaitAdoption.From):
			return wire.Refuse(wire.Refusal_STALE, "shard %d is not in its map", kind.AwaitAdoption.From)
		}
		return wire.Refuse(wire.Refusal_NOT_YET, "it has not taken over the vehicles that are on their way to it")
	}
	return nil
}

func (m *member) status() *wire.Status {
	status := &wire.Status{
		MapVersion: m.layout.Version(), OldestMapVersion: m.layout.Version(),
		FleetsRevision: m.config.FleetsRevision, OldestFleetsRevision: m.config.FleetsRevision,
		Handoffs: m.handoffs,
	}
	for _, lane := range m.lanes {
		if len(lane.batches) > 0 {
			status.Targets = append(status.Targets, lane.peer)
			status.OldestMapVersion = min(status.OldestMapVersion, lane.batches[0].MapVersion)
			status.OldestFleetsRevision = min(status.OldestFleetsRevision, lane.batches[0].FleetsRevision)
		}
	}
	return status
}

func (m *member) head(count uint64) *wire.SnapshotHead {
	head := &wire.SnapshotHead{Config: m.config, Clock: m.clock, Count: count, Handoffs: m.handoffs}
	for _, l := range m.lanes {
		head.Lanes = append(head.Lanes, &wire.SnapshotHead_Lane{
			Peer: l.peer, Adopted: l.adopted, Forgotten: l.forgotten, Batches: slices.Clone(l.batches),
		})
	}
	return head
}

func (m *member) restoreHead(r *snapshotReader) (*wire.SnapshotHead, error) {
	head := &wire.SnapshotHead{}
	if err := r.message(head); err != nil {
		return nil, err
	}
	m.clock, m.handoffs = head.Clock, head.Handoffs
	for _, l := range head.Lanes {
		m.lanes = append(m.lanes, &lane{peer: l.Peer, adopted: l.Adopted, forgotten: l.Forgotten, batches: l.Batches})
	}
	return head, nil
}
