package rpc

import (
	"context"
	"io"
	"net"
	"testing"
	"testing/synctest"

	"github.com/reckon-fleet/reckon/internal/wire"
)

type noBudget struct{}

func (noBudget) Take(int) bool { return true }
func (noBudget) Give(int)      {}

func TestALargeResponseIsHeldUntilItHasLeft(t *testing.T) {
	for name, end := range map[string]func(other net.Conn, j *job){
		"it is read":     func(other net.Conn, _ *job) { go func() { _, _ = io.Copy(io.Discard, other) }() },
		"the link fails": func(other net.Conn, _ *job) { _ = other.Close() },
		"the caller has left": func(_ net.Conn, j *job) {
			j.cancel()
			j.finish(1, &wire.Response{})
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			conn, other := net.Pipe()
			defer other.Close()
			j := &job{server: &server{budget: noBudget{}}, left: 2}
			j.server.out.Attach(conn)
			j.ctx, j.cancel = context.WithCancel(context.WithValue(t.Context(), jobKey{}, j))
			defer j.cancel()
			released := make(chan struct{}, 2)
			HoldUntilSent(j.ctx, func() { released <- struct{}{} })
			if name == "the caller has left" {
				j.cancel()
			}
			j.finish(0, &wire.Response{Replies: []*wire.Reply{{Found: &wire.Found{Hit: make([]byte, 4<<20)}}}})
			synctest.Wait()
			early := len(released)
			end(other, j)
			synctest.Wait()
			if early != 0 || len(released) != 1 {
				t.Errorf("%s: released %d times before, and %d after", name, early, len(released))
			}
		})
	}
}
