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
	group         *Group
	inbox         chan raft.RPC
	started       chan struct{} // closed once group.raft is set
	installing    sync.Mutex
	epoch         time.Time
	leaderContact atomic.Int64 // when a leader last called, as a duration since epoch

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
// replicas diverge (hashicorp/raft#695).
func (*transport) SetHeartbeatHandler(func(raft.RPC)) {}

// AppendEntriesPipeline declines pipelining, which can deadlock after a rejected append (hashicorp/raft#612).
func (*transport) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

func (t *transport) noteLeaderContact() { t.leaderContact.Store(int64(time.Since(t.epoch))) }

func (t *transport) sinceLeaderContact() time.Duration {
	return time.Since(t.epoch) - time.Duration(t.leaderContact.Load())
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
	return p, p.term == t.group.raft.CurrentTerm() && time.Since(p.lastContact) < t.group.host.cfg.ElectionTimeout
}

// hasStored reports whether a node is following and has stored the log up to an index.
func (t *transport) hasStored(node string, index uint64) bool {
	p, ok := t.following(node)
	return ok && p.matchIndex >= index
}

// mostUpToDate returns the follower among the nodes that has the most of the log, or "".
func (t *transport) mostUpToDate(nodes []string) (best string) {
	var most uint64
	for _, node := range nodes {
		if p, ok := t.following(node); ok && (best == "" || p.matchIndex > most) {
			best, most = node, p.matchIndex
		}
	}
	return best
}

// lowestNeeded returns the lowest index after which a follower that is in contact still needs entries.
func (t *transport) lowestNeeded() uint64 {
	lowest := uint64(math.MaxUint64)
	voters, learners := t.group.members()
	for _, node := range append(voters, learners...) {
		if p, ok := t.following(node); ok {
			lowest = min(lowest, max(p.matchIndex, p.snapshotIndex))
		}
	}
	return lowest
}
