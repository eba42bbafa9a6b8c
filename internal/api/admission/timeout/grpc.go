package timeout

import (
	"context"
	"time"

	"google.golang.org/grpc"
)

// Call times the client of one gRPC call.
type Call struct {
	timer *time.Timer
	limit time.Duration
}

// StartGRPC begins to time a call, which end ends.
func (c Client) StartGRPC(end context.CancelCauseFunc) Call {
	return Call{time.AfterFunc(c.Limit, func() { end(c.exceeded()) }), c.Limit}
}

// Stop says that the server no longer waits for the client.
func (c Call) Stop() { c.timer.Stop() }

// Stream returns a stream that ends when its client has stopped reading.
func (c Call) Stream(stream grpc.ServerStream) grpc.ServerStream { return &timedStream{stream, c} }

type timedStream struct {
	grpc.ServerStream
	call Call
}

func (s *timedStream) RecvMsg(message any) error {
	defer s.call.Stop()
	return s.ServerStream.RecvMsg(message)
}

func (s *timedStream) SendMsg(message any) error {
	s.call.timer.Reset(s.call.limit)
	defer s.call.Stop()
	err := s.ServerStream.SendMsg(message)
	// gRPC only queues a message. One whose memory is budgeted waits here, on the client's time, until it has left.
	if queued, ok := message.(interface{ AwaitSent(context.Context) error }); ok && err == nil {
		return queued.AwaitSent(s.Context())
	}
	return err
}
