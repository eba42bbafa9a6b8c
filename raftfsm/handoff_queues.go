package raftfsm

import (
	"cmp"
	"slices"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// batchBytes is where a batch is cut, and about how much of the outbox one read returns.
const batchBytes = 512 << 10

// handoffQueues is a group's account of its handoffs: one lane for each group it has exchanged a batch with.
type handoffQueues struct {
	byPeer []*peerQueue // by peer
	// awaited has the batches that the command being applied must see adopted.
	awaited []*wire.Handoff
}

type peerQueue struct {
	peer               wire.GroupID
	adopted, forgotten uint64
	// batches are those released and not forgotten. Once their command is applied they never change.
	batches []*wire.Batch
	// open is the batch that the command being applied is filling.
	open *wire.Batch
}

// batchID names a batch.
type batchID struct {
	target wire.GroupID
	seq    uint64
}

func (h batchID) wire() *wire.Handoff { return &wire.Handoff{Target: uint64(h.target), Seq: h.seq} }

func (l *handoffQueues) indexOf(peer wire.GroupID) (int, bool) {
	return slices.BinarySearchFunc(l.byPeer, peer, func(x *peerQueue, peer wire.GroupID) int { return cmp.Compare(x.peer, peer) })
}

// queue returns the lane to a peer, for changing.
func (l *handoffQueues) queue(peer wire.GroupID) *peerQueue {
	i, found := l.indexOf(peer)
	if !found {
		l.byPeer = slices.Insert(l.byPeer, i, &peerQueue{peer: peer})
	}
	return l.byPeer[i]
}

// peek returns the lane to a peer, for reading.
func (l *handoffQueues) peek(peer wire.GroupID) peerQueue {
	if i, found := l.indexOf(peer); found {
		return *l.byPeer[i]
	}
	return peerQueue{}
}

// await makes the command's sender wait until a batch is adopted.
func (l *handoffQueues) await(h batchID) {
	for _, known := range l.awaited {
		if wire.GroupID(known.Target) == h.target {
			known.Seq = max(known.Seq, h.seq)
			return
		}
	}
	l.awaited = append(l.awaited, h.wire())
}

// endCommand ends a command: it closes the batches, and tells the reply which to wait for.
func (l *handoffQueues) endCommand(reply *wire.Reply) *wire.Reply {
	for _, h := range l.awaited {
		l.queue(wire.GroupID(h.Target)).open = nil
	}
	if reply != nil {
		reply.Handoffs, l.awaited = l.awaited, nil
	}
	return reply
}

// forget drops the batches up to a number, and returns them.
func (l *handoffQueues) forget(f *wire.Forget) []*wire.Batch {
	n := 0
	for _, batch := range l.peek(wire.GroupID(f.Target)).batches {
		if batch.Seq <= f.Through {
			n++
		}
	}
	if n == 0 {
		return nil
	}
	lane := l.queue(wire.GroupID(f.Target))
	dropped := lane.batches[:n]
	lane.batches = slices.Clone(lane.batches[n:])
	lane.forgotten += uint64(n)
	return dropped
}

func (l *handoffQueues) outbox(o *wire.Outbox) *wire.Reply {
	reply, size := &wire.Reply{}, 0
	for _, batch := range l.peek(wire.GroupID(o.Target)).batches {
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

func (l *handoffQueues) hasAdopted(a *wire.Adoption) bool {
	return l.peek(wire.GroupID(a.From)).adopted >= a.Seq
}
