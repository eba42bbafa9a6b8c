package raftfsm

import (
	"cmp"
	"slices"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// batchBytes is the size at which a batch is full, and about how much one read of the outbox returns.
const batchBytes = 512 << 10

// handoffQueues tracks a group's handoffs, with one queue for each group that it has sent a batch to or adopted one
// from.
type handoffQueues struct {
	byPeer []*peerQueue // sorted by peer
	// awaited has the batches that must be adopted before the command being applied may be acknowledged.
	awaited []*wire.Handoff
}

// peerQueue tracks the handoffs between this group and one other. Batches are numbered from 1 in each direction.
type peerQueue struct {
	peer wire.GroupID
	// adopted is the last batch adopted from the peer.
	adopted uint64
	// forgotten is the last batch to the peer whose handoff is over.
	forgotten uint64
	// batches is the outbox: those released to the peer and not yet forgotten. They never change after their command.
	batches []*wire.Batch
	// open is the batch that the command being applied is filling.
	open *wire.Batch
}

// batchID names one of this group's outgoing batches.
type batchID struct {
	target wire.GroupID
	seq    uint64
}

func (id batchID) wire() *wire.Handoff { return &wire.Handoff{Target: uint64(id.target), Seq: id.seq} }

func (qs *handoffQueues) indexOf(peer wire.GroupID) (int, bool) {
	return slices.BinarySearchFunc(qs.byPeer, peer, func(x *peerQueue, peer wire.GroupID) int {
		return cmp.Compare(x.peer, peer)
	})
}

// queue returns the queue for a peer, and creates it if need be.
func (qs *handoffQueues) queue(peer wire.GroupID) *peerQueue {
	i, found := qs.indexOf(peer)
	if !found {
		qs.byPeer = slices.Insert(qs.byPeer, i, &peerQueue{peer: peer})
	}
	return qs.byPeer[i]
}

// peek returns a copy of the queue for a peer, which is empty if there is none.
func (qs *handoffQueues) peek(peer wire.GroupID) peerQueue {
	if i, found := qs.indexOf(peer); found {
		return *qs.byPeer[i]
	}
	return peerQueue{}
}

// await has the reply to the current command tell its sender to wait until a batch is adopted.
func (qs *handoffQueues) await(id batchID) {
	for _, known := range qs.awaited {
		if wire.GroupID(known.Target) == id.target {
			known.Seq = max(known.Seq, id.seq)
			return
		}
	}
	qs.awaited = append(qs.awaited, id.wire())
}

// endCommand must follow every command that may release vehicles. It closes the open batches, and lists the awaited
// ones in the reply.
func (qs *handoffQueues) endCommand(reply *wire.Reply) *wire.Reply {
	for _, id := range qs.awaited {
		qs.queue(wire.GroupID(id.Target)).open = nil
	}
	if reply != nil {
		reply.Handoffs, qs.awaited = qs.awaited, nil
	}
	return reply
}

// forget is the last step of a handoff: it removes the batches up to a number from the outbox, and returns them.
func (qs *handoffQueues) forget(f *wire.Forget) []*wire.Batch {
	n := 0
	for _, batch := range qs.peek(wire.GroupID(f.Target)).batches {
		if batch.Seq <= f.Through {
			n++
		}
	}
	if n == 0 {
		return nil
	}
	queue := qs.queue(wire.GroupID(f.Target))
	dropped := queue.batches[:n]
	queue.batches = slices.Clone(queue.batches[n:])
	queue.forgotten += uint64(n)
	return dropped
}

// outbox returns a page of the batches to a target, for the handoff driver.
func (qs *handoffQueues) outbox(o *wire.Outbox) *wire.Reply {
	reply, size := &wire.Reply{}, 0
	for _, batch := range qs.peek(wire.GroupID(o.Target)).batches {
		reply.More = size >= batchBytes
		if reply.More {
			break
		}
		if batch.Seq > o.After {
			reply.Batches = append(reply.Batches, batch)
			size += len(batch.Vehicles)
		}
	}
	return reply
}

func (qs *handoffQueues) hasAdopted(a *wire.Adoption) bool {
	return qs.peek(wire.GroupID(a.From)).adopted >= a.Seq
}
