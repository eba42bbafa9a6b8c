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

// fresh reports whether a follower has answered so lately that telling it nothing new would be a waste. The library
// sends an idle follower twenty requests in a timeout; this lets four through.
func (t *transport) fresh(at time.Time) bool {
	return time.Since(at) < t.group.host.cfg.ElectionTimeout/5
}

func (t *transport) heartbeat(p *peer, req *raft.AppendEntriesRequest) (reply, error) {
	if last := p.progress(); last.term == req.Term && t.fresh(last.answered) {
		return reply{term: req.Term, ok: true}, nil
	}
	r, err := t.insist(p, appendRequest{AppendEntriesRequest: req}, func() bool { return t.wanted(p, req.Term) })
	if err == nil && r.ok {
		p.update(req.Term, func(s *progress) { s.answered = time.Now() })
	}
	return r, err
}

func (t *transport) replicate(p *peer, req *raft.AppendEntriesRequest) (reply, error) {
	size := limitBatch(req)
	message := appendRequest{AppendEntriesRequest: req}
	if t.group.established() != nil {
		message.settled = t.group.raft.CommitIndex()
	}
	news := news{last: lastIndex(req), commit: req.LeaderCommitIndex, settled: message.settled}
	if last := p.progress(); len(req.Entries) == 0 && last.term == req.Term && last.told == news && t.fresh(last.toldAt) {
		return reply{term: req.Term, ok: true}, nil
	}
	r, err := p.call(message, t.group.host.cfg.patience()+time.Duration(size)*time.Second/slowestLink)
	if err != nil {
		req.Entries = nil
		t.awaitReturn(p, req.Term)
		return r, err
	}
	p.update(req.Term, func(s *progress) {
		if r.ok {
			now := time.Now()
			s.answered, s.stored, s.told, s.toldAt = now, news.last, news, now
		} else {
			s.stored = 0
		}
	})
	return r, nil
}

// limitBatch cuts a request down to batchBytes, as the library limits only the number of entries. It goes by the
// request afterwards to learn how far the follower has got.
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

// awaitReturn holds a failed replication back until the follower answers a heartbeat. The library doubles its pause
// with each failure, up to ten seconds; this way an outage of any length counts as one.
func (t *transport) awaitReturn(p *peer, term uint64) {
	p.forget(term)
	if t.wanted(p, term) {
		_, _ = t.heartbeat(p, &raft.AppendEntriesRequest{Term: term}) // fails only when no longer wanted
	}
}

// wanted reports whether this replica still leads the peer in a term.
func (t *transport) wanted(p *peer, term uint64) bool {
	voters, learners := t.group.members()
	return t.group.leads(term) && slices.Contains(append(voters, learners...), p.node)
}

// insist repeats a small request until it gets through or is no longer wanted.
func (t *transport) insist(p *peer, request any, wanted func() bool) (reply, error) {
	host := t.group.host
	began := time.Now()
	for attempt := 0; ; attempt++ {
		r, err := p.call(request, 2*host.cfg.ElectionTimeout)
		if err == nil {
			return r, nil
		}
		p.hangUp() // a larger request may be stuck on the same dead path, with a longer timeout
		if !sleep(t.group.ctx, backoff.Pause(attempt)) || !wanted() {
			return r, err
		}
		if time.Since(began) > host.cfg.patience() {
			p.reportUnreachable(err)
		}
	}
}

// askVote keeps trying for the length of an election, since the other founders of a group may be starting it just now.
func (t *transport) askVote(node raft.ServerID, request any) (reply, error) {
	p, began := t.peer(node), time.Now()
	return t.insist(p, request, func() bool {
		return t.group.raft.State() == raft.Candidate && time.Since(began) < 2*t.group.host.cfg.ElectionTimeout
	})
}

func (t *transport) RequestVote(
	node raft.ServerID, _ raft.ServerAddress, req *raft.RequestVoteRequest, resp *raft.RequestVoteResponse,
) error {
	r, err := t.askVote(node, req)
	resp.Term, resp.Granted = r.term, r.ok
	return err
}

func (t *transport) RequestPreVote(
	node raft.ServerID, _ raft.ServerAddress, req *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse,
) error {
	r, err := t.askVote(node, req)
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
	p.update(req.Term, func(s *progress) { s.offered = req.LastLogIndex })
	r, err := p.install(req, state)
	if err != nil {
		t.awaitReturn(p, req.Term)
		return err
	}
	resp.Term, resp.Success = r.term, r.ok
	return nil
}
