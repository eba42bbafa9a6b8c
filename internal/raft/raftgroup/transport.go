package raftgroup

import (
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// A transport is one group's raft.Transport. A server's address is its node id.
type transport struct {
	group      *Group
	inbox      chan raft.RPC
	started    chan struct{} // closed once group.raft is set
	installing sync.Mutex
	epoch      time.Time
	heard      atomic.Int64 // when a leader last called, as a duration since epoch

	mu    sync.Mutex
	peers map[string]*peer
}

var _ raft.WithPreVote = (*transport)(nil) // without it Raft quietly turns pre-votes off

func newTransport(g *Group) *transport {
	return &transport{
		group: g, inbox: make(chan raft.RPC, 1), started: make(chan struct{}), epoch: time.Now(),
		peers: map[string]*peer{},
	}
}

func (t *transport) Consumer() <-chan raft.RPC     { return t.inbox }
func (t *transport) LocalAddr() raft.ServerAddress { return raft.ServerAddress(t.group.host.id) }

func (*transport) EncodePeer(_ raft.ServerID, addr raft.ServerAddress) []byte { return []byte(addr) }
func (*transport) DecodePeer(b []byte) raft.ServerAddress                     { return raft.ServerAddress(b) }

// SetHeartbeatHandler declines the library's fast path, which changes the term outside the main loop and can make
// replicas diverge.
func (*transport) SetHeartbeatHandler(func(raft.RPC)) {}

// AppendEntriesPipeline declines pipelining, which can deadlock after a rejected append.
func (*transport) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

func (t *transport) hear() { t.heard.Store(int64(time.Since(t.epoch))) }

func (t *transport) sinceHeard() time.Duration {
	return time.Since(t.epoch) - time.Duration(t.heard.Load())
}

func (t *transport) peer(node raft.ServerID) *peer {
	<-t.started
	t.mu.Lock()
	defer t.mu.Unlock()
	p := t.peers[string(node)]
	if p == nil {
		p = newPeer(t.group, string(node))
		t.peers[p.node] = p
	}
	return p
}

func (t *transport) closeIdle() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, p := range t.peers {
		p.closeIdle()
	}
}

// following returns the progress of a node that has lately answered this replica as its leader.
func (t *transport) following(node string) (progress, bool) {
	p := t.peer(raft.ServerID(node)).progress()
	return p, p.term == t.group.raft.CurrentTerm() && time.Since(p.answered) < t.group.host.cfg.ElectionTimeout
}

// has reports whether a node is following and has stored the log up to an index.
func (t *transport) has(node string, index uint64) bool {
	p, ok := t.following(node)
	return ok && p.stored >= index
}

// best returns the follower among the nodes that has the most of the log, or "".
func (t *transport) best(nodes []string) (best string) {
	var most uint64
	for _, node := range nodes {
		if p, ok := t.following(node); ok && (best == "" || p.stored > most) {
			best, most = node, p.stored
		}
	}
	return best
}

// slowest returns the lowest index from which a follower will go on.
func (t *transport) slowest() uint64 {
	lowest := uint64(math.MaxUint64)
	voters, learners := t.group.members()
	for _, node := range append(voters, learners...) {
		if p, ok := t.following(node); ok {
			lowest = min(lowest, max(p.stored, p.offered))
		}
	}
	return lowest
}
