package grpcapi

import (
	"context"
	"sync"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/api/admission/resources"
	"github.com/reckon-fleet/reckon/internal/api/admission/timeout"
)

// hold keeps the memory of an answer, and of its encoding, which takes about as much again.
func (x *exchange) hold(answer any) error { return x.claim.Hold(2 * resources.SizeOf(answer)) }

// handOver prepares the response of a unary call for sending. grpc-go ends the call as soon as it has queued the response,
// and keeps that for as long as the client does not read. So a large one takes the claim along.
func (x *exchange) handOver(ctx context.Context, response any) (any, error) {
	if !x.claim.HasAnswer() {
		return response, nil
	}
	if x.claim.HasLargeAnswer() {
		if _, err := x.claim.Pace(ctx, x.claim.AnswerBytes()/2); err != nil {
			return nil, x.server.statusOf(ctx, err)
		}
		if err := x.claim.Work(ctx); err != nil {
			return nil, x.server.statusOf(ctx, err)
		}
	}
	queued := &queuedResponse{buffer: buffers.Get(int(x.claim.AnswerBytes() / 2))}
	var err error
	if encode, ok := response.(encoder); ok {
		*queued.buffer = encode((*queued.buffer)[:0])
	} else {
		*queued.buffer, err = proto.MarshalOptions{}.MarshalAppend((*queued.buffer)[:0], response.(proto.Message))
	}
	x.claim.Rest()
	if err != nil {
		return nil, x.server.statusOf(ctx, err)
	}
	x.claim.ReleaseRequest()
	_ = x.claim.Hold(min(int64(cap(*queued.buffer)), x.claim.AnswerBytes())) // shrinking cannot fail
	queued.claim, x.claim = x.claim, resources.Claim{}
	queued.watch(timeout.CallOf(ctx))
	return queued, nil
}

// queuedResponse is an encoded response, and the mem.BufferPool through which grpc-go says that it has been sent.
type queuedResponse struct {
	buffer *[]byte

	mu    sync.Mutex
	claim resources.Claim
	slow  *resources.Watchdog
	stop  func()
}

// watch closes the connection of a client that does not read, since nothing else takes a response out of the queue.
// It also ends the claim of a response that is never given back, as when the connection breaks.
func (q *queuedResponse) watch(client *timeout.Call) {
	q.mu.Lock()
	defer q.mu.Unlock()
	giveUp := func() {
		client.Disconnect()
		q.release()
	}
	q.slow, q.stop = q.claim.WatchAnswer(func() { go giveUp() }), client.AfterLimitOrClose(giveUp)
}

func (q *queuedResponse) release() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.slow.Stop()
	q.stop()
	q.claim.Release()
}

func (q *queuedResponse) Get(length int) *[]byte { return buffers.Get(length) }

func (q *queuedResponse) Put(buffer *[]byte) {
	q.release()
	buffers.Put(buffer)
}

func (q *queuedResponse) marshal() mem.BufferSlice {
	return mem.BufferSlice{mem.NewBuffer(q.buffer, q)}
}
