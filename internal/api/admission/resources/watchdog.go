package resources

import (
	"sync"
	"time"
)

// patience is how long a client may take over a large body or answer while other calls are refused for want of its room.
const patience = 10 * time.Second

// Watchdog cuts off a slow client, but only when its memory is needed. Its methods do nothing on nil.
type Watchdog struct {
	mu             sync.Mutex
	timer          *time.Timer
	stopped, fired bool
}

// WatchAnswer times the sending of the claim's answer. cutOff must make the sending fail, and must not block.
func (c *Claim) WatchAnswer(cutOff func()) *Watchdog {
	return newWatchdog(&c.budgets.queries.limit, cutOff)
}

func newWatchdog(contested *limit, cutOff func()) *Watchdog {
	w := new(Watchdog)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.timer = time.AfterFunc(patience, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		switch {
		case w.stopped:
		case time.Since(time.Unix(0, contested.refusedAt.Load())) < patience:
			w.fired = true
			contested.onRefuse(contested.flag)
			cutOff()
		default:
			w.timer.Reset(time.Second)
		}
	})
	return w
}

// Extend gives a client that is making progress its time again. Cutting those off too could leave none to finish.
func (w *Watchdog) Extend() {
	if w != nil {
		w.timer.Reset(patience)
	}
}

// Stop ends the watch. Once it returns, the client is not cut off.
func (w *Watchdog) Stop() {
	if w != nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.stopped = true
		w.timer.Stop()
	}
}

// HasFired reports whether the client was cut off.
func (w *Watchdog) HasFired() bool {
	if w == nil {
		return false
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.fired
}
