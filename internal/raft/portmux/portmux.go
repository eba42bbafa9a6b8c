// Package portmux serves Raft, calls and gRPC on one port, telling them apart by a connection's first byte.
package portmux

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// RaftByte opens every Raft connection, and CallByte every link of package rpc. No HTTP request or TLS record starts
// with either.
const (
	RaftByte = 0xB7
	CallByte = 0xB8
)

const (
	// silenceLimit is how long a connection may say nothing before it is dropped.
	silenceLimit = 30 * time.Second
	// acceptPause follows a failed Accept, which usually means that file descriptors have run out for now.
	acceptPause = 50 * time.Millisecond
)

// Split returns a listener for the connections of l that start with RaftByte, and one for all others. The first byte
// is still there to be read. A silent connection delays no other. Closing both listeners closes l.
func Split(l net.Listener) (raft, other net.Listener) {
	m := split(l, RaftByte)
	return m.byFirst[RaftByte], m.other
}

// SplitCalls is Split with a third listener, for the connections that start with CallByte.
func SplitCalls(l net.Listener) (raft, calls, other net.Listener) {
	m := split(l, RaftByte, CallByte)
	return m.byFirst[RaftByte], m.byFirst[CallByte], m.other
}

func split(l net.Listener, firsts ...byte) *mux {
	m := &mux{root: l, byFirst: map[byte]*branch{}}
	m.ctx, m.cancel = context.WithCancel(context.Background())
	for _, first := range firsts {
		m.byFirst[first] = m.newBranch()
	}
	m.other = m.newBranch()
	go m.accept()
	return m
}

type mux struct {
	root    net.Listener
	byFirst map[byte]*branch
	other   *branch
	open    atomic.Int32    // branches not yet closed
	ctx     context.Context // ends when root is closed
	cancel  context.CancelFunc
}

func (m *mux) newBranch() *branch {
	b := &branch{mux: m, conns: make(chan net.Conn)}
	b.ctx, b.cancel = context.WithCancel(m.ctx)
	m.open.Add(1)
	return b
}

func (m *mux) accept() {
	defer m.cancel()
	for m.ctx.Err() == nil {
		conn, err := m.root.Accept()
		switch {
		case err == nil:
			go m.route(conn)
		case errors.Is(err, net.ErrClosed):
			return
		default:
			time.Sleep(acceptPause)
		}
	}
}

func (m *mux) route(conn net.Conn) {
	first, err := m.firstByte(conn)
	if err != nil {
		_ = conn.Close()
		return
	}
	to := cmp.Or(m.byFirst[first], m.other)
	select {
	case to.conns <- &replayConn{Conn: conn, first: first}:
	case <-to.ctx.Done():
		_ = conn.Close()
	}
}

func (m *mux) firstByte(conn net.Conn) (byte, error) {
	defer context.AfterFunc(m.ctx, func() { _ = conn.Close() })()
	// The deadline covers writes too, because reading from a TLS connection runs its handshake.
	if err := conn.SetDeadline(time.Now().Add(silenceLimit)); err != nil {
		return 0, err
	}
	var first [1]byte
	if _, err := io.ReadFull(conn, first[:]); err != nil {
		return 0, err
	}
	return first[0], conn.SetDeadline(time.Time{})
}

// A branch is one of the listeners.
type branch struct {
	mux    *mux
	conns  chan net.Conn
	ctx    context.Context
	cancel context.CancelFunc
	once   sync.Once
}

func (b *branch) Accept() (net.Conn, error) {
	select {
	case conn := <-b.conns:
		return conn, nil
	case <-b.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (b *branch) Close() (err error) {
	b.once.Do(func() {
		b.cancel()
		if b.mux.open.Add(-1) == 0 {
			b.mux.cancel()
			err = b.mux.root.Close()
		}
	})
	return err
}

func (b *branch) Addr() net.Addr { return b.mux.root.Addr() }

// A replayConn gives back the byte that routed it.
type replayConn struct {
	net.Conn
	first    byte
	replayed atomic.Bool
}

func (c *replayConn) Read(p []byte) (int, error) {
	if len(p) == 0 || c.replayed.Swap(true) {
		return c.Conn.Read(p)
	}
	p[0] = c.first
	return 1, nil
}
