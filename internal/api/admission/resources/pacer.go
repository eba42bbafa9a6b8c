package resources

import (
	"context"
	"maps"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/reckon-fleet/reckon/internal/platform/syncx"
)

const (
	// A fleet's bulk traffic is paced at a rate between these, in bytes a second.
	leastRate, mostRate = 8 << 20, 256 << 20
	// burst is how far a paced fleet may be ahead of its rate. One that asks to be busyAhead counts as busy for busyFor.
	burst, busyAhead = 5 * time.Millisecond, 100 * time.Millisecond
	busyFor          = 5 * time.Second
	// quietFor is how long after a quiet fleet's call the busy ones are paced.
	quietFor = 2 * time.Second
	// While they are, a timer is set every probeEvery. If it is late by more than tolerance, calls are waiting too.
	probeEvery, tolerance = 20 * time.Millisecond, 2 * time.Millisecond
	// recovery is how much the rate grows in a second of punctual probes. A late one halves it.
	recovery = 1.25
)

// pacer slows the bulk traffic of busy fleets, which is their large bodies, answers and streams, while a quiet fleet's
// calls would otherwise wait for a processor. Neither Go nor the kernel lets one goroutine go before others, and bulk
// traffic also costs the garbage collector and the nodes. So the only way to put small calls first is to leave time free.
type pacer struct {
	// anyBusy keeps calls off the lock while no fleet is busy.
	anyBusy atomic.Bool

	mu     sync.Mutex
	rate   float64
	fleets map[string]fleetPace
	// quiet is the last quiet fleet to have made a call, at quietAt.
	quiet                  string
	quietAt, probed, swept time.Time
}

type fleetPace struct {
	// due is when the fleet's traffic so far would have been sent at the rate.
	due, busyAt time.Time
}

func newPacer() *pacer { return &pacer{rate: leastRate, fleets: map[string]fleetPace{}} }

// wait returns when it is the turn of some bytes of a fleet's bulk traffic, and reports whether they had to wait.
func (p *pacer) wait(ctx context.Context, fleet string, bytes int64) (bool, error) {
	delay := p.reserve(fleet, bytes)
	if delay <= 0 {
		return false, nil
	}
	return true, syncx.Sleep(ctx, delay)
}

func (p *pacer) reserve(fleet string, bytes int64) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	now, f := time.Now(), p.fleets[fleet]
	p.sweep(now)
	ahead := max(f.due.Sub(now), 0)
	isPaced := now.Sub(p.quietAt) < quietFor && p.quiet != fleet
	if !isPaced {
		ahead = min(ahead, busyAhead) // It is in nobody's way, so it runs up no debt.
	}
	f.due = now.Add(ahead + time.Duration(float64(bytes)/p.rate*float64(time.Second)))
	if f.due.Sub(now) > busyAhead {
		f.busyAt = now
		p.anyBusy.Store(true)
	}
	p.fleets[fleet] = f
	if !isPaced {
		return 0
	}
	return ahead - burst
}

// noteCall tells the pacer of a fleet's call. If that fleet is quiet, the busy ones are paced for a while.
func (p *pacer) noteCall(fleet string) {
	if !p.anyBusy.Load() || fleet == "" {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	p.sweep(now)
	if p.fleets[fleet].isBusy(now) {
		return
	}
	p.quiet, p.quietAt = fleet, now
	if since := now.Sub(p.probed); since >= probeEvery {
		p.probed = now
		time.AfterFunc(time.Millisecond, func() { p.adjust(time.Since(now)-time.Millisecond, min(since, quietFor)) })
	}
}

func (f fleetPace) isBusy(now time.Time) bool {
	return now.Sub(f.busyAt) < busyFor || f.due.Sub(now) > busyAhead
}

// adjust follows a probe that stands for a span of time.
func (p *pacer) adjust(lateness, span time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if lateness > tolerance {
		p.rate = max(p.rate/2, leastRate)
	} else {
		p.rate = min(p.rate*math.Pow(recovery, span.Seconds()), mostRate)
	}
}

// sweep forgets the fleets that are not busy, now and then.
func (p *pacer) sweep(now time.Time) {
	if now.Sub(p.swept) > busyFor {
		p.swept = now
		maps.DeleteFunc(p.fleets, func(_ string, f fleetPace) bool { return !f.isBusy(now) })
		p.anyBusy.Store(len(p.fleets) > 0)
	}
}
