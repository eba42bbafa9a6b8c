// Package load keeps a cluster of processes busy, and holds it to its promises meanwhile.
//
// Convoys send numbered reports by HTTP and by NATS, and an auditor finds every one of them again (convoy.go). Beside
// them, clients race to write and read a few vehicles, and their history must be linearizable (history.go).
package load

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync"
	"time"

	"github.com/reckon-fleet/reckon/test/internal/rig"
)

const (
	convoys    = 4
	convoySize = 100
	// Vehicles is how many the convoys have together.
	Vehicles = convoys * convoySize

	roundPause = 250 * time.Millisecond
	auditPause = 300 * time.Millisecond
	retryPause = 50 * time.Millisecond
)

// Load is a running workload.
type Load struct {
	cluster *rig.Cluster
	stream  *rig.Stream
	// epoch is the time of report number 0, in Unix milliseconds. Each further one is a millisecond later.
	epoch   int64
	convoys [convoys]convoy
	history history
	fenced  bool
	events  eventLog

	life        context.Context
	end         context.CancelCauseFunc
	writing     context.Context
	stopWriting context.CancelFunc
	writers     sync.WaitGroup
	auditors    sync.WaitGroup

	mu     sync.Mutex
	delays Delays
}

// Delays describes the delays and errors that the convoys which use HTTP have met.
type Delays struct {
	// Longest is the most time from first sending reports to their acknowledgement.
	Longest time.Duration
	// Errors counts the requests that had to be sent again.
	Errors int
}

// Start starts the load, and returns once all vehicles are there, in at least so many shards.
func Start(ctx context.Context, c *rig.Cluster, shards int) (*Load, error) {
	return start(ctx, c, shards, false)
}

// StartFenced is Start with a fence that the convoys cross. Finish then also checks that its events are exact.
func StartFenced(ctx context.Context, c *rig.Cluster, shards int) (*Load, error) {
	if err := putFence(ctx, c); err != nil {
		return nil, err
	}
	return start(ctx, c, shards, true)
}

func start(ctx context.Context, c *rig.Cluster, shards int, fenced bool) (_ *Load, err error) {
	l := &Load{cluster: c, fenced: fenced, epoch: time.Now().Add(-time.Hour).UnixMilli()}
	for _, fleet := range []string{convoyFleet, racedFleet} {
		if err := c.Routers[0].CallWithRetries(ctx, http.MethodPut, path(fleet), rig.Object{"ttl": "240h"}, nil); err != nil {
			return nil, err
		}
	}
	if l.stream, err = c.OpenStream(); err != nil {
		return nil, err
	}
	l.life, l.end = context.WithCancelCause(ctx)
	l.writing, l.stopWriting = context.WithCancel(l.life)
	for i := range l.convoys {
		l.convoys[i].number = i
		l.repeat(l.writing, &l.writers, roundPause, func(int) error { return l.drive(&l.convoys[i]) })
	}
	for client := range racers {
		l.repeat(l.writing, &l.writers, racePause, func(int) error { return l.race(client) })
	}
	if err := errors.Join(l.awaitVehicles(), c.AwaitShards(l.life, shards)); err != nil {
		l.Close()
		return nil, err
	}
	l.repeat(l.life, &l.auditors, auditPause, l.audit)
	if fenced {
		l.repeat(l.life, &l.auditors, auditPause, l.readEvents)
	}
	return l, nil
}

func path(fleet string) string { return "/v1/fleets/" + fleet }

// repeat takes steps in a goroutine. An error that is not transient ends the whole load.
func (l *Load) repeat(ctx context.Context, tasks *sync.WaitGroup, pause time.Duration, step func(turn int) error) {
	tasks.Go(func() {
		for turn := 0; rig.Pause(ctx, pause); turn++ {
			if err := step(turn); err != nil && !rig.IsTransient(err) {
				l.end(err)
			}
		}
	})
}

func (l *Load) anyRouter() *rig.Process { return l.cluster.Routers[rand.IntN(len(l.cluster.Routers))] }

// Context ends as soon as a promise is broken, with that as its cause.
func (l *Load) Context() context.Context { return l.life }

// AwaitProgress returns once each convoy has sent some more rounds and they have been audited, and the racing clients
// have made progress too.
func (l *Load) AwaitProgress() error {
	const rounds, operations = 3, 10
	var from [convoys]int64
	for i := range from {
		from[i] = l.convoys[i].sent.Load()
	}
	raced := l.history.completed()
	return l.cluster.Await(l.life, func() error {
		if l.history.completed() < raced+operations {
			return errors.New("strong reads and writes are not getting through")
		}
		return l.checkAudited(func(c *convoy) int64 { return from[c.number] + rounds })
	})
}

func (l *Load) checkAudited(round func(*convoy) int64) error {
	for i := range l.convoys {
		c := &l.convoys[i]
		if audited := c.audited.Load(); audited < round(c) {
			return fmt.Errorf("convoy %d has sent round %d, but only round %d has been seen", i, c.sent.Load(), audited)
		}
	}
	return nil
}

// TakeDelays returns the delays since it was last called.
func (l *Load) TakeDelays() Delays {
	l.mu.Lock()
	defer l.mu.Unlock()
	delays := l.delays
	l.delays = Delays{}
	return delays
}

// Totals is what a load has checked.
type Totals struct {
	// Reports were each acknowledged, and then found.
	Reports int64
	// Operations are in the linearizable history.
	Operations int
	// Events were each expected, and then read in order.
	Events int
}

// Finish stops writing, and checks that all that was acknowledged has been found and that the history is linearizable.
func (l *Load) Finish() (totals Totals, err error) {
	defer l.Close()
	l.stopWriting()
	l.writers.Wait()
	err = l.cluster.Await(l.life, func() error { return l.checkAudited(func(c *convoy) int64 { return c.sent.Load() }) })
	if err == nil && l.fenced {
		err = l.cluster.Await(l.life, func() (err error) {
			totals.Events, err = l.checkEvents()
			return err
		})
	}
	if err = errors.Join(err, context.Cause(l.life)); err != nil {
		return totals, err
	}
	for i := range l.convoys {
		totals.Reports += l.convoys[i].audited.Load() * convoySize
	}
	totals.Operations = l.history.completed()
	return totals, l.history.check()
}

// Close stops the load without checking anything.
func (l *Load) Close() {
	l.end(nil)
	l.writers.Wait()
	l.auditors.Wait()
	l.stream.Close()
}
