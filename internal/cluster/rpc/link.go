package rpc

import (
	"context"
	"encoding/binary"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/reckon-fleet/reckon/internal/platform/frames"
	"github.com/reckon-fleet/reckon/internal/raft/portmux"
	"github.com/reckon-fleet/reckon/internal/wire"
)

const (
	dialTimeout = 3 * time.Second
	// redialPause is the least time between two attempts to connect to a node.
	redialPause = 50 * time.Millisecond
)

var (
	errSilent   = errors.New("it does not answer")
	errReplaced = errors.New("the connection to it was replaced")
)

// A link is the one connection on which this process calls a node of level 2.
type link struct {
	client        *Client
	node, address string
	opened        time.Time
	hangUp        context.CancelFunc
	out           frames.Writer

	mu      sync.Mutex
	err     error // why it has ended
	lastID  uint64
	waiting map[uint64]*bundle
	// quietSince is when the node began to owe an answer, or last sent anything since. It is zero if none is owed.
	quietSince time.Time
	watching   bool
}

// link returns the link to a node's current address. It can be used at once, while it is still connecting.
func (c *Client) link(node, address string) (*link, error) {
	c.conns.mu.Lock()
	defer c.conns.mu.Unlock()
	if c.conns.closed {
		return nil, errClosed
	}
	if l := c.conns.links[node]; l != nil {
		if l.address == address && (l.failure() == nil || time.Since(l.opened) < redialPause) {
			return l, nil
		}
		l.fail(errReplaced)
	}
	ctx, hangUp := context.WithCancel(context.Background())
	l := &link{client: c, node: node, address: address, opened: time.Now(), hangUp: hangUp, waiting: map[uint64]*bundle{}}
	c.conns.links[node] = l
	go func() { l.fail(l.receive(ctx)) }()
	return l, nil
}

// receive connects, and passes answers to their bundles until the link fails.
func (l *link) receive(ctx context.Context) error {
	dialing, cancel := context.WithTimeout(ctx, dialTimeout)
	conn, err := l.client.config.Dial(dialing, l.address)
	cancel()
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	if _, err := conn.Write([]byte{portmux.CallByte, linkVersion}); err != nil {
		return err
	}
	l.out.Attach(conn)
	for in := frames.NewReader(heardReader{conn, l}, MaxMessage+answerBytes, nil); ; {
		message, _, err := in.Next()
		if err == nil {
			err = l.deliver(message)
		}
		if err != nil {
			return err
		}
	}
}

// heardReader takes every byte from a node as a sign of life, even one in the middle of a large answer.
type heardReader struct {
	conn net.Conn
	link *link
}

func (r heardReader) Read(p []byte) (int, error) {
	n, err := r.conn.Read(p)
	l := r.link
	l.mu.Lock()
	defer l.mu.Unlock()
	l.quietSince = time.Time{}
	if len(l.waiting) > 0 {
		l.quietSince = time.Now()
	}
	return n, err
}

func (l *link) deliver(message []byte) error {
	if len(message) <= idSize {
		return errMalformed
	}
	id := binary.BigEndian.Uint64(message)
	count, n := binary.Uvarint(message[idSize:])
	l.mu.Lock()
	defer l.mu.Unlock()
	b := l.waiting[id]
	switch {
	case b == nil: // its caller has left
		return nil
	case n <= 0 || count > uint64(b.owed):
		return errMalformed
	case count == 0:
		b.owed = 0
		b.inbox <- arrival{bundle: b, rest: refusal(wire.Refusal_OVERLOADED, "too many reports are waiting at its node")}
	default:
		b.owed -= int(count)
		b.inbox <- arrival{bundle: b, responses: message[idSize+n:], last: b.owed == 0}
	}
	if b.owed == 0 {
		delete(l.waiting, id)
	}
	if len(l.waiting) == 0 {
		l.quietSince = time.Time{}
	}
	return nil
}

// send sends a bundle. Unless it fails, the bundle's inbox gets a response to each call.
func (l *link) send(b *bundle) error {
	body, err := appendCalls(make([]byte, 0, b.bytes+32*len(b.calls)+64), b.calls)
	if err == nil {
		err = l.register(b)
	}
	if err != nil {
		return err
	}
	b.ticket = l.out.Queue(appendID(nil, b.id), body)
	if len(b.calls[0].request.Commands) > 0 {
		l.out.FlushSoon()
	} else {
		l.out.Flush() // a read is over so soon that another goroutine would be much of its cost
	}
	return nil
}

func (l *link) register(b *bundle) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil {
		return l.err
	}
	l.lastID++
	b.link, b.id, b.owed = l, l.lastID, len(b.calls)
	l.waiting[b.id] = b
	if l.quietSince.IsZero() {
		l.quietSince = time.Now()
	}
	if !l.watching {
		l.watching = true
		time.AfterFunc(l.client.config.timeouts.pingInterval, l.watch)
	}
	return nil
}

// cancel tells the node that nobody waits for a bundle any more.
func (l *link) cancel(b *bundle) {
	l.mu.Lock()
	_, waiting := l.waiting[b.id]
	delete(l.waiting, b.id)
	l.mu.Unlock()
	if waiting {
		l.out.Withdraw(b.ticket)
		l.out.Queue(appendID(nil, b.id))
		l.out.FlushSoon()
	}
}

// watch pings a node that owes an answer and has been quiet, to tell a busy one from one that is frozen or cut off.
func (l *link) watch() {
	limits := l.client.config.timeouts
	l.mu.Lock()
	since := l.quietSince
	l.watching = l.err == nil && !since.IsZero()
	watching := l.watching
	l.mu.Unlock()
	if !watching {
		return
	}
	if wait := limits.pingInterval - time.Since(since); wait > 0 {
		time.AfterFunc(wait, l.watch)
		return
	}
	// The deadline has a timer of its own, because the ping's write may block.
	deadline := time.AfterFunc(limits.ping, func() {
		l.mu.Lock()
		unheard := l.quietSince.Equal(since)
		l.mu.Unlock()
		if unheard {
			l.client.silent.LoadOrStore(l.node, &silence{})
			l.fail(errSilent)
		}
		l.watch()
	})
	ping := &bundle{calls: []groupCall{{request: &wire.Request{Node: l.node}}}, inbox: make(chan arrival, 1)}
	if l.send(ping) == nil {
		<-ping.inbox
	}
	if deadline.Stop() {
		time.AfterFunc(limits.pingInterval, l.watch)
	}
}

func (l *link) failure() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.err
}

// fail ends the link. The calls that wait on it may or may not have had their effect.
func (l *link) fail(err error) {
	l.hangUp()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err == nil {
		l.err = err
	}
	for id, b := range l.waiting {
		delete(l.waiting, id)
		b.inbox <- arrival{bundle: b, rest: refusal(wire.Refusal_UNAVAILABLE, err.Error())}
	}
}
