package timeout

import (
	"context"
	"io"
	"time"

	"google.golang.org/grpc"
)

// Call times the client of one gRPC call. A nil Call is that of a server without a gate, and times nothing.
type Call struct {
	timer  *time.Timer
	client Client
	end    context.CancelCauseFunc
	ctx    context.Context
	conns  Connections
}

// Connections finds the connection of a call, and a context that ends with it. It returns nil if that has closed.
type Connections func(call context.Context) (io.Closer, context.Context)

type callKey struct{}

// StartGRPC begins to time a call, and returns its context.
func (c Client) StartGRPC(ctx context.Context, conns Connections) (context.Context, *Call) {
	ctx, end := context.WithCancelCause(ctx)
	call := &Call{client: c, end: end, ctx: ctx, conns: conns}
	call.timer = time.AfterFunc(c.Limit, func() { end(c.exceeded()) })
	return context.WithValue(ctx, callKey{}, call), call
}

// CallOf returns the Call of a context, or nil.
func CallOf(ctx context.Context) *Call {
	call, _ := ctx.Value(callKey{}).(*Call)
	return call
}

// Stop says that the server no longer waits for the client.
func (c *Call) Stop() {
	if c != nil {
		c.timer.Stop()
	}
}

// Restart says that the server waits for the client again.
func (c *Call) Restart() {
	if c != nil {
		c.timer.Reset(c.client.Limit)
	}
}

// End ends the call for a reason.
func (c *Call) End(cause error) { c.end(cause) }

// CutOff ends the call.
func (c *Call) CutOff() {
	if c != nil {
		c.end(nil)
	}
}

// Disconnect closes the call's connection.
func (c *Call) Disconnect() {
	if c == nil {
		return
	}
	if conn, _ := c.conns(c.ctx); conn != nil {
		_ = conn.Close() // there is nobody to tell
	}
}

// AfterLimitOrClose runs f when the limit has passed from now or the connection has closed, unless it is stopped.
func (c *Call) AfterLimitOrClose(f func()) (stop func()) {
	if c == nil {
		return func() {}
	}
	conn, life := c.conns(c.ctx)
	if conn == nil {
		go f()
		return func() {}
	}
	stopWaiting := context.AfterFunc(life, f)
	timer := time.AfterFunc(c.client.Limit, func() {
		c.client.OnExceeded()
		f()
	})
	return func() {
		stopWaiting()
		timer.Stop()
	}
}

// Stream returns a stream that ends when its client has stopped reading.
func (c *Call) Stream(stream grpc.ServerStream) grpc.ServerStream { return &timedStream{stream, c} }

type timedStream struct {
	grpc.ServerStream
	call *Call
}

func (s *timedStream) RecvMsg(message any) error {
	defer s.call.Stop()
	return s.ServerStream.RecvMsg(message)
}

func (s *timedStream) SendMsg(message any) error {
	s.call.Restart()
	defer s.call.Stop()
	err := s.ServerStream.SendMsg(message)
	// gRPC only queues a message. One whose memory is budgeted waits here, on the client's time, until it has left.
	if queued, ok := message.(interface{ AwaitSent(context.Context) error }); ok && err == nil {
		return queued.AwaitSent(s.Context())
	}
	return err
}
