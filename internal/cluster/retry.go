package cluster

import (
	"context"
	"time"

	"github.com/reckon-fleet/reckon/internal/retry"
)

// retryTimeout is how long a call keeps starting over while the cluster changes under it.
const retryTimeout = 10 * time.Second

var backoff = retry.Backoff{First: time.Millisecond, Max: 128 * time.Millisecond}

// Retry paces the attempts of one call. The zero Retry has made none.
type Retry struct {
	attempts int
	since    time.Time
}

// Again waits before another attempt, longer each time. It fails with the reason for this one if that has gone on
// for too long.
func (r *Retry) Again(ctx context.Context, c Cluster, reason error) error {
	r.attempts++
	if r.attempts == 1 {
		r.since = c.Monotonic()
		return nil
	}
	if c.Monotonic().Sub(r.since) > retryTimeout || c.Pause(ctx, backoff.Pause(r.attempts-2)) != nil {
		return reason
	}
	return nil
}
