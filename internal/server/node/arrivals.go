package node

import (
	"sync/atomic"

	"github.com/reckon-fleet/reckon/internal/platform/budget"
)

// smallArrival is the size up to which a message may use the last quarter of the arrivals' budget.
const smallArrival = 16 << 10

// arrivals is the budget for calls that have reached the node and have no response yet, over all groups and callers.
// Large messages cannot use it up, so a flood of reports shuts out neither queries nor a lone report.
type arrivals struct {
	limit int64
	held  atomic.Int64
}

// defaultArrivalBytes is a sixteenth of the memory limit, since a command is held twice while it is decoded and then
// again in its entry. It always has room for the largest request.
func defaultArrivalBytes() int64 { return min(max(budget.MemoryLimit()/16, 32<<20), 512<<20) }

// Take implements frames.Budget.
func (a *arrivals) Take(bytes int) bool {
	limit := a.limit
	if bytes > smallArrival {
		limit -= limit / 4
	}
	if a.held.Add(int64(bytes)) > limit {
		a.Give(bytes)
		return false
	}
	return true
}

// Give implements frames.Budget.
func (a *arrivals) Give(bytes int) { a.held.Add(-int64(bytes)) }
