package metrics

import (
	"context"
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// meter measures the calls of a service.
type meter struct {
	calls   []callMetrics // by the call's index in the schema
	reports *reports
}

// callMetrics are those of one call, with their labels already looked up. Only writes and queries have more than total.
type callMetrics struct {
	total                 prometheus.Counter
	duration, shards      prometheus.Observer
	overloaded, down, bug prometheus.Counter
}

// Measure returns a service that does what inner does, and measures every call. A registry takes one.
func (r *Registry) Measure(inner model.Service) model.Service {
	with := promauto.With(r)
	totals := with.NewCounterVec(prometheus.CounterOpts{
		Name: "reckon_calls_total", Help: "Calls that have begun, whatever became of them.",
	}, []string{"call"})
	failures := with.NewCounterVec(prometheus.CounterOpts{
		Name: "reckon_calls_failed_total", Help: "Writes and queries that the cluster could not serve.",
	}, []string{"call", "code"})
	writes := with.NewHistogram(prometheus.HistogramOpts{
		Name: "reckon_write_duration_seconds", Help: "Time until a batch of reports is durable.", Buckets: LatencyBuckets,
	})
	queries := with.NewHistogramVec(prometheus.HistogramOpts{
		Name: "reckon_query_duration_seconds", Help: "Time to find an answer, without sending it.", Buckets: LatencyBuckets,
	}, []string{"call"})
	shards := with.NewHistogramVec(prometheus.HistogramOpts{
		Name: "reckon_query_shards_asked", Help: "Shards that a query asked.", Buckets: prometheus.ExponentialBuckets(1, 2, 9),
	}, []string{"call"})

	m := &meter{calls: make([]callMetrics, len(schema.Calls)), reports: &reports{fleets: map[string]*fleetReports{}}}
	for i, call := range schema.Calls {
		c := &m.calls[i]
		c.total = totals.WithLabelValues(call.Metric)
		switch call.Spec.GetLimit() {
		case reckonv1.CallSpec_LIMIT_REPORTS:
			c.duration = writes
		case reckonv1.CallSpec_LIMIT_QUERIES:
			c.duration = queries.WithLabelValues(call.Metric)
		default:
			continue // a stream or a backup lasts as long as its client likes, and would set off the alerts
		}
		if call.Response.Field("shards_asked") != nil {
			c.shards = shards.WithLabelValues(call.Metric)
		}
		failed := func(code model.Code) prometheus.Counter { return failures.WithLabelValues(call.Metric, string(code)) }
		c.overloaded, c.down, c.bug = failed(model.Overloaded), failed(model.Unavailable), failed(model.Internal)
	}
	r.MustRegister(m.reports)
	return model.Intercept(inner, m)
}

func (m *meter) Before(ctx context.Context, call model.Call) (context.Context, time.Time, error) {
	m.calls[call.Schema.Index].total.Inc()
	return ctx, time.Now(), nil
}

func (m *meter) After(ctx context.Context, call model.Call, start time.Time, result model.Result) error {
	if c := &m.calls[call.Schema.Index]; c.duration != nil {
		c.observe(ctx, start, result.ShardsAsked, result.Err)
	}
	if result.Err != nil {
		// A write that failed outright may name a fleet that does not exist.
		if partial, ok := errors.AsType[*model.PartialWrite](result.Err); ok && partial.Outcome.Accepted+partial.Outcome.Stale > 0 {
			m.reports.count(call.Fleet, &partial.Outcome)
		}
		return result.Err
	}
	switch request := call.Request.(type) {
	case *reckonv1.WriteRequest:
		m.reports.count(call.Fleet, &result.Outcome)
	case *reckonv1.DeleteFleetRequest:
		m.reports.forget(request.GetFleet())
	}
	return nil
}

func (c *callMetrics) observe(ctx context.Context, start time.Time, shards int, err error) {
	if err == nil {
		c.duration.Observe(time.Since(start).Seconds())
		if c.shards != nil {
			c.shards.Observe(float64(shards))
		}
		return
	}
	switch code := model.CodeOf(err); {
	case errors.Is(ctx.Err(), context.Canceled): // the caller left
	case code == model.Overloaded:
		c.overloaded.Inc()
	case code == model.Unavailable || errors.Is(err, context.DeadlineExceeded):
		c.down.Inc()
	case code == model.Internal:
		c.bug.Inc()
	}
}
