package raftgroup

import (
	"runtime"
	"sync"
	"time"
)

// Nobody waits for a follower to apply an entry, but Go's scheduler has no priorities. So followers take turns on half
// the processors, which leaves the others to the commits and queries that somebody does wait for.
const (
	// A follower waits no longer than this for a turn, and not at all once it is this many entries behind.
	turnPatience = 50 * time.Millisecond
	turnLag      = 32
	// smallEntry is too quickly applied to need a turn.
	smallEntry = 2 << 10
)

// turns belongs to the process, as the processors do.
var turns = sync.OnceValue(func() chan struct{} { return make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2)) })

// awaitTurn reports whether it took a turn, which endTurn must then give back.
func (g *Group) awaitTurn(index uint64, size int) bool {
	<-g.transport.started
	if size <= smallEntry || g.IsLeader() || g.raft.CommitIndex() >= index+turnLag {
		return false
	}
	patience := time.NewTimer(turnPatience)
	defer patience.Stop()
	select {
	case turns() <- struct{}{}:
		return true
	case <-patience.C:
		return false
	}
}

func endTurn() { <-turns() }
