package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/hashicorp/raft"

	"github.com/reckon-fleet/reckon/internal/raft/portmux"
)

func (h *Host) accept() {
	for {
		c, err := h.cfg.Listener.Accept()
		if err == nil {
			h.loops.Go(func() { h.serve(newConn(h.ctx, c)) })
		} else if errors.Is(err, net.ErrClosed) || !sleep(h.ctx, 50*time.Millisecond) {
			return
		}
	}
}

func (h *Host) serve(c *conn) {
	defer c.close()
	c.setTimeout(h.cfg.ioTimeout())
	g, from, err := h.handshake(c)
	if err != nil {
		_ = c.send(reply{refusal: err.Error()}) // the dialler reports it
		return
	}
	if g == nil {
		h.serveLink(c, from)
		return
	}
	defer context.AfterFunc(g.ctx, func() { _ = c.socket.Close() })()
	for answer := (reply{}); ; {
		c.setTimeout(h.cfg.ioTimeout())
		if c.send(answer) != nil || answer.refusal != "" {
			return
		}
		_ = c.socket.SetDeadline(time.Time{}) // TCP keep-alives find a caller that has gone
		request, err := c.receive(maxRequest, from)
		if err != nil || !g.tasks.begin() {
			return
		}
		answer = g.transport.handle(request, c)
		g.tasks.end()
	}
}

// handshake checks that a connection is meant for this node and one of its groups. A link has no group.
func (h *Host) handshake(c *conn) (g *Group, from raft.RPCHeader, err error) {
	var opening [2]byte
	if _, err := io.ReadFull(c.in, opening[:]); err != nil {
		return nil, from, err
	}
	isLink := opening == [2]byte{portmux.RaftByte, linkVersion}
	if !isLink && opening != [2]byte{portmux.RaftByte, wireVersion} {
		return nil, from, fmt.Errorf("this node speaks only version %d of the Raft protocol", wireVersion)
	}
	message, err := c.receive(maxSmallMessage, from)
	hi, ok := message.(hello)
	switch cluster := h.Cluster(); {
	case err != nil || !ok || checkNodeID(hi.from) != nil:
		return nil, from, errMalformed
	case hi.to != h.id:
		return nil, from, fmt.Errorf("node %s now has this address", h.id)
	case hi.cluster != cluster && hi.cluster != "" && cluster != "":
		return nil, from, fmt.Errorf("the node belongs to another cluster, %s", cluster)
	}
	if h.cfg.Admit != nil {
		if err := h.cfg.Admit(hi.from); err != nil {
			return nil, from, err
		}
	}
	if isLink {
		return nil, rpcHeader(hi.from), nil
	}
	g = h.group(hi.group)
	if g == nil || g.stopped() {
		return nil, from, notRunning(hi.group)
	}
	return g, rpcHeader(hi.from), nil
}

func (t *transport) handle(request any, c *conn) reply {
	switch r := request.(type) {
	case appendMessage:
		return t.handleAppend(r)
	case *raft.InstallSnapshotRequest:
		return t.handleInstall(r, &stateReader{conn: c, left: r.Size, timeout: t.group.host.cfg.ioTimeout()})
	case *raft.RequestVoteRequest, *raft.RequestPreVoteRequest:
		t.group.relaxLeaderStickiness(r)
		return t.deliver(r, nil)
	case *raft.TimeoutNowRequest:
		return t.deliver(r, nil)
	}
	return reply{refusal: errMalformed.Error()}
}

func (t *transport) handleAppend(message appendMessage) reply {
	g, r := t.group, message.request
	term := g.raft.CurrentTerm()
	if r.Term >= term {
		t.noteLeaderContact()
		g.catchUpTo.CompareAndSwap(0, message.catchUpTo)
	}
	// A heartbeat that changes nothing is answered at once, so that a slow disk here does not cost the leader its
	// majority. Unlike the library's fast path (hashicorp/raft#695), this leaves every change of state to the main
	// loop.
	if isHeartbeat(r) && r.Term == term && g.Leader() == string(r.ID) {
		select {
		case t.inbox <- raft.RPC{Command: r, RespChan: make(chan raft.RPCResponse, 1)}:
		default:
		}
		return reply{term: term, ok: true}
	}
	// Raft commits no further than the request's last entry. The library would go up to the end of the follower's log,
	// whose later entries may differ from the leader's.
	r.LeaderCommitIndex = min(r.LeaderCommitIndex, lastIndex(r))
	t.skipCompacted(r)
	return t.deliver(r, nil)
}

// skipCompacted cuts from a request what this replica has already committed and deleted. The library would refuse
// it, and the leader would go back further and further.
func (t *transport) skipCompacted(r *raft.AppendEntriesRequest) {
	first, _ := t.group.disk.Log.Bounds()
	switch {
	case first <= 1 || r.PrevLogEntry >= first:
	case lastIndex(r) < first:
		*r = raft.AppendEntriesRequest{RPCHeader: r.RPCHeader, Term: r.Term}
	default:
		known := first - r.PrevLogEntry
		r.PrevLogEntry, r.PrevLogTerm, r.Entries = first, r.Entries[known-1].Term, r.Entries[known:]
	}
}

func (t *transport) handleInstall(r *raft.InstallSnapshotRequest, state io.Reader) reply {
	t.installing.Lock()
	defer t.installing.Unlock()
	defer t.noteLeaderContact()
	if g := t.group; r.LastLogIndex > g.raft.AppliedIndex() && !g.disk.Log.Holds(r.LastLogIndex, r.LastLogTerm) {
		return t.deliver(r, state)
	}
	// This replica already has all that the snapshot holds, so it is discarded. The library would install it, and take
	// the machine and the members back to the older state.
	if _, err := io.Copy(io.Discard, state); err != nil {
		return reply{refusal: err.Error()}
	}
	return t.deliver(&raft.AppendEntriesRequest{RPCHeader: r.RPCHeader, Term: r.Term}, nil)
}

// deliver hands a request to Raft's main loop and waits for the answer. One always comes, because Raft is shut down
// only after the group's tasks have ended.
func (t *transport) deliver(request any, state io.Reader) reply {
	answer := make(chan raft.RPCResponse, 1)
	t.inbox <- raft.RPC{Command: request, Reader: state, RespChan: answer}
	a := <-answer
	if a.Error != nil {
		return reply{refusal: a.Error.Error()}
	}
	switch r := a.Response.(type) {
	case *raft.AppendEntriesResponse:
		return reply{term: r.Term, ok: r.Success, lastLog: r.LastLog, noBackoff: r.NoRetryBackoff}
	case *raft.RequestVoteResponse:
		return reply{term: r.Term, ok: r.Granted}
	case *raft.RequestPreVoteResponse:
		return reply{term: r.Term, ok: r.Granted}
	case *raft.InstallSnapshotResponse:
		return reply{term: r.Term, ok: r.Success}
	}
	return reply{ok: true}
}

func isHeartbeat(r *raft.AppendEntriesRequest) bool {
	return r.PrevLogEntry == 0 && len(r.Entries) == 0 && r.LeaderCommitIndex == 0
}

// lastIndex is the index up to which a follower's log matches the leader's once it has accepted the request.
func lastIndex(r *raft.AppendEntriesRequest) uint64 { return r.PrevLogEntry + uint64(len(r.Entries)) }
