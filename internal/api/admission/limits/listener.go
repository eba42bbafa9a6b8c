package limits

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
)

// Listener counts its open connections. It takes a few beyond the limit, so that those can be told why they are
// refused and so that probes get through, and closes any more at once.
type Listener struct {
	*net.TCPListener
	limit *Budget
	open  atomic.Int64
	conns sync.Map // of *Conn, by connKey
}

type connKey struct{ local, remote netip.AddrPort }

func keyOf(local, remote net.Addr) connKey {
	return connKey{local.(*net.TCPAddr).AddrPort(), remote.(*net.TCPAddr).AddrPort()}
}

// Listen listens on a TCP address, and charges each connection to a budget.
func Listen(address string, limit *Budget) (*Listener, error) {
	plain, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	return &Listener{TCPListener: plain.(*net.TCPListener), limit: limit}, nil
}

// Accept implements net.Listener.
func (l *Listener) Accept() (net.Conn, error) {
	for {
		accepted, err := l.AcceptTCP()
		if err != nil {
			return nil, err
		}
		if most := l.limit.limit; l.open.Add(1) <= most+most/8+8 {
			return l.track(accepted), nil
		}
		l.open.Add(-1)
		l.limit.refusals.Inc()
		_ = accepted.Close() // nothing was sent on it
	}
}

func (l *Listener) track(accepted *net.TCPConn) *Conn {
	life, end := context.WithCancel(context.Background())
	c, key := &Conn{TCPConn: accepted, life: life}, keyOf(accepted.LocalAddr(), accepted.RemoteAddr())
	c.release = sync.OnceFunc(func() {
		l.open.Add(-1)
		l.conns.CompareAndDelete(key, c)
		end()
	})
	l.conns.Store(key, c)
	return c
}

// Find returns the open connection between two addresses, or nil.
func (l *Listener) Find(local, remote net.Addr) *Conn {
	found, _ := l.conns.Load(keyOf(local, remote))
	c, _ := found.(*Conn)
	return c
}

// Check refuses a call while there are too many connections.
func (l *Listener) Check() error {
	if l.open.Load() > l.limit.limit {
		return l.limit.refuse()
	}
	return nil
}

// Conn is a connection that is counted.
type Conn struct {
	*net.TCPConn
	life    context.Context
	release func()
}

// Life ends when the connection is closed.
func (c *Conn) Life() context.Context { return c.life }

// Close implements net.Conn.
func (c *Conn) Close() error {
	c.release()
	return c.TCPConn.Close()
}
