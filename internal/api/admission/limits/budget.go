// Package limits bounds how much of a server its callers can hold: connections, calls and the memory of answers.
package limits

import (
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
)

// Refusals counts the calls that met a limit.
type Refusals struct{ byFlag *prometheus.CounterVec }

// NewRefusals adds the count to a registry.
func NewRefusals(registry *metrics.Registry) Refusals {
	return Refusals{promauto.With(registry).NewCounterVec(prometheus.CounterOpts{
		Name: "reckon_limit_refusals_total", Help: "Calls refused or cut off, by the flag that sets the limit.",
	}, []string{"limit"})}
}

// Of returns the count for the limit that a flag sets.
func (r Refusals) Of(flag string) prometheus.Counter { return r.byFlag.WithLabelValues(flag) }

// Budget is an amount that callers share, without waiting for it.
type Budget struct {
	limit    int64
	used     atomic.Int64
	refusal  error
	refusals prometheus.Counter
}

// NewBudget returns a budget whose refusals name a flag, and are counted under it.
func (r Refusals) NewBudget(flag, what string, limit int64) *Budget {
	return &Budget{
		limit: limit, refusals: r.Of(flag),
		refusal: model.Errorf(model.Overloaded, "the server is at its limit of %d %s (--%s); try again shortly", limit, what, flag),
	}
}

// Take takes a part of the budget, or refuses. It always lets a lone caller in, so that a batch larger than the whole
// budget is not refused for ever.
func (b *Budget) Take(n int64) error {
	for {
		used := b.used.Load()
		if used > 0 && used+n > b.limit {
			return b.refuse()
		}
		if b.used.CompareAndSwap(used, used+n) {
			return nil
		}
	}
}

// Give returns what was taken.
func (b *Budget) Give(n int64) { b.used.Add(-n) }

func (b *Budget) refuse() error {
	b.refusals.Inc()
	return b.refusal
}

// Used is how much is taken now.
func (b *Budget) Used() float64 { return float64(b.used.Load()) }
