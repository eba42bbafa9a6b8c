// Package limits bounds how much of a server its callers can hold: connections, calls and the memory of answers.
package limits

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/reckon-fleet/reckon/internal/api/admission/resources"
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
	quota    *resources.Quota
	refusal  error
	refusals prometheus.Counter
}

// NewBudget returns a budget whose refusals name a flag, and are counted under it.
func (r Refusals) NewBudget(flag, what string, limit int64) *Budget {
	return &Budget{
		limit: limit, quota: resources.NewQuota(limit), refusals: r.Of(flag),
		refusal: model.Errorf(model.Overloaded, "the server is at its limit of %d %s (--%s); try again shortly", limit, what, flag),
	}
}

// TakeFor takes a part of the budget for a fleet, or refuses. It always lets a lone caller in, so that a batch larger than
// the whole budget is not refused for ever.
func (b *Budget) TakeFor(fleet string, n int64) error {
	if !b.quota.Take(fleet, n) {
		return b.refuse()
	}
	return nil
}

// GiveFor returns what was taken for a fleet.
func (b *Budget) GiveFor(fleet string, n int64) { b.quota.Give(fleet, n) }

// Take is TakeFor for what belongs to no fleet.
func (b *Budget) Take(n int64) error { return b.TakeFor("", n) }

// Give returns what Take took.
func (b *Budget) Give(n int64) { b.GiveFor("", n) }

func (b *Budget) refuse() error {
	b.refusals.Inc()
	return b.refusal
}

// Used is how much is taken now.
func (b *Budget) Used() float64 { return float64(b.quota.Used()) }
