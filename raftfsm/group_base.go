package raftfsm

import (
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

// groupBase is the state that shards and directories have in common: their copy of the configuration, and their
// handoffs.
type groupBase struct {
	queues   handoffQueues
	id       wire.GroupID
	config   *wire.Config
	shardMap *shard.Map
	clock    wire.Millis // the latest time of any entry since the clock was last set back
	// released counts the vehicles that the group has ever handed off.
	released uint64
}

func newGroupBase(id wire.GroupID) groupBase {
	return groupBase{id: id, config: &wire.Config{}, shardMap: shard.NewMap(nil)}
}

// installConfig takes the map and the fleets from a configuration, each only if it is newer than the group's own. It
// drops the queues of retired shards.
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
	b.queues.byPeer = slices.DeleteFunc(b.queues.byPeer, func(q *peerQueue) bool { return !b.isLive(q.peer) })
}

// locate returns the shard whose region holds a point.
func (b *groupBase) locate(p geo.Point) wire.GroupID { return wire.GroupID(b.shardMap.Locate(p)) }

func (b *groupBase) isLive(group wire.GroupID) bool {
	return group.Kind() == wire.KindDirectory || slices.Contains(b.shardMap.Shards(), uint64(group))
}

// refuseFleet refuses a call about a fleet that the group does not have. A fleet's id is the revision that created it,
// which shows whether the group has yet to hear of it or it has been deleted.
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

func (b *groupBase) status() *wire.Status {
	status := &wire.Status{
		MapVersion: b.shardMap.Version(), OldestMapVersion: b.shardMap.Version(),
		FleetsRevision: b.config.FleetsRevision, OldestFleetsRevision: b.config.FleetsRevision,
		Handoffs: b.released,
	}
	for _, queue := range b.queues.byPeer {
		if len(queue.batches) > 0 {
			status.Targets = append(status.Targets, uint64(queue.peer))
			status.OldestMapVersion = min(status.OldestMapVersion, queue.batches[0].MapVersion)
			status.OldestFleetsRevision = min(status.OldestFleetsRevision, queue.batches[0].FleetsRevision)
		}
	}
	return status
}

func (b *groupBase) snapshotHead(count uint64) *wire.SnapshotHead {
	head := &wire.SnapshotHead{Config: b.config, Clock: int64(b.clock), Count: count, Handoffs: b.released}
	for _, q := range b.queues.byPeer {
		head.Queues = append(head.Queues, &wire.SnapshotHead_PeerQueue{
			Peer: uint64(q.peer), Adopted: q.adopted, Forgotten: q.forgotten, Batches: slices.Clone(q.batches),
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
	for _, q := range head.Queues {
		b.queues.byPeer = append(b.queues.byPeer, &peerQueue{
			peer: wire.GroupID(q.Peer), adopted: q.Adopted, forgotten: q.Forgotten, batches: q.Batches,
		})
	}
	return head, nil
}
