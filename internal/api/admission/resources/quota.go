package resources

import "sync"

// Quota is an amount that fleets share without waiting for it. One fleet may take all of it, so an eighth more is kept
// in reserve for the fleets that hold little: each may use a quarter of that.
type Quota struct {
	limit int64

	mu       sync.Mutex
	used     int64
	reserved int64
	byFleet  map[string]holding
}

type holding struct{ used, reserved int64 }

// NewQuota returns a quota with a limit.
func NewQuota(limit int64) *Quota { return &Quota{limit: limit, byFleet: map[string]holding{}} }

// Take takes a part of the quota if there is room. A part larger than the whole is let in only while nothing is held.
func (q *Quota) Take(fleet string, n int64) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.used > 0 && q.used+n > q.limit {
		return q.takeReserve(fleet, n)
	}
	h := q.byFleet[fleet]
	h.used += n
	q.used += n
	q.byFleet[fleet] = h
	return true
}

// TakeReserve takes from the reserve alone.
func (q *Quota) TakeReserve(fleet string, n int64) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.takeReserve(fleet, n)
}

func (q *Quota) takeReserve(fleet string, n int64) bool {
	h, reserve := q.byFleet[fleet], q.limit/8
	if q.reserved+n > reserve || h.used+h.reserved+n > max(reserve/4, 1) {
		return false
	}
	h.reserved += n
	q.reserved += n
	q.byFleet[fleet] = h
	return true
}

// Give returns what a fleet has taken.
func (q *Quota) Give(fleet string, n int64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	h := q.byFleet[fleet]
	toReserve := min(n, h.reserved)
	h.reserved, h.used = h.reserved-toReserve, h.used-(n-toReserve)
	q.reserved, q.used = q.reserved-toReserve, q.used-(n-toReserve)
	if h == (holding{}) {
		delete(q.byFleet, fleet)
	} else {
		q.byFleet[fleet] = h
	}
}

// Used is how much is taken now, the reserve included.
func (q *Quota) Used() int64 {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.used + q.reserved
}
