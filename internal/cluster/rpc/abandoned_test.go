package rpc

import (
	"io"
	"net"
	"testing"

	"github.com/reckon-fleet/reckon/internal/platform/frames"
	"github.com/reckon-fleet/reckon/internal/raft/portmux"
	"github.com/reckon-fleet/reckon/internal/wire"
)

func TestLinkDoesNotSendTheRestOfACancelledBundle(t *testing.T) {
	t.Parallel()
	near, far := net.Pipe()
	defer far.Close()
	l := &link{client: &Client{}, waiting: map[uint64]*bundle{}, watching: true}
	l.out.Attach(near)
	send := func(size int) *bundle {
		b := &bundle{calls: []groupCall{{1, &wire.Request{Commands: [][]byte{make([]byte, size)}}}}}
		if err := l.send(b); err != nil {
			t.Fatal(err)
		}
		return b
	}
	l.cancel(send(1 << 20))
	send(2 << 20)
	for in := frames.NewReader(far, MaxRequest, nil); ; {
		message, _, err := in.Next()
		if err != nil || len(message) > idSize && len(message) < 2<<20 {
			t.Fatalf("got %d bytes, %v", len(message), err)
		} else if len(message) > idSize {
			return
		}
	}
}

func TestLinkThatEndsOnAMalformedBundleGivesBackItsBudget(t *testing.T) {
	c := startCluster(t, timeouts{})
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", c.a.listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_, _ = conn.Write([]byte{portmux.CallByte, linkVersion})
	// The first frame of a large message, and then all of one that is no bundle.
	for _, size := range []int{1 << 20, idSize + 1} {
		near, far := net.Pipe()
		var out frames.Writer
		out.Queue(make([]byte, size))
		out.Attach(near)
		if _, err := io.CopyN(conn, far, int64(12+min(size, 64<<10))); err != nil {
			t.Fatal(err)
		}
		far.Close()
	}
	_, _ = io.Copy(io.Discard, conn)
	c.eventually("the budget is given back", func() bool { return c.a.budget.held.Load() < 1<<20 })
}
