package httpapi

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

const (
	eventStreamType = "text/event-stream"
	// smallEventBytes is the largest piece of a stream that is never paced.
	smallEventBytes = 1 << 10
	// heartbeat keeps proxies from closing a quiet stream, and shows when its reader has gone.
	heartbeat = 15 * time.Second
)

// stream answers with the server-sent events that produce writes. An error before the first is an ordinary refusal,
// and a later one is the last event.
func (c *call) stream(produce func(apijson.Output) error) error {
	_ = c.claim.Hold(0) // What was reserved for a page of events is not needed. Shrinking cannot fail.
	var mu sync.Mutex
	write, control := c.output(eventStreamType), http.NewResponseController(c.w)
	flush := func(piece []byte, _ bool) error {
		if err := write(piece, false); err != nil {
			return err
		}
		// Over HTTP/2, a deadline that passes while the stream is quiet would end it.
		defer func() { _ = control.SetWriteDeadline(time.Time{}) }()
		return control.Flush()
	}
	c.w.Header().Set("X-Accel-Buffering", "no")

	midEvent := false
	ctx, stop := context.WithCancel(c.r.Context())
	var beats sync.WaitGroup
	beats.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(heartbeat):
			}
			mu.Lock()
			if c.answered && !midEvent {
				_ = flush([]byte(":\n\n"), true) // if it fails, the request's context ends
			}
			mu.Unlock()
		}
	})
	err := produce(func(piece []byte, last bool) error {
		mu.Lock()
		defer mu.Unlock()
		midEvent = !last
		return flush(piece, last)
	})
	stop()
	beats.Wait()
	if cause := context.Cause(c.r.Context()); model.CodeOf(cause) != model.Internal {
		err = cause
	}
	if c.answered && !midEvent && model.CodeOf(err) != model.Internal {
		return apijson.StreamError(flush, err)
	}
	return err
}
