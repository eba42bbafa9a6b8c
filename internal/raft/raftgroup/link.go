package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/reckon-fleet/reckon/internal/platform/frames"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// A link is one connection that carries the requests of all groups from one node to another, except snapshots. It opens
// as a group's own connection does, but with linkVersion. After the hello's reply it carries messages of package
// frames: a request is a number, its group and the message; a reply is the request's number and the message.
const linkVersion = 0x80 | wireVersion

var errLinkDead = errors.New("the connection has gone silent")

// A link is the dialling end.
type link struct {
	ctx    context.Context // ends with the link, and has the reason as its cause
	cancel context.CancelCauseFunc
	opened time.Time
	out    frames.Writer
	heard  atomic.Uint64 // counts replies

	mu       sync.Mutex
	numbered uint64
	waiting  map[uint64]chan reply
}

// link returns the link to a node. It can be used at once, while it is still connecting.
func (h *Host) link(node string) *link {
	h.linksMu.Lock()
	defer h.linksMu.Unlock()
	if l := h.links[node]; l != nil && (l.ctx.Err() == nil || time.Since(l.opened) < backoff.First) {
		return l
	}
	l := &link{opened: time.Now(), waiting: map[uint64]chan reply{}}
	l.ctx, l.cancel = context.WithCancelCause(h.ctx)
	h.links[node] = l
	go func() { l.cancel(l.receive(h, node)) }()
	return l
}

// receive connects, and passes replies to their callers until the link fails.
func (l *link) receive(h *Host, node string) error {
	c, err := h.dial(l.ctx, node, linkVersion, 0)
	if err != nil {
		return err
	}
	_ = c.socket.SetDeadline(time.Time{}) // each call has its own
	l.out.Attach(c.socket)
	for in := frames.NewReader(c.in, maxSmallMessage, nil); ; {
		body, _, err := in.Next()
		if err != nil {
			return err
		}
		s := wire.Scan(body)
		number := s.Uvarint()
		message, _ := decode(body[len(body)-s.Left():], raft.RPCHeader{})
		r, ok := message.(reply)
		if !ok {
			return errMalformed
		}
		l.heard.Add(1)
		if caller := l.forget(number); caller != nil {
			caller <- r
		}
	}
}

func (l *link) forget(number uint64) chan reply {
	l.mu.Lock()
	defer l.mu.Unlock()
	caller := l.waiting[number]
	delete(l.waiting, number)
	return caller
}

// call makes one exchange for a group. If that times out, and no other has had a reply meanwhile either, the link is
// closed: after a partition a new connection works much sooner than the old one.
func (l *link) call(ctx context.Context, group uint64, request any, timeout time.Duration) (reply, error) {
	if l.ctx.Err() != nil {
		return reply{}, context.Cause(l.ctx)
	}
	answer, heard := make(chan reply, 1), l.heard.Load()
	l.mu.Lock()
	l.numbered++
	number := l.numbered
	l.waiting[number] = answer
	l.mu.Unlock()
	ticket := sendOn(&l.out, request, number, group)

	deadline := time.NewTimer(timeout)
	defer deadline.Stop()
	var err error
	select {
	case r := <-answer:
		return r, r.err()
	case <-l.ctx.Done():
		err = context.Cause(l.ctx)
	case <-ctx.Done():
		err = ctx.Err()
	case <-deadline.C:
		err = os.ErrDeadlineExceeded
		if l.heard.Load() == heard {
			l.cancel(errLinkDead)
		}
	}
	l.forget(number)
	l.out.Withdraw(ticket)
	return reply{}, err
}

// sendOn sends a message on a link, after some numbers.
func sendOn(out *frames.Writer, message any, numbers ...uint64) frames.Ticket {
	e := encoder{tail: make([]byte, 0, 64)}
	e.numbers(numbers...)
	e.message(message)
	ticket := out.Queue(append(e.pieces, e.tail)...)
	out.FlushSoon()
	return ticket
}

// serveLink answers the requests on a link until it ends. A group that is slow holds up no other.
func (h *Host) serveLink(c *conn, from raft.RPCHeader) {
	if c.send(reply{}) != nil {
		return
	}
	_ = c.socket.SetDeadline(time.Time{}) // TCP keep-alives find a caller that has gone
	var out frames.Writer
	out.Attach(c.socket)
	for in := frames.NewReader(c.in, maxRequest, nil); ; {
		body, _, err := in.Next()
		if err != nil {
			return
		}
		s := wire.Scan(body)
		number, group := s.Uvarint(), s.Uvarint()
		request, err := decode(body[len(body)-s.Left():], from)
		if _, isSnapshot := request.(*raft.InstallSnapshotRequest); err != nil || isSnapshot {
			return
		}
		g := h.group(group)
		if g == nil || g.stopped() || !g.tasks.spawn(func() { sendOn(&out, g.transport.handle(request, nil), number) }) {
			sendOn(&out, reply{refusal: notRunning(group).Error()}, number)
		}
	}
}

func notRunning(group uint64) error { return fmt.Errorf("the node is not running group %d", group) }
