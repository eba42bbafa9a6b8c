package syncx

import (
	"context"
	"errors"
	"reflect"
	"testing"
	"testing/synctest"
)

// rig is a queue whose sends finish only when they are let.
type rig struct {
	Queue[int, int]
	*testing.T
	sent chan []int
	let  chan struct{}
}

const itemBytes = 1000

func newRig(t *testing.T, inFlight, batchItems, maxItems int) *rig {
	r := &rig{T: t, sent: make(chan []int, 100), let: make(chan struct{})}
	r.InFlight, r.BatchBytes, r.MaxBytes = inFlight, batchItems*itemBytes, maxItems*itemBytes
	r.Send = func(items []int) (results []int) {
		r.sent <- items
		<-r.let
		for _, item := range items {
			results = append(results, -item)
		}
		return results
	}
	return r
}

// add returns once the item is waiting, sent or refused.
func (r *rig) add(ctx context.Context, item int, want error) {
	go func() {
		if result, err := r.Do(ctx, item, itemBytes); !errors.Is(err, want) || err == nil && result != -item {
			r.Errorf("item %d has the result %d and the error %v, and should have the error %v", item, result, err, want)
		}
	}()
	synctest.Wait()
}

func (r *rig) expectBatches(want ...[]int) {
	r.Helper()
	var got [][]int
	for synctest.Wait(); len(r.sent) > 0; synctest.Wait() {
		got = append(got, <-r.sent)
		r.let <- struct{}{}
	}
	if !reflect.DeepEqual(got, want) {
		r.Errorf("the batches are %v, and should be %v", got, want)
	}
}

func TestWhatArrivesDuringASendGoesIntoTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 2, 3, 100)
		for item := 1; item <= 6; item++ {
			r.add(t.Context(), item, nil)
		}
		if len(r.sent) != 2 {
			t.Errorf("%d batches are in flight", len(r.sent))
		}
		r.expectBatches([]int{1}, []int{2}, []int{3, 4, 5}, []int{6})
	})
}

func TestFullQueueRefusesUntilItHasRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 1, 10, 2)
		for item, want := range []error{nil, nil, nil, ErrFull} {
			r.add(t.Context(), item, want)
		}
		r.expectBatches([]int{0}, []int{1, 2})
		r.add(t.Context(), 4, nil)
		r.expectBatches([]int{4})
	})
}

func TestAbandonedItemIsNotSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 1, 1, 10)
		ctx, abandon := context.WithCancel(t.Context())
		r.add(ctx, 1, context.Canceled)
		r.add(ctx, 2, context.Canceled)
		r.add(t.Context(), 3, nil)
		abandon()
		r.expectBatches([]int{1}, []int{3})
	})
}

func TestKeyThatFillsTheQueueNeitherShutsOutNorHoldsUpAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 1, 1, 32)
		for item := range 33 {
			r.add(t.Context(), item, nil)
		}
		r.add(t.Context(), 33, ErrFull)
		wait := r.Start(t.Context(), 1, 100, itemBytes)
		want := [][]int{{0}, {1}, {100}}
		for item := 2; item < 33; item++ {
			want = append(want, []int{item})
		}
		r.expectBatches(want...)
		if result, err := wait(); result != -100 || err != nil {
			t.Errorf("the other key got %d, %v", result, err)
		}
	})
}
