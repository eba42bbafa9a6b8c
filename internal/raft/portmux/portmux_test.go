package portmux

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"syscall"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func listen(t *testing.T) net.Listener {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	return l
}

func dial(t *testing.T, l net.Listener) net.Conn {
	conn, err := net.Dial("tcp", l.Addr().String())
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// expect sends a message and checks that all of it arrives at a listener.
func expect(t *testing.T, client net.Conn, message string, at net.Listener) {
	t.Helper()
	_, err := io.WriteString(client, message)
	must(t, err)
	conn, err := at.Accept()
	must(t, err)
	got := make([]byte, len(message))
	if _, err := io.ReadFull(conn, got); err != nil || string(got) != message {
		t.Errorf("got %q, %v; want %q", got, err, message)
	}
	must(t, conn.Close())
}

func TestRoutesByFirstBytePastSilentConnections(t *testing.T) {
	l := listen(t)
	raft, other := Split(l)
	silent := dial(t, l)
	expect(t, dial(t, l), "\xB7raft", raft)
	expect(t, dial(t, l), "PRI * HTTP/2.0", other)

	must(t, errors.Join(raft.Close(), raft.Close()))
	if _, err := raft.Accept(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("Accept after Close = %v", err)
	}
	expect(t, dial(t, l), "still open", other)

	must(t, other.Close())
	if _, err := l.Accept(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("the port is still open: %v", err)
	}
	if _, err := silent.Read(make([]byte, 1)); err == nil {
		t.Error("the silent connection is still open")
	}
}

// failsOnce is a listener that runs out of file descriptors for a moment.
type failsOnce struct {
	net.Listener
	failed bool
}

func (l *failsOnce) Accept() (net.Conn, error) {
	if !l.failed {
		l.failed = true
		return nil, syscall.EMFILE
	}
	return l.Listener.Accept()
}

func TestOutlivesAFailedAcceptButNotItsPort(t *testing.T) {
	l := listen(t)
	raft, other := Split(&failsOnce{Listener: l})
	expect(t, dial(t, l), "x", other)
	must(t, l.Close())
	if _, err := raft.Accept(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("Accept = %v", err)
	}
}

func TestSplitsTLS(t *testing.T) {
	certified := httptest.NewTLSServer(nil) // for its certificate
	certified.Close()
	l := listen(t)
	raft, other := Split(tls.NewListener(l, certified.TLS))
	trusting := certified.Client().Transport.(*http.Transport).TLSClientConfig
	trusting.ServerName = "127.0.0.1"
	dial(t, l) // never shakes hands
	expect(t, tls.Client(dial(t, l), trusting), "\xB7raft", raft)
	expect(t, tls.Client(dial(t, l), trusting), "other", other)
	must(t, errors.Join(raft.Close(), other.Close()))
}
