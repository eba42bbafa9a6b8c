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

// call makes one exchange. A pooled connection may have died unnoticed, so one that fails at once is replaced.
func (p *peer) call(request any, timeout time.Duration) (reply, error) {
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

// dial looks the peer up and connects to its replica. The connection lasts no longer than ctx.
func (p *peer) dial(ctx context.Context) (*conn, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	host := p.group.host
	addr, ok := host.cfg.Resolve(p.node)
	if !ok {
		return nil, errors.New("its address is not known")
	}
	timeout := 2 * host.cfg.ElectionTimeout
	dialing, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	raw, err := host.cfg.Dial(dialing, addr)
	if err != nil {
		return nil, err
	}
	c := newConn(ctx, raw)
	c.setTimeout(timeout)
	if _, err = c.socket.Write([]byte{portmux.RaftByte, wireVersion}); err == nil {
		_, err = c.exchange(hello{group: p.group.id, from: host.id, to: p.node, cluster: host.Cluster()}, timeout)
	}
	if err != nil {
		c.close()
		return nil, fmt.Errorf("%s: %w", addr, err)
	}
	if host.warned.CompareAndDelete(p.node, p.group.id) {
		host.cfg.Logger.Info("a node is reachable again", "node", p.node)
	}
	return c, nil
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

// closeConns closes all connections, in use or not, except that of a snapshot.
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
