package node

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// adoptionPoll is how often waiting reads are looked at without an entry, for their deadlines and their callers.
const adoptionPoll = 100 * time.Millisecond

// adoptionWaiters has the reads that wait at a leader for a batch to be adopted. Every request of reports makes one for
// each border that a vehicle of it crosses, so they share a goroutine and a timer.
type adoptionWaiters struct {
	mu      sync.Mutex
	arrived []adoptionWaiter
	running bool
	wake    chan struct{}
}

type adoptionWaiter struct {
	ctx      context.Context
	read     *wire.Read
	done     func(*wire.Response)
	deadline time.Time
	// triedAt is the replica's count of entries before the read was last tried, and notYet the reply then.
	triedAt uint64
	notYet  *wire.Reply
}

func (r *replica) awaitAdoption(w adoptionWaiter) {
	a := &r.adoptions
	a.mu.Lock()
	defer a.mu.Unlock()
	a.arrived = append(a.arrived, w)
	switch {
	case !a.running:
		a.running, a.wake = true, make(chan struct{}, 1)
		go r.serveAdoptionWaiters(a.wake)
	case r.entries.Load() != w.triedAt: // the goroutine may have seen that entry already
		select {
		case a.wake <- struct{}{}:
		default:
		}
	}
}

func (r *replica) serveAdoptionWaiters(wake <-chan struct{}) {
	poll := time.NewTicker(adoptionPoll)
	defer poll.Stop()
	var waiting []adoptionWaiter
	for a := &r.adoptions; ; {
		applied := r.applied.Next()
		a.mu.Lock()
		waiting, a.arrived = append(waiting, a.arrived...), nil
		a.running = len(waiting) > 0
		a.mu.Unlock()
		if len(waiting) == 0 {
			return
		}
		now := time.Now()
		for i := range waiting {
			if response := r.retryAdoption(&waiting[i], now); response != nil {
				waiting[i].done(response)
				waiting[i].done = nil
			}
		}
		waiting = slices.DeleteFunc(waiting, func(w adoptionWaiter) bool { return w.done == nil })
		if len(waiting) > 0 {
			select {
			case <-applied:
			case <-wake:
			case <-poll.C:
			}
		}
	}
}

// retryAdoption returns a waiter's response, or nil if it is to wait on.
func (r *replica) retryAdoption(w *adoptionWaiter, now time.Time) *wire.Response {
	if !r.raft.CanReadAsLeader() {
		return &wire.Response{Refusal: &wire.Refusal{
			Kind: wire.Refusal_NOT_LEADER, Message: "it has ceased to lead", Leader: r.raft.Leader(),
		}}
	}
	reply := w.notYet
	if entries := r.entries.Load(); entries != w.triedAt {
		w.triedAt, reply = entries, r.readNow(w.ctx, w.read)
	}
	if reply.Refused(wire.Refusal_NOT_YET) && w.ctx.Err() == nil && now.Before(w.deadline) {
		return nil
	}
	return &wire.Response{Replies: []*wire.Reply{reply}}
}
