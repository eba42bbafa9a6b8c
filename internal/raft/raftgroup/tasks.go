package raftgroup

import (
	"context"
	"sync"
	"time"

	"github.com/reckon-fleet/reckon/internal/platform/syncx"
)

// tasks is a wait group that refuses new tasks once it is closed.
type tasks struct {
	mu      sync.Mutex
	closed  bool
	running sync.WaitGroup
}

// begin admits a task, which must then call end.
func (t *tasks) begin() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.closed {
		t.running.Add(1)
	}
	return !t.closed
}

func (t *tasks) end() { t.running.Done() }

// spawn runs work in a goroutine, if it is admitted.
func (t *tasks) spawn(work func()) bool {
	if !t.begin() {
		return false
	}
	go func() {
		defer t.end()
		work()
	}()
	return true
}

func (t *tasks) closeAndWait() {
	t.mu.Lock()
	t.closed = true
	t.mu.Unlock()
	t.running.Wait()
}

// sleep reports whether d passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	return syncx.Sleep(ctx, d) == nil && ctx.Err() == nil
}
