package syncx

import (
	"context"
	"errors"
	"sync"
)

// ErrFull refuses an item when too much is already waiting.
var ErrFull = errors.New("too much is waiting")

// Queue turns concurrent calls into batches, without ever waiting for a batch to fill: a few are in flight at once,
// and whatever arrives meanwhile goes into the next. Items have keys, which take turns. Set its exported fields before
// the first Do.
type Queue[In, Out any] struct {
	// Send returns one result for each item.
	Send func([]In) []Out
	// InFlight is how many calls of Send may run at once.
	InFlight int
	// A batch is cut once it has BatchBytes; see hasRoom for MaxBytes.
	BatchBytes, MaxBytes int

	mu      sync.Mutex
	waiting Fair[*waiter[In, Out]]
	senders int
}

type waiter[In, Out any] struct {
	item      In
	size      int
	abandoned <-chan struct{}
	result    chan Out
}

// Do sends an item and waits for its result. If ctx ends first, the item may or may not be sent.
func (q *Queue[In, Out]) Do(ctx context.Context, item In, size int) (Out, error) {
	return q.Start(ctx, 0, item, size)()
}

// Start is Do in two steps: it queues the item under a key, and returns the function that waits.
func (q *Queue[In, Out]) Start(ctx context.Context, key uint64, item In, size int) func() (Out, error) {
	// An item counts as 512 bytes at least, for the memory that its waiting caller holds.
	w := &waiter[In, Out]{item, max(size, 512), ctx.Done(), make(chan Out, 1)}
	queued := q.push(key, w)
	return func() (result Out, err error) {
		switch {
		case !queued:
			return result, ErrFull
		case len(w.result) > 0: // a result wins over a ctx that has ended since
			return <-w.result, nil
		}
		select {
		case result = <-w.result:
			return result, nil
		case <-ctx.Done():
			return result, ctx.Err()
		}
	}
}

// Holds reports whether an item of a key is waiting.
func (q *Queue[In, Out]) Holds(key uint64) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.waiting.BytesOf(key) > 0
}

func (q *Queue[In, Out]) push(key uint64, w *waiter[In, Out]) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.hasRoom(key) {
		return false
	}
	q.waiting.Push(key, w, w.size)
	if q.senders < q.InFlight {
		q.senders++
		go q.drain()
	}
	return true
}

// hasRoom reports whether a key may add an item. Beyond MaxBytes a quarter as much again is kept for keys with little
// waiting, so that one which fills the queue does not shut the others out.
func (q *Queue[In, Out]) hasRoom(key uint64) bool {
	all := q.waiting.Bytes()
	return all < q.MaxBytes || all < q.MaxBytes+q.MaxBytes/4 && q.waiting.BytesOf(key) < q.MaxBytes/32
}

func (q *Queue[In, Out]) drain() {
	for batch := q.take(); len(batch) > 0; batch = q.take() {
		items := make([]In, len(batch))
		for i, w := range batch {
			items[i] = w.item
		}
		for i, result := range q.Send(items) {
			batch[i].result <- result
		}
	}
}

// take removes the next batch. If there is none, the sender is done.
func (q *Queue[In, Out]) take() (batch []*waiter[In, Out]) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for size := 0; size < q.BatchBytes; {
		w, ok := q.waiting.Pop()
		if !ok {
			break
		}
		select {
		case <-w.abandoned:
		default:
			batch = append(batch, w)
			size += w.size
		}
	}
	if len(batch) == 0 {
		q.senders--
	}
	return batch
}
