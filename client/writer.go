package client

import (
	"context"
	"errors"
	"fmt"
	"sync"
)

// ErrClosed is what [Writer.Add] returns after [Writer.Close].
var ErrClosed = errors.New("the writer is closed")

// maxBatchBytes keeps a batch of reports with large attrs well inside the server's limit.
const maxBatchBytes = 4 << 20

// WriterOptions adjust a Writer. The functions are called one at a time, and must not call the Writer.
type WriterOptions struct {
	// MaxBatch is the most reports in one request, and the most that wait for the next. Zero means 10,000.
	MaxBatch int
	// OnOutcome gets the outcome of each request. Without it, rejected reports go unnoticed.
	OnOutcome func(Outcome)
	// OnRetry gets each error after which a request is sent again.
	OnRetry func(error)
}

// Writer sends a stream of reports in batches, in the order in which they were added.
//
// It has one request in flight, and all that is added meanwhile goes into the next, so a trickle is sent at once and
// a flood in large batches. Through a failover, an overload or an outage it tries again until it is closed, and Add
// waits when the next batch is full. Give reports a Time, or those that were held up will seem newer than they are.
//
// Any other error, such as a wrong token, stops the Writer, and its methods return that error from then on.
type Writer struct {
	fleet   *Fleet
	options WriterOptions
	stop    context.CancelFunc
	stopped chan struct{}

	mu sync.Mutex
	// changed is closed by the next change to the fields below. It is nil while nobody waits.
	changed chan struct{}
	next    []byte
	waiting int // reports in next
	// Reports added so far, and acknowledged so far.
	added, done int
	closed      bool
	err         error
}

// NewWriter starts a Writer, which must be closed.
func (f *Fleet) NewWriter(options WriterOptions) *Writer {
	if options.MaxBatch <= 0 {
		options.MaxBatch = 10_000
	}
	ctx, stop := context.WithCancel(context.Background())
	w := &Writer{fleet: f, options: options, stop: stop, stopped: make(chan struct{})}
	go w.run(ctx)
	return w
}

// Add queues a report, of which it keeps nothing that the caller could change. ctx bounds only the wait for room.
func (w *Writer) Add(ctx context.Context, report Report) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	err := w.await(ctx, func() bool { return w.closed || w.waiting < w.options.MaxBatch && len(w.next) < maxBatchBytes })
	switch {
	case w.closed:
		return ErrClosed
	case err != nil:
		return err
	}
	w.next, err = appendReport(w.next, &report)
	if err != nil {
		return err
	}
	w.waiting++
	w.added++
	w.announce()
	return nil
}

// Flush waits until every report added before it is on disk, stale or rejected.
func (w *Writer) Flush(ctx context.Context) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	target := w.added
	if err := w.await(ctx, func() bool { return w.done >= target }); err != nil && w.done < target {
		return fmt.Errorf("%d reports are not acknowledged: %w", target-w.done, err)
	}
	return nil
}

// Close flushes, and stops the Writer. If ctx ends first, it gives up on what is not yet acknowledged and says so.
func (w *Writer) Close(ctx context.Context) error {
	w.mu.Lock()
	w.closed = true
	w.announce()
	w.mu.Unlock()

	err := w.Flush(ctx)
	w.stop()
	<-w.stopped
	return err
}

func (w *Writer) run(ctx context.Context) {
	defer close(w.stopped)
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.await(ctx, func() bool { return w.waiting > 0 }) == nil {
		// The buffer is not reused: after an error, net/http may still be reading it.
		batch, count := w.next, w.waiting
		w.next, w.waiting = make([]byte, 0, len(batch)), 0
		w.announce()

		w.mu.Unlock()
		err := w.deliver(ctx, batch)
		w.mu.Lock()

		w.err = err
		if err == nil {
			w.done += count
		}
		w.announce()
	}
}

func (w *Writer) deliver(ctx context.Context, batch []byte) error {
	outcome, err := w.fleet.send(ctx, protobuf, batch, func(err *Error) bool {
		if w.options.OnRetry != nil {
			w.options.OnRetry(err)
		}
		return true
	})
	if err == nil && w.options.OnOutcome != nil {
		w.options.OnOutcome(outcome)
	}
	return err
}

// await is sync.Cond.Wait that a context or the Writer's failure can end. The caller holds mu.
func (w *Writer) await(ctx context.Context, ready func() bool) error {
	for w.err == nil && !ready() {
		if err := ctx.Err(); err != nil {
			return err
		}
		if w.changed == nil {
			w.changed = make(chan struct{})
		}
		changed := w.changed
		w.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
		w.mu.Lock()
	}
	return w.err
}

func (w *Writer) announce() {
	if w.changed != nil {
		close(w.changed)
		w.changed = nil
	}
}
