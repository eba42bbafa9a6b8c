package raftgroup

import (
	"io"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/reckon-fleet/reckon/internal/retry"
)

// slowestLink, in bytes a second, gives large requests more time.
const slowestLink = 1 << 20

// backoff paces the attempts to reach a peer.
var backoff = retry.Backoff{First: 5 * time.Millisecond, Max: 250 * time.Millisecond}

// AppendEntries sends entries or a heartbeat.
func (t *transport) AppendEntries(
	node raft.ServerID, _ raft.ServerAddress, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse,
) error {
	p := t.peer(node)
	send := t.replicate
	if isHeartbeat(req) {
		send = t.heartbeat
	}
	r, err := send(p, req)
	*resp = raft.AppendEntriesResponse{Term: r.term, Success: r.ok, LastLog: r.lastLog, NoRetryBackoff: r.noBackoff}
	return err
}

// isRecent reports whether a follower has answered so lately that a request which tells it nothing new can be skipped.
// The library sends an idle follower twenty requests in a timeout; this lets five or six through.
func (t *transport) isRecent(at time.Time) bool {
	return time.Since(at) < t.group.host.cfg.beatInterval()
}

// heartbeat holds a heartbeat back until the host's next beat, so that those of all groups share one write. It drops it
// if the follower has answered another request in the last half of that wait.
func (t *transport) heartbeat(p *peer, req *raft.AppendEntriesRequest) (reply, error) {
	host := t.group.host
	if last := p.progress(); last.term == req.Term && t.isRecent(last.lastContact) {
		select {
		case <-host.beat.Next():
		case <-t.group.ctx.Done():
		}
		if !t.group.leads(req.Term) {
			return reply{}, p.unreachable(t.group.notLeader())
		}
		if time.Since(p.progress().lastContact) < host.cfg.beatInterval()/2 {
			return reply{term: req.Term, ok: true}, nil
		}
	}
	r, err := t.callWithRetries(p, appendMessage{request: req}, func() bool {
		p.update(req.Term, func(s *progress) { s.lastSentAt = time.Time{} }) // it may be restarting
		return t.stillLeads(p, req.Term)
	})
	if err == nil && r.ok {
		p.update(req.Term, func(s *progress) { s.lastContact = time.Now() })
	}
	return r, err
}

func (t *transport) replicate(p *peer, req *raft.AppendEntriesRequest) (reply, error) {
	size := limitBatch(req)
	message := appendMessage{request: req}
	if t.group.readyTerm() != nil {
		message.catchUpTo = t.group.raft.CommitIndex()
	}
	state := logState{last: lastIndex(req), commit: req.LeaderCommitIndex, catchUpTo: message.catchUpTo}
	last := p.progress()
	// The state is sent again once in a timeout, for a follower that has restarted unnoticed.
	isKnown := last.term == req.Term && last.lastSent == state && time.Since(last.lastSentAt) < t.group.host.cfg.ElectionTimeout
	if len(req.Entries) == 0 && isKnown && t.isRecent(last.lastContact) {
		return reply{term: req.Term, ok: true}, nil
	}
	r, err := p.call(message, t.group.host.cfg.ioTimeout()+time.Duration(size)*time.Second/slowestLink)
	if err != nil {
		req.Entries = nil
		t.awaitReconnect(p, req.Term)
		return r, err
	}
	p.update(req.Term, func(s *progress) {
		if r.ok {
			now := time.Now()
			s.lastContact, s.matchIndex, s.lastSent, s.lastSentAt = now, state.last, state, now
		} else {
			s.matchIndex = 0
		}
	})
	return r, nil
}

// limitBatch cuts a request down to batchBytes, as the library limits only the number of entries. The request is cut in
// place, because the library reads it afterwards to advance the follower's next index.
func limitBatch(req *raft.AppendEntriesRequest) (size int) {
	for i, entry := range req.Entries {
		if i > 0 && size+len(entry.Data) > batchBytes {
			req.Entries = req.Entries[:i]
			break
		}
		size += len(entry.Data)
	}
	return size
}

// awaitReconnect blocks a failed replication until the follower answers a heartbeat. The library doubles its pause with
// each failure, up to ten seconds; this way an outage of any length counts as one failure.
func (t *transport) awaitReconnect(p *peer, term uint64) {
	p.resetProgress(term)
	if t.stillLeads(p, term) {
		_, _ = t.heartbeat(p, &raft.AppendEntriesRequest{Term: term}) // fails only once it no longer leads the peer
	}
}

// stillLeads reports whether this replica still leads the peer in a term.
func (t *transport) stillLeads(p *peer, term uint64) bool {
	voters, learners := t.group.members()
	return t.group.leads(term) && slices.Contains(append(voters, learners...), p.node)
}

// callWithRetries repeats a small request until it gets through or is no longer wanted.
func (t *transport) callWithRetries(p *peer, request any, wanted func() bool) (reply, error) {
	host := t.group.host
	began := time.Now()
	for attempt := 0; ; attempt++ {
		r, err := p.call(request, 2*host.cfg.ElectionTimeout)
		if err == nil {
			return r, nil
		}
		p.closeConns() // a larger request may be stuck on the same dead path, with a longer timeout
		if !sleep(t.group.ctx, backoff.Pause(attempt)) || !wanted() {
			return r, err
		}
		if time.Since(began) > host.cfg.ioTimeout() {
			p.reportUnreachable(err)
		}
	}
}

// requestVote sends a request for a vote or a pre-vote. It keeps trying for the length of an election, since the other
// voters of a new group may be starting it just now.
func (t *transport) requestVote(node raft.ServerID, request any) (reply, error) {
	p, began := t.peer(node), time.Now()
	return t.callWithRetries(p, request, func() bool {
		return t.group.raft.State() == raft.Candidate && time.Since(began) < 2*t.group.host.cfg.ElectionTimeout
	})
}

func (t *transport) RequestVote(
	node raft.ServerID, _ raft.ServerAddress, req *raft.RequestVoteRequest, resp *raft.RequestVoteResponse,
) error {
	r, err := t.requestVote(node, req)
	resp.Term, resp.Granted = r.term, r.ok
	return err
}

func (t *transport) RequestPreVote(
	node raft.ServerID, _ raft.ServerAddress, req *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse,
) error {
	r, err := t.requestVote(node, req)
	resp.Term, resp.Granted = r.term, r.ok
	return err
}

func (t *transport) TimeoutNow(
	node raft.ServerID, _ raft.ServerAddress, _ *raft.TimeoutNowRequest, _ *raft.TimeoutNowResponse,
) error {
	_, err := t.peer(node).call(&raft.TimeoutNowRequest{}, t.group.host.cfg.ElectionTimeout)
	return err
}

func (t *transport) InstallSnapshot(
	node raft.ServerID, _ raft.ServerAddress, req *raft.InstallSnapshotRequest, resp *raft.InstallSnapshotResponse,
	state io.Reader,
) error {
	p := t.peer(node)
	p.update(req.Term, func(s *progress) { s.snapshotIndex = req.LastLogIndex })
	r, err := p.install(req, state)
	if err != nil {
		t.awaitReconnect(p, req.Term)
		return err
	}
	resp.Term, resp.Success = r.term, r.ok
	return nil
}
