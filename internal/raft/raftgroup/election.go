package raftgroup

import (
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

// Left alone, a follower notices a dead leader after one to three timeouts and refuses its vote until then, and a
// candidate that was refused waits up to two more. Shorter timeouts would depose leaders that are merely busy. So the
// followers here stand one after another as soon as one timeout has passed, and vote by the clock. Only the timing
// changes: who may win is still decided by the library.

// watchLeader stands for election when the leader has been silent for a timeout and it is this replica's turn.
func (g *Group) watchLeader() {
	timeout := g.host.cfg.ElectionTimeout
	leader, silence := g.leaderSilence()
	if silence < timeout {
		return
	}
	voters, _ := g.members()
	voters = slices.DeleteFunc(voters, func(node string) bool { return node == leader })
	turn := 0
	if rank := slices.Index(voters, g.host.id); rank >= 0 {
		turn = int((uint64(rank) + g.id) % uint64(len(voters))) // the id spreads a dead node's groups over the others
	}
	if silence >= timeout+time.Duration(turn)*timeout/4 {
		g.checkLeaderNow()
	}
}

// leaderSilence returns the leader that this replica follows and for how long it has not been heard, or zeros.
func (g *Group) leaderSilence() (leader string, silence time.Duration) {
	leader = g.Leader()
	if leader == "" || leader == g.host.id {
		return "", 0
	}
	return leader, g.transport.sinceHeard()
}

// checkLeaderNow makes a follower that has heard no leader for a timeout stand at once. The library has no call for
// that, but does it when its timeout is lowered.
func (g *Group) checkLeaderNow() {
	cfg := g.raft.ReloadableConfig()
	for _, extra := range []time.Duration{1, 0} {
		cfg.HeartbeatTimeout = g.host.cfg.ElectionTimeout + extra
		if err := g.raft.ReloadConfig(cfg); err != nil {
			g.logger.Error("cannot hasten an election", "error", err)
		}
	}
}

// waiveLoyalty gets a request for a vote past the library's check that this replica has no leader, if that leader has
// been silent for most of a timeout.
func (g *Group) waiveLoyalty(request any) {
	leader, silence := g.leaderSilence()
	if silence < g.host.cfg.ElectionTimeout*2/3 {
		return
	}
	switch r := request.(type) {
	case *raft.RequestPreVoteRequest:
		r.Addr = []byte(leader) // used for that check alone
	case *raft.RequestVoteRequest:
		r.LeadershipTransfer = true
	}
}

// stepDown makes a leader a follower in the same term, by a heartbeat from nobody.
func (g *Group) stepDown() {
	if term := g.raft.CurrentTerm(); g.raft.State() == raft.Leader {
		g.transport.inbox <- raft.RPC{
			Command:  &raft.AppendEntriesRequest{RPCHeader: rpcHeader(""), Term: term},
			RespChan: make(chan raft.RPCResponse, 1),
		}
	}
}
