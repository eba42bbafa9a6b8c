package grpcapi

import (
	"context"

	"google.golang.org/grpc/mem"
)

// awaitedBytes is the size above which a message is worth waiting for. gRPC queues about so much for any stream.
const awaitedBytes = 64 << 10

// awaited is a streamed response that can tell when gRPC has written it out, so that its sender can account for its
// memory until then. It is the mem.BufferPool of its own buffer.
type awaited struct {
	encode encoder
	sent   chan struct{} // nil for a small message
}

func (a *awaited) marshal() mem.BufferSlice {
	buffer := buffers.Get(0)
	*buffer = a.encode(*buffer)
	if len(*buffer) <= awaitedBytes {
		return mem.BufferSlice{mem.NewBuffer(buffer, &buffers)}
	}
	a.sent = make(chan struct{})
	return mem.BufferSlice{mem.NewBuffer(buffer, a)}
}

func (*awaited) Get(length int) *[]byte { return buffers.Get(length) }

func (a *awaited) Put(buffer *[]byte) {
	buffers.Put(buffer)
	close(a.sent)
}

// AwaitSent is called by the stream that times the client.
func (a *awaited) AwaitSent(ctx context.Context) error {
	if a.sent == nil {
		return nil
	}
	select {
	case <-a.sent:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
