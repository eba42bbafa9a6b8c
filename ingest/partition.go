package ingest

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/syncx"
)

// The window is the messages of a partition that are in memory and not yet acknowledged. No pull starts while it is full.
const (
	windowMessages = 4 * pullMessages
	windowBytes    = 4 * pullBytes
	// windowFleets bounds the goroutines, since a subject may name any fleet.
	windowFleets = 2 * model.MaxFleets

	// replaysAtOnce is how many fleets of a partition may have held reports in memory.
	replaysAtOnce = 8
)

// partition writes the messages of one session. Each fleet has a lane of its own, so that none waits for another.
type partition struct {
	consumer *Consumer
	// prefix is what the partition's subjects have before the fleet's name.
	prefix string
	held   heldLog
	acks   acknowledger
	// fail ends the session.
	fail  context.CancelCauseFunc
	tasks sync.WaitGroup
	// freed wakes the session when the window has shrunk.
	freed chan struct{}
	// large is held by the one lane that may have a large batch in memory. Lanes get it in the order in which they ask.
	large   slots
	replays slots
	// sinkCalls keeps a partition from calling a Sink twice at once.
	sinkCalls sync.Mutex

	mu    sync.Mutex
	lanes map[string]*lane
	// messages, bytes and writing, the lanes with messages, measure the window.
	messages, bytes, writing int
	maxMessages              int
	// newest is the sequence of the last message that was dispatched.
	newest uint64
	// moved is when the window last shrank, or stopped being empty.
	moved time.Time
}

// lane is one fleet's part of a partition. It exists while it has messages or held reports.
type lane struct {
	partition *partition
	fleet     string
	held      heldReports

	// These belong to partition.mu.
	queue     []delivery
	isWriting bool
	// oldest is the sequence of its first message that is not done, or 0.
	oldest uint64
}

// slots is a semaphore.
type slots chan struct{}

func (s slots) acquire(ctx context.Context) error {
	select {
	case s <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s slots) release() { <-s }

// laneOf needs p.mu.
func (p *partition) laneOf(fleet string) *lane {
	l := p.lanes[fleet]
	if l == nil {
		l = &lane{partition: p, fleet: strings.Clone(fleet)}
		p.lanes[l.fleet] = l
	}
	return l
}

// dropIfIdle needs partition.mu.
func (l *lane) dropIfIdle() {
	if !l.isWriting && !l.held.active.Load() {
		delete(l.partition.lanes, l.fleet)
	}
}

// dispatch gives messages to their fleets' lanes.
func (p *partition) dispatch(ctx context.Context, arrived []delivery) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.messages == 0 {
		p.moved = time.Now()
	}
	p.messages += len(arrived)
	for _, d := range arrived {
		p.bytes += d.size
		fleet, _, _ := strings.Cut(p.subjectOf(d), ".")
		l := p.laneOf(fleet)
		l.queue = append(l.queue, d)
		l.oldest, p.newest = cmp.Or(l.oldest, d.sequence), d.sequence
		if !l.isWriting {
			l.isWriting = true
			p.writing++
			p.start(func() error { return l.run(ctx) })
		}
	}
}

// subjectOf returns a message's subject from the fleet's name on.
func (p *partition) subjectOf(d delivery) string { return strings.TrimPrefix(d.msg.Subject, p.prefix) }

// start runs a task whose failure ends the session.
func (p *partition) start(task func() error) {
	p.tasks.Go(func() {
		if err := task(); err != nil {
			p.fail(err)
		}
	})
}

func (p *partition) isFull() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.isFullLocked()
}

func (p *partition) isFullLocked() bool {
	return p.messages >= p.maxMessages || p.bytes >= windowBytes || p.writing >= windowFleets
}

func (p *partition) isStalled() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.isFullLocked() && time.Since(p.moved) > p.consumer.limits.stall
}

// run commits the lane's messages until it has none.
func (l *lane) run(ctx context.Context) error {
	var waiting []delivery
	for {
		waiting = l.takeQueue(waiting)
		if len(waiting) == 0 {
			return nil
		}
		began := time.Now()
		done, err := l.commit(ctx, waiting)
		if err != nil {
			return err
		}
		pause := l.finish(waiting[:done], waiting[done:], time.Since(began))
		waiting = slices.Delete(waiting, 0, done)
		pause -= time.Since(began)
		if pause > 0 && len(waiting) == 0 {
			if err := syncx.Sleep(ctx, pause); err != nil {
				return err
			}
		}
	}
}

// takeQueue appends the queue to the messages that wait. If there are none, the lane has stopped writing.
func (l *lane) takeQueue(waiting []delivery) []delivery {
	p := l.partition
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(waiting) == 0 {
		waiting, l.queue = l.queue, waiting
	}
	if len(waiting) == 0 {
		l.isWriting = false
		p.writing--
		l.dropIfIdle()
		p.wakeSession()
	}
	return waiting
}

const (
	// A write costs as much as some tens of reports. So the more fleets are busy at once, the longer each lets its reports
	// gather. A fleet that is alone, or has been quiet for that long, does not wait.
	intervalPerFleet, maxInterval = time.Millisecond, 200 * time.Millisecond
	// Slow commits show that the cluster is short of time. A fleet then waits as long as its commit took, for every
	// fleetsPerCommitTime that are busy.
	fleetsPerCommitTime, maxLoadedInterval = 16, time.Second
	// holdInterval lets reports gather while a fleet has held ones, so that they take few messages of that stream.
	holdInterval = 20 * time.Millisecond
)

// finish takes messages out of the window, and returns the least time from the start of their commit to the next.
func (l *lane) finish(done, rest []delivery, took time.Duration) time.Duration {
	p := l.partition
	p.mu.Lock()
	defer p.mu.Unlock()
	wasFull := p.isFullLocked()
	p.messages -= len(done)
	for _, d := range done {
		p.bytes -= d.size
	}
	switch {
	case len(rest) > 0:
		l.oldest = rest[0].sequence
	case len(l.queue) > 0:
		l.oldest = l.queue[0].sequence
	default:
		l.oldest = 0
	}
	p.moved = time.Now()
	if wasFull {
		p.wakeSession()
	}
	pause := min(time.Duration(p.writing-1)*intervalPerFleet, maxInterval)
	pause = max(pause, min(took*time.Duration(p.writing/fleetsPerCommitTime), maxLoadedInterval))
	switch {
	case wasFull:
		return 0
	case l.held.active.Load():
		return max(pause, holdInterval)
	}
	return pause
}

// doneBefore returns a sequence before which all of the partition's messages are done.
func (p *partition) doneBefore() uint64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	first := p.newest + 1
	for _, l := range p.lanes {
		first = min(first, cmp.Or(l.oldest, first))
	}
	return first
}

func (p *partition) wakeSession() {
	select {
	case p.freed <- struct{}{}:
	default:
	}
}

func (p *partition) isIdle() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.messages == 0
}
