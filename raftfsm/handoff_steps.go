package raftfsm

import "github.com/reckon-fleet/reckon/internal/wire"

// release is the first step of a handoff: it adds a vehicle to the batch that this command is filling for the target.
// fences is the revision of the fleet's fences that the target must have before it adopts the batch.
func (b *groupBase) release(fleet wire.FleetID, fences uint32, target wire.GroupID, id []byte, v *vehicle) batchID {
	b.released++
	queue := b.queues.queue(target)
	if queue.open == nil || len(queue.open.Vehicles) >= batchBytes {
		queue.open = &wire.Batch{
			Seq:            queue.forgotten + uint64(len(queue.batches)) + 1,
			Fleet:          uint64(fleet),
			MapVersion:     b.shardMap.Version(),
			FleetsRevision: b.config.FleetsRevision,
			FencesRevision: fences,
		}
		queue.batches = append(queue.batches, queue.open)
		b.queues.await(batchID{target, queue.open.Seq})
	}
	queue.open.Vehicles = appendVehicle(queue.open.Vehicles, id, v)
	return batchID{target, queue.open.Seq}
}

// adopt is the second step of a handoff: it calls take for each batch, exactly once and in order, and skips those that
// it has adopted before. It refuses unless all the batches end up adopted.
func (b *groupBase) adopt(a *wire.Adopt, take func(*wire.Batch)) *wire.Reply {
	for _, batch := range a.Batches {
		if batch.MapVersion > b.shardMap.Version() || batch.FleetsRevision > b.config.FleetsRevision {
			return b.refuseBehind()
		}
		if !b.isLive(wire.GroupID(a.From)) {
			return wire.Refuse(wire.Refusal_STALE, "shard %d has been retired", a.From)
		}
		queue := b.queues.queue(wire.GroupID(a.From))
		switch {
		case batch.Seq == queue.adopted+1:
			take(batch)
			queue.adopted++
		case batch.Seq > queue.adopted:
			return wire.Refuse(wire.Refusal_INVALID, "batch %d came before batch %d", batch.Seq, queue.adopted+1)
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
