package grpcapi

import (
	"sync"

	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/mem"
)

// codec is the protobuf codec with a short cut, which leaves the wire as it is: answers are not encoded from generated
// types. Requests do not pass through it: see receive.go.
type codec struct{ encoding.CodecV2 }

// An encoder is a response that appends its own wire form.
type encoder func([]byte) []byte

func (c codec) Marshal(v any) (mem.BufferSlice, error) {
	if message, ok := v.(*awaited); ok {
		return message.marshal(), nil
	}
	if queued, ok := v.(*queuedResponse); ok {
		return queued.marshal(), nil
	}
	encode, ok := v.(encoder)
	if !ok {
		return c.CodecV2.Marshal(v)
	}
	buffer := buffers.Get(0)
	*buffer = encode(*buffer)
	return mem.BufferSlice{mem.NewBuffer(buffer, &buffers)}, nil
}

var buffers bufferPool

// bufferPool is a mem.BufferPool of buffers that grow, which suits a message whose size is not known beforehand.
type bufferPool struct{ pool sync.Pool }

const (
	newBufferBytes  = 4 << 10 // above the size below which gRPC does not give a buffer back
	keptBufferBytes = 1 << 20
)

func (p *bufferPool) Get(length int) *[]byte {
	buffer, ok := p.pool.Get().(*[]byte)
	if !ok || cap(*buffer) < length {
		buffer = new(make([]byte, 0, max(length, newBufferBytes)))
	}
	*buffer = (*buffer)[:length]
	return buffer
}

func (p *bufferPool) Put(buffer *[]byte) {
	if cap(*buffer) <= keptBufferBytes {
		p.pool.Put(buffer)
	}
}
