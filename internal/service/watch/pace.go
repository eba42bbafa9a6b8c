package watch

import (
	"context"
	"maps"
	"slices"
	"sort"
	"sync"
	"time"
)

// burst is how much unused time a fleet may save up.
const burst = 200 * time.Millisecond

// pacer keeps the work of all watches within a share of the time, and divides that equally between the fleets that
// want more. A fleet's watches work in turns, and after each the fleet rests in proportion to what the turn cost.
type pacer struct {
	share float64

	mu      sync.Mutex
	lanes   map[string]*lane
	resting int // lanes with a watch that waits for the rest to end
}

// lane is a fleet's queue for turns. It belongs to pacer.mu.
type lane struct {
	pacer     *pacer
	watchers  int
	taken     bool
	queue     []*waiter // the most overdue first
	restUntil time.Time
	resting   bool
}

type waiter struct {
	due     time.Time
	granted chan struct{}
}

func newPacer(share float64) *pacer { return &pacer{share: share, lanes: map[string]*lane{}} }

func (p *pacer) join(fleet string) *lane {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.lanes[fleet] == nil {
		// A lane outlives its watches while it has to rest, so reconnecting gains nothing.
		now := time.Now()
		maps.DeleteFunc(p.lanes, func(_ string, l *lane) bool { return l.watchers == 0 && !l.restUntil.After(now) })
		p.lanes[fleet] = &lane{pacer: p}
	}
	p.lanes[fleet].watchers++
	return p.lanes[fleet]
}

func (l *lane) leave() {
	l.pacer.mu.Lock()
	defer l.pacer.mu.Unlock()
	l.watchers--
}

// takeTurn waits for the watches that were due earlier, and for the fleet's rest. Unless it fails, call endTurn.
func (l *lane) takeTurn(ctx context.Context, due time.Time) error {
	if w := l.enqueue(due); w != nil {
		select {
		case <-w.granted:
		case <-ctx.Done():
			if l.dequeue(w) {
				return ctx.Err()
			}
		}
	}
	err := sleep(ctx, l.beginRest())
	l.endRest()
	if err != nil {
		l.endTurn()
	}
	return err
}

// enqueue returns nil if the turn was free.
func (l *lane) enqueue(due time.Time) *waiter {
	l.pacer.mu.Lock()
	defer l.pacer.mu.Unlock()
	if !l.taken {
		l.taken = true
		return nil
	}
	w := &waiter{due, make(chan struct{})}
	l.queue = slices.Insert(l.queue, sort.Search(len(l.queue), func(i int) bool { return l.queue[i].due.After(due) }), w)
	return w
}

// dequeue returns false if the waiter has been given the turn.
func (l *lane) dequeue(w *waiter) bool {
	l.pacer.mu.Lock()
	defer l.pacer.mu.Unlock()
	i := slices.Index(l.queue, w)
	if i >= 0 {
		l.queue = slices.Delete(l.queue, i, i+1)
	}
	return i >= 0
}

func (l *lane) beginRest() time.Duration {
	l.pacer.mu.Lock()
	defer l.pacer.mu.Unlock()
	left := time.Until(l.restUntil)
	if left > 0 {
		l.resting = true
		l.pacer.resting++
	}
	return left
}

func (l *lane) endRest() {
	l.pacer.mu.Lock()
	defer l.pacer.mu.Unlock()
	if l.resting {
		l.resting = false
		l.pacer.resting--
	}
}

func (l *lane) endTurn() {
	l.pacer.mu.Lock()
	defer l.pacer.mu.Unlock()
	l.taken = len(l.queue) > 0
	if l.taken {
		close(l.queue[0].granted)
		l.queue = l.queue[1:]
	}
}

// charge lengthens the fleet's rest for work that it has done. The rest has a limit, since a poll that took seconds was
// most likely waiting for an election.
func (l *lane) charge(cost time.Duration) {
	l.pacer.mu.Lock()
	defer l.pacer.mu.Unlock()
	fleets := time.Duration(l.pacer.resting)
	if !l.resting {
		fleets++
	}
	now := time.Now()
	owed := max(l.restUntil.Sub(now), -burst) + time.Duration(float64(cost*fleets)/l.pacer.share)
	l.restUntil = now.Add(min(owed, maxPause*fleets))
}
