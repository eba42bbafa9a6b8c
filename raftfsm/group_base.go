package raftfsm

import (
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

// groupBase is what shards and directories have in common: a copy of the configuration, and handoffs.
type groupBase struct {
	queues   handoffQueues
	id       wire.GroupID
	config   *wire.Config
	shardMap *shard.Map
	clock    wire.Millis // the latest time of any entry
	// released counts the vehicles released.
	released uint64
}

func newGroupBase(id wire.GroupID) groupBase {
	return groupBase{id: id, config: &wire.Config{}, shardMap: shard.NewMap(nil)}
}

// installConfig takes from a configuration whatever is newer than the member's own.
func (b *groupBase) installConfig(offered *wire.Config) {
	newMap, newFleets := b.config, b.config
	if offered.GetMap().GetVersion() > b.shardMap.Version() {
		newMap = offered
	}
	if offered.GetFleetsRevision() > b.config.FleetsRevision {
		newFleets = offered
	}
	b.config = &wire.Config{
		Map: newMap.Map, Directories: newMap.Directories,
		FleetsRevision: newFleets.FleetsRevision, Fleets: newFleets.Fleets,
	}
	b.shardMap = shard.NewMap(b.config.Map)
	b.queues.byPeer = slices.DeleteFunc(b.queues.byPeer, func(l *peerQueue) bool { return !b.isLive(l.peer) })
}

// locate returns the shard whose region holds a point.
func (b *groupBase) locate(p geo.Point) wire.GroupID { return wire.GroupID(b.shardMap.Locate(p)) }

func (b *groupBase) isLive(group wire.GroupID) bool {
	return group.Kind() == wire.KindDirectory || slices.Contains(b.shardMap.Shards(), uint64(group))
}

// refuseFleet refuses a call about a fleet that the member does not have: either not yet, or no longer.
func (b *groupBase) refuseFleet(fleet wire.FleetID) *wire.Reply {
	if uint64(fleet) > b.config.FleetsRevision {
		return b.refuseBehind()
	}
	return fleetDeleted()
}

func fleetDeleted() *wire.Reply { return wire.Refuse(wire.Refusal_STALE, "the fleet has been deleted") }

func (b *groupBase) refuseBehind() *wire.Reply {
	return wire.Refuse(wire.Refusal_BEHIND, "it has not applied the latest configuration")
}

// release sets a vehicle aside for another group.
func (b *groupBase) release(fleet wire.FleetID, fences uint32, target wire.GroupID, id []byte, v *vehicle) batchID {
	b.released++
	lane := b.queues.queue(target)
	if lane.open == nil || len(lane.open.Vehicles) >= batchBytes {
		lane.open = &wire.Batch{
			Seq:            lane.forgotten + uint64(len(lane.batches)) + 1,
			Fleet:          uint64(fleet),
			MapVersion:     b.shardMap.Version(),
			FleetsRevision: b.config.FleetsRevision,
			FencesRevision: fences,
		}
		lane.batches = append(lane.batches, lane.open)
		b.queues.await(batchID{target, lane.open.Seq})
	}
	lane.open.Vehicles = appendVehicle(lane.open.Vehicles, id, v)
	return batchID{target, lane.open.Seq}
}

// adopt hands each batch that is the next from its sender to take, and skips repeats. It refuses unless all the
// batches end up adopted.
func (b *groupBase) adopt(a *wire.Adopt, take func(*wire.Batch)) *wire.Reply {
	for _, batch := range a.Batches {
		if batch.MapVersion > b.shardMap.Version() || batch.FleetsRevision > b.config.FleetsRevision {
			return b.refuseBehind()
		}
		if !b.isLive(wire.GroupID(a.From)) {
			return wire.Refuse(wire.Refusal_STALE, "shard %d has been retired", a.From)
		}
		switch lane := b.queues.queue(wire.GroupID(a.From)); {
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
func (b *groupBase) readHandoffs(read *wire.Read) *wire.Reply {
	switch kind := read.Kind.(type) {
	case *wire.Read_Outbox:
		return b.queues.outbox(kind.Outbox)
	case *wire.Read_AwaitAdoption:
		switch {
		case b.queues.hasAdopted(kind.AwaitAdoption):
			return &wire.Reply{}
		case b.shardMap.Version() > 0 && !b.isLive(wire.GroupID(kind.AwaitAdoption.From)):
			return wire.Refuse(wire.Refusal_STALE, "shard %d is not in its map", kind.AwaitAdoption.From)
		}
		return wire.Refuse(wire.Refusal_NOT_YET, "it has not taken over the vehicles that are on their way to it")
	}
	return nil
}

func (b *groupBase) status() *wire.Status {
	status := &wire.Status{
		MapVersion: b.shardMap.Version(), OldestMapVersion: b.shardMap.Version(),
		FleetsRevision: b.config.FleetsRevision, OldestFleetsRevision: b.config.FleetsRevision,
		Handoffs: b.released,
	}
	for _, lane := range b.queues.byPeer {
		if len(lane.batches) > 0 {
			status.Targets = append(status.Targets, uint64(lane.peer))
			status.OldestMapVersion = min(status.OldestMapVersion, lane.batches[0].MapVersion)
			status.OldestFleetsRevision = min(status.OldestFleetsRevision, lane.batches[0].FleetsRevision)
		}
	}
	return status
}

func (b *groupBase) snapshotHead(count uint64) *wire.SnapshotHead {
	head := &wire.SnapshotHead{Config: b.config, Clock: int64(b.clock), Count: count, Handoffs: b.released}
	for _, l := range b.queues.byPeer {
		head.Queues = append(head.Queues, &wire.SnapshotHead_PeerQueue{
			Peer: uint64(l.peer), Adopted: l.adopted, Forgotten: l.forgotten, Batches: slices.Clone(l.batches),
		})
	}
	return head
}

func (b *groupBase) restoreHead(r *snapshotReader) (*wire.SnapshotHead, error) {
	head := &wire.SnapshotHead{}
	if err := r.message(head); err != nil {
		return nil, err
	}
	b.clock, b.released = wire.Millis(head.Clock), head.Handoffs
	for _, l := range head.Queues {
		b.queues.byPeer = append(b.queues.byPeer, &peerQueue{peer: wire.GroupID(l.Peer), adopted: l.Adopted, forgotten: l.Forgotten, batches: l.Batches})
	}
	return head, nil
}
