package tpr

import (
	"math"
	"sync/atomic"
)

const (
	// initialInterval stands in for the update interval until one has been observed.
	initialInterval = 60
	// minUpdates is the fewest updates from which the interval is estimated.
	minUpdates = 64
	// queryMemory is roughly how many recent queries the mean look-ahead reflects.
	queryMemory = 64
	// maxInPlaceWindow limits W, in update intervals. An entry that turns stays in its leaf until the next repacking,
	// so grouping by velocity for any longer would cost near queries much and give far ones nothing.
	maxInPlaceWindow = 4
)

// horizonEstimate watches the workload for the two terms of the horizon, UI/2 + W.
type horizonEstimate struct {
	since    float64 // when counting began
	updates  int
	interval float64 // UI; zero until observed

	_ [64]byte // readers write lookAhead, so it stays off the cache lines that they all read
	// lookAhead holds the bits of a running mean. Concurrent queries may overwrite each other's share, which only
	// thins the sample.
	lookAhead atomic.Uint64
}

func (h *horizonEstimate) restart(now float64) { h.since, h.updates = now, 0 }

// sawUpdate applies Little's law: n entries, each updated once an interval, make n updates an interval.
func (h *horizonEstimate) sawUpdate(now float64, entries int) {
	h.updates++
	if h.updates >= max(entries/2, minUpdates) && now > h.since {
		h.interval = (now - h.since) * float64(entries) / float64(h.updates)
		h.restart(now)
	}
}

func (t *Tree) sawQuery(until float64) {
	if t.opts.Horizon > 0 || t.count == 0 {
		return
	}
	mean := math.Float64frombits(t.estimate.lookAhead.Load())
	mean += (max(until-t.now, 0) - mean) / queryMemory
	t.estimate.lookAhead.Store(math.Float64bits(mean + absoluteError)) // never decays into slow subnormal numbers
}

// Horizon returns the horizon in use: the one in the options, or else the current estimate.
func (t *Tree) Horizon() float64 {
	if t.opts.Horizon > 0 {
		return t.opts.Horizon
	}
	interval := t.estimate.interval
	if interval == 0 {
		interval = initialInterval
	}
	// Queries spread evenly over a window W look W/2 ahead on average.
	window := 2 * math.Float64frombits(t.estimate.lookAhead.Load())
	if t.opts.Updates == InPlace {
		window = min(window, maxInPlaceWindow*interval)
	}
	return min(interval/2+window, maxMagnitude)
}
