package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/reckon-fleet/reckon/internal/raft/portmux"
)

// idleLimit is how long an unused connection is kept.
const idleLimit = time.Minute

var errUnreachable = errors.New("peer unreachable")

// A peer is another replica of a group: the connections to it, and what its leader knows of it.
type peer struct {
	group *Group
	node  string

	mu          sync.Mutex
	connsCtx    context.Context // its end closes the connections made under it
	cancelConns context.CancelFunc
	pool        []*conn
	latest      progress
}

// progress is what a follower has confirmed in one term.
type progress struct {
	term          uint64
	lastContact   time.Time
	matchIndex    uint64   // its log matches the leader's up to here
	snapshotIndex uint64   // the index of the last snapshot sent or being sent
	lastSent      logState // of the last request that it accepted
	lastSentAt    time.Time
}

// logState is all that a request without entries tells a follower of the leader's log.
type logState struct{ last, commit, catchUpTo uint64 }

func newPeer(g *Group, node string) *peer {
	p := &peer{group: g, node: node}
	p.connsCtx, p.cancelConns = context.WithCancel(g.ctx)
	return p
}

func (p *peer) progress() progress {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.latest
}

func (p *peer) update(term uint64, change func(*progress)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if term > p.latest.term {
		p.latest = progress{term: term}
	}
	if term == p.latest.term {
		change(&p.latest)
	}
}

func (p *peer) resetProgress(term uint64) {
	p.update(term, func(s *progress) { *s = progress{term: term} })
}

// call makes one exchange, on the node's link if it takes one.
func (p *peer) call(request any, timeout time.Duration) (reply, error) {
	host := p.group.host
	if !host.cfg.TakesLink(p.node) {
		return p.callAlone(request, timeout)
	}
	p.mu.Lock()
	ctx := p.connsCtx
	p.mu.Unlock()
	r, err := host.link(p.node).call(ctx, p.group.id, request, timeout)
	if err != nil {
		return reply{}, p.unreachable(err)
	}
	p.reportReachable()
	return r, nil
}

// callAlone uses a connection of the group's own. A pooled one may have died unnoticed, so one that fails at once is
// replaced.
func (p *peer) callAlone(request any, timeout time.Duration) (reply, error) {
	for {
		c, ctx := p.take()
		pooled := c != nil
		if !pooled {
			var err error
			if c, err = p.dial(ctx); err != nil {
				return reply{}, p.unreachable(err)
			}
		}
		r, err := c.exchange(request, timeout)
		if err == nil {
			p.keep(c)
			return r, nil
		}
		c.close()
		if !pooled || errors.Is(err, os.ErrDeadlineExceeded) {
			return reply{}, p.unreachable(err)
		}
	}
}

// install sends a snapshot on a connection of its own.
func (p *peer) install(req *raft.InstallSnapshotRequest, state io.Reader) (r reply, err error) {
	c, err := p.dial(p.group.ctx)
	if err != nil {
		return r, p.unreachable(err)
	}
	defer c.close()
	timeout := p.group.host.cfg.ioTimeout()
	c.setTimeout(timeout)
	if err = c.send(req); err == nil {
		err = c.sendState(state, timeout)
	}
	if err == nil {
		c.setTimeout(2*timeout + time.Duration(req.Size/slowestLink)*time.Second) // the follower restores it first
		r, err = c.receiveReply()
	}
	if err != nil {
		return reply{}, p.unreachable(err)
	}
	return r, nil
}

// dial connects to the peer's replica. The connection lasts no longer than ctx.
func (p *peer) dial(ctx context.Context) (*conn, error) {
	c, err := p.group.host.dial(ctx, p.node, wireVersion, p.group.id)
	if err == nil {
		p.reportReachable()
	}
	return c, err
}

// dial looks a node up, connects and says hello.
func (h *Host) dial(ctx context.Context, node string, version byte, group uint64) (*conn, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	addr, ok := h.cfg.Resolve(node)
	if !ok {
		return nil, errors.New("its address is not known")
	}
	timeout := 2 * h.cfg.ElectionTimeout
	dialing, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	raw, err := h.cfg.Dial(dialing, addr)
	if err != nil {
		return nil, err
	}
	c := newConn(ctx, raw)
	c.setTimeout(timeout)
	if _, err = c.socket.Write([]byte{portmux.RaftByte, version}); err == nil {
		_, err = c.exchange(hello{group: group, from: h.id, to: node, cluster: h.Cluster()}, timeout)
	}
	if err != nil {
		c.close()
		return nil, fmt.Errorf("%s: %w", addr, err)
	}
	return c, nil
}

func (p *peer) reportReachable() {
	if host := p.group.host; host.warned.CompareAndDelete(p.node, p.group.id) {
		host.cfg.Logger.Info("a node is reachable again", "node", p.node)
	}
}

func (p *peer) unreachable(cause error) error {
	return fmt.Errorf("%w: node %s: %w", errUnreachable, p.node, cause)
}

// reportUnreachable warns once for a node, however many groups miss it.
func (p *peer) reportUnreachable(err error) {
	if _, reported := p.group.host.warned.LoadOrStore(p.node, p.group.id); !reported {
		p.group.logger.Warn("cannot reach a node", "node", p.node, "error", err)
	}
}

// take returns a pooled connection, or nil, and the context under which to dial a new one.
func (p *peer) take() (c *conn, ctx context.Context) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if last := len(p.pool) - 1; last >= 0 {
		c, p.pool = p.pool[last], p.pool[:last]
	}
	return c, p.connsCtx
}

func (p *peer) keep(c *conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	c.idle = time.Now()
	p.pool = append(p.pool, c)
}

// closeConns closes all connections, in use or not, except that of a snapshot, and ends the calls on a link.
func (p *peer) closeConns() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cancelConns()
	p.pool = nil
	p.connsCtx, p.cancelConns = context.WithCancel(p.group.ctx)
}

func (p *peer) closeIdle() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.pool) > 0 && time.Since(p.pool[0].idle) > idleLimit {
		go p.pool[0].close() // closing a TLS connection writes to it
		p.pool = slices.Delete(p.pool, 0, 1)
	}
}
