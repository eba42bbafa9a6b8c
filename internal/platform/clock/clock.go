// Package clock keeps a process's time: it compares the wall clock with the nodes' clocks by the rules of package
// clocksync, stores the trusted time, and logs what is wrong.
package clock

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/reckon-fleet/reckon/internal/algo/clocksync"
	"github.com/reckon-fleet/reckon/internal/platform/wallclock"
)

const (
	// interval is the pause between rounds, and eagerInterval that before the first has succeeded.
	interval      = 500 * time.Millisecond
	eagerInterval = 20 * time.Millisecond
	// patience is how long work waits for a majority of the clocks, before the process goes by those that it has.
	patience = 2 * time.Second
)

// Poll asks the other nodes for the time. It returns their readings as of its return, and clocksync.Round.Voters. It is
// not ok if the process does not know yet how many nodes there are.
type Poll func(context.Context) (peers []clocksync.Reading, voters int, ok bool)

// Clock is the time of one node or router.
type Clock struct {
	log     *slog.Logger
	file    *trustFile // nil for a router, which deletes nothing
	started time.Time
	state   atomic.Pointer[clocksync.State]

	settled chan struct{}
	urgent  atomic.Bool
	waiting sync.Once

	// What was last logged.
	wasWrong    bool
	unconfirmed time.Duration
}

// New returns a clock that is yet to be run. dir is a node's data folder, before anything in it is opened, or "".
func New(role clocksync.Role, dir string, log *slog.Logger) *Clock {
	c := &Clock{log: log, started: time.Now(), settled: make(chan struct{})}
	state := &clocksync.State{Role: role}
	if dir != "" {
		c.file = &trustFile{dir: dir, log: log}
		state.Trust = c.file.load()
	}
	c.state.Store(state)
	return c
}

// Now is the cluster's time. It may jump either way, so it is not for measuring durations.
func (c *Clock) Now() time.Time { return c.state.Load().Now(c.uptime(), wallclock.Now()) }

// Trusted is the time by which things may be deleted.
func (c *Clock) Trusted() time.Time { return c.state.Load().Trusted(c.uptime(), wallclock.Now()) }

// Reading is the answer to another process's Poll.
func (c *Clock) Reading() clocksync.Reading {
	return c.state.Load().Reading(c.uptime(), wallclock.Now())
}

// Errors returns how far the wall clock is ahead of Now, and how far Now is ahead of Trusted.
func (c *Clock) Errors() (offset, unconfirmed time.Duration) {
	r := c.Reading()
	if r.Agreed.IsZero() {
		return 0, 0
	}
	return r.Wall.Sub(r.Agreed), r.Agreed.Sub(r.Trusted)
}

func (c *Clock) uptime() time.Duration { return time.Since(c.started) }

// IsSettled reports whether Await would return at once.
func (c *Clock) IsSettled() bool { return c.state.Load().Settled }

// Await returns once the wall clock has been compared with the others, as far as they can be reached.
func (c *Clock) Await(ctx context.Context) error {
	if c.IsSettled() {
		return nil
	}
	c.waiting.Do(func() { time.AfterFunc(patience, func() { c.urgent.Store(true) }) })
	select {
	case <-c.settled:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Run compares clocks until ctx ends.
func (c *Clock) Run(ctx context.Context, poll Poll) {
	for running := true; running; {
		c.compare(ctx, poll)
		pause := eagerInterval + min(c.uptime()/100, interval)
		if c.IsSettled() {
			pause = interval
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			running = false
		}
	}
	if state := c.state.Load(); c.file != nil && state.Settled {
		c.file.save(state.Trust)
	}
}

func (c *Clock) compare(ctx context.Context, poll Poll) {
	before := c.state.Load()
	round := clocksync.Round{Urgent: c.urgent.Load()}
	if before.Role != clocksync.Alone {
		var ok bool
		round.Peers, round.Voters, ok = poll(ctx)
		if !ok && !round.Urgent || ctx.Err() != nil {
			return
		}
	}
	round.Uptime, round.Wall = c.uptime(), wallclock.Now()
	next := *before
	next.Observe(round)
	if !next.Settled {
		return
	}
	c.state.Store(&next)
	if !before.Settled {
		close(c.settled)
	}
	c.logChanges(before, &next, round)
	if c.file != nil {
		c.file.saveIfDue(next.Trust)
	}
}

func (c *Clock) logChanges(before, after *clocksync.State, round clocksync.Round) {
	now := after.Now(round.Uptime, round.Wall)
	offset := round.Wall.Sub(now)
	if isWrong := offset != 0; isWrong && !c.wasWrong {
		c.log.Warn("this machine's clock is wrong; going by the other nodes' clocks", "ahead_by", offset.Round(time.Second))
	} else if !isWrong && c.wasWrong {
		c.log.Info("this machine's clock agrees with the cluster's again")
	}
	c.wasWrong = offset != 0
	if c.file == nil {
		return
	}
	if back := before.Trust.Time.Sub(now); back > clocksync.MaxStep {
		c.log.Warn("the cluster's clock has jumped back", "by", back.Round(time.Second))
	}
	unconfirmed := now.Sub(after.Trust.Time)
	if unconfirmed-c.unconfirmed > clocksync.MaxStep {
		c.log.Warn("the cluster's clock has jumped forward, or this node was off; nothing is deleted by the new time "+
			"until it has lasted", "by", unconfirmed.Round(time.Second), "must_last", clocksync.Probation)
	} else if unconfirmed == 0 && c.unconfirmed > 0 {
		c.log.Info("the cluster's clock is trusted again")
	}
	c.unconfirmed = unconfirmed
}
