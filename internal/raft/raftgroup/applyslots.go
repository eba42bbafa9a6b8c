package raftgroup

import (
	"runtime"
	"sync"
	"time"
)

// Nobody waits for a follower to apply an entry, but Go's scheduler has no priorities. So a semaphore keeps followers to
// half the processors, which leaves the others to the commits and queries that somebody does wait for.
const (
	// A follower waits no longer than this for a slot, and not at all once it is this many entries behind.
	slotTimeout = 50 * time.Millisecond
	slotMaxLag  = 32
	// smallEntry is too quickly applied to need a slot.
	smallEntry = 2 << 10
)

// applySlots is shared by all hosts in the process, as the processors are.
var applySlots = sync.OnceValue(func() chan struct{} { return make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2)) })

// acquireApplySlot reports whether it took a slot, which releaseApplySlot must then give back.
func (g *Group) acquireApplySlot(index uint64, size int) bool {
	<-g.transport.started
	if size <= smallEntry || g.IsLeader() || g.raft.CommitIndex() >= index+slotMaxLag {
		return false
	}
	timeout := time.NewTimer(slotTimeout)
	defer timeout.Stop()
	select {
	case applySlots() <- struct{}{}:
		return true
	case <-timeout.C:
		return false
	}
}

func releaseApplySlot() { <-applySlots() }
