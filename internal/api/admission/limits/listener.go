package limits

import (
	"net"
	"sync"
)

// Listener counts its open connections. It takes a few beyond the limit, so that those can be told why they are
// refused and so that probes get through, and closes any more at once.
type Listener struct {
	*net.TCPListener
	open *Budget
}

// Listen listens on a TCP address, and charges each connection to a budget.
func Listen(address string, open *Budget) (*Listener, error) {
	plain, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	return &Listener{plain.(*net.TCPListener), open}, nil
}

// Accept implements net.Listener.
func (l *Listener) Accept() (net.Conn, error) {
	for {
		accepted, err := l.AcceptTCP()
		if err != nil {
			return nil, err
		}
		if l.open.used.Add(1) <= l.open.limit+l.open.limit/8+8 {
			return &conn{TCPConn: accepted, release: sync.OnceFunc(func() { l.open.Give(1) })}, nil
		}
		l.open.Give(1)
		l.open.refusals.Inc()
		_ = accepted.Close() // nothing was sent on it
	}
}

// Check refuses a call while there are too many connections.
func (l *Listener) Check() error {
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
