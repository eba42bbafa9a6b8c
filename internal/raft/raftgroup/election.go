package raftgroup

import (
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

// This file makes failover prompt. In the library, a follower notices a dead leader after one to three timeouts and
// refuses its vote until then, and a candidate that was refused waits up to two more. Shorter timeouts would depose
// leaders that are merely busy. So here the followers campaign one after another as soon as one timeout has passed,
// and vote as soon as the leader has been silent for most of one. Only the timing changes: the library still decides
// who may win.

// watchLeader starts an election when the leader has been silent for a timeout and it is this replica's turn.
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
		g.forceHeartbeatTimeout()
	}
}

// leaderSilence returns the leader that this replica follows and for how long it has not been heard, or zeros.
func (g *Group) leaderSilence() (leader string, silence time.Duration) {
	leader = g.Leader()
	if leader == "" || leader == g.host.id {
		return "", 0
	}
	return leader, g.transport.sinceLeaderContact()
}

// forceHeartbeatTimeout makes a follower check its heartbeat timeout now, and so campaign if it has heard no leader for
// that long. The library has no call for that, but does it when the timeout is lowered.
func (g *Group) forceHeartbeatTimeout() {
	cfg := g.raft.ReloadableConfig()
	for _, extra := range []time.Duration{1, 0} {
		cfg.HeartbeatTimeout = g.host.cfg.ElectionTimeout + extra
		if err := g.raft.ReloadConfig(cfg); err != nil {
			g.logger.Error("cannot hasten an election", "error", err)
		}
	}
}

// relaxLeaderStickiness lets a request for a vote be considered if the leader has been silent for most of a timeout.
// The library refuses every such request while it knows a leader (leader stickiness), unless the request comes from
// that leader's address or is part of a leadership transfer; so the request is altered to pass as one of those.
func (g *Group) relaxLeaderStickiness(request any) {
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

// stepDown makes a leader a follower in the same term. The library has no call for that, but steps down on any
// heartbeat of its term, so this sends it one without a sender.
func (g *Group) stepDown() {
	if term := g.raft.CurrentTerm(); g.raft.State() == raft.Leader {
		g.transport.inbox <- raft.RPC{
			Command:  &raft.AppendEntriesRequest{RPCHeader: rpcHeader(""), Term: term},
			RespChan: make(chan raft.RPCResponse, 1),
		}
	}
}
