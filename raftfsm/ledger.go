package raftfsm

import (
	"cmp"
	"slices"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// batchBytes is where a batch is cut, and about how much of the outbox one read returns.
const batchBytes = 512 << 10

// ledger is a group's account of its handoffs: one lane for each group it has exchanged a batch with.
type ledger struct {
	lanes []*lane // by peer
	// awaited has the batches that the command being applied must see adopted.
	awaited []*wire.Handoff
}

type lane struct {
	peer               uint64
	adopted, forgotten uint64
	// batches are those released and not forgotten. Once their command is applied they never change.
	batches []*wire.Batch
	// open is the batch that the command being applied is filling.
	open *wire.Batch
}

// handoff names a batch.
type handoff struct{ target, seq uint64 }

func (h handoff) wire() *wire.Handoff { return &wire.Handoff{Target: h.target, Seq: h.seq} }

func (l *ledger) search(peer uint64) (int, bool) {
	return slices.BinarySearchFunc(l.lanes, peer, func(x *lane, peer uint64) int { return cmp.Compare(x.peer, peer) })
}

// lane returns the lane to a peer, for changing.
func (l *ledger) lane(peer uint64) *lane {
	i, found := l.search(peer)
	if !found {
		l.lanes = slices.Insert(l.lanes, i, &lane{peer: peer})
	}
	return l.lanes[i]
}

// peek returns the lane to a peer, for reading.
func (l *ledger) peek(peer uint64) lane {
	if i, found := l.search(peer); found {
		return *l.lanes[i]
	}
	return lane{}
}

// await makes the command's sender wait until a batch is adopted.
func (l *ledger) await(h handoff) {
	for _, known := range l.awaited {
		if known.Target == h.target {
			known.Seq = max(known.Seq, h.seq)
			return
		}
	}
	l.awaited = append(l.awaited, h.wire())
}

// seal ends a command: it closes the batches, and tells the reply which to wait for.
func (l *ledger) seal(reply *wire.Reply) *wire.Reply {
	for _, h := range l.awaited {
		l.lane(h.Target).open = nil
	}
	if reply != nil {
		reply.Handoffs, l.awaited = l.awaited, nil
	}
	return reply
}

// forget drops the batches up to a number, and returns them.
func (l *ledger) forget(f *wire.Forget) []*wire.Batch {
	n := 0
	for _, batch := range l.peek(f.Target).batches {
		if batch.Seq <= f.Through {
			n++
		}
	}
	if n == 0 {
		return nil
	}
	lane := l.lane(f.Target)
	dropped := lane.batches[:n]
	lane.batches = slices.Clone(lane.batches[n:])
	lane.forgotten += uint64(n)
	return dropped
}

func (l *ledger) outbox(o *wire.Outbox) *wire.Reply {
	reply, size := &wire.Reply{}, 0
	for _, batch := range l.peek(o.Target).batches {
		if reply.More = size >= batchBytes; reply.More {
			break
		}
		if batch.Seq > o.After {
			reply.Batches = append(reply.Batches, batch)
			size += len(batch.Vehicles)
		}
	}
	return reply
}

func (l *ledger) hasAdopted(a *wire.Adoption) bool { return l.peek(a.From).adopted >= a.Seq }
