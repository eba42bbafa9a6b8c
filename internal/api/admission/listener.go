package admission

import (
	"net"
	"sync"
)

// listener counts its open connections. It takes a few beyond the limit, so that those can be told why they are
// refused and so that probes get through, and closes any more at once.
type listener struct {
	*net.TCPListener
	open *budget
}

func (g *Gate) listen(address string) (*listener, error) {
	plain, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	return &listener{plain.(*net.TCPListener), g.newBudget("max-connections", "connections", g.Connections)}, nil
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		accepted, err := l.AcceptTCP()
		if err != nil {
			return nil, err
		}
		if l.open.used.Add(1) <= l.open.limit+l.open.limit/8+8 {
			return &conn{TCPConn: accepted, release: sync.OnceFunc(func() { l.open.give(1) })}, nil
		}
		l.open.give(1)
		l.open.refusals.Inc()
		_ = accepted.Close() // nothing was sent on it
	}
}

// check refuses a call while there are too many connections.
func (l *listener) check() error {
	if l.open.used.Load() > l.open.limit {
		return l.open.refuse()
	}
	return nil
}

type conn struct {
	*net.TCPConn
	release func()
}

func (c *conn) Close() error {
	c.release()
	return c.TCPConn.Close()
}
