package metrics

import (
	"context"
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/reckon-fleet/reckon/internal/model"
)

// service measures the writes and queries that pass through it.
type service struct {
	model.Service
	reports *reports

	write, get, list, within, nearest, density call
}

// call holds the metrics of one kind of call, with their labels already looked up.
type call struct {
	duration, shards      prometheus.Observer
	overloaded, down, bug prometheus.Counter
}

// Measure returns a service that does what inner does, and counts it. A registry takes one.
func (r *Registry) Measure(inner model.Service) model.Service {
	with := promauto.With(r)
	failures := with.NewCounterVec(prometheus.CounterOpts{
		Name: "reckon_calls_failed_total", Help: "Writes and queries that the cluster could not serve.",
	}, []string{"call", "code"})
	durations := with.NewHistogramVec(prometheus.HistogramOpts{
		Name: "reckon_query_duration_seconds", Help: "Time to find an answer, without sending it.", Buckets: LatencyBuckets,
	}, []string{"call"})
	shards := with.NewHistogramVec(prometheus.HistogramOpts{
		Name: "reckon_query_shards_asked", Help: "Shards that a query asked.", Buckets: prometheus.ExponentialBuckets(1, 2, 9),
	}, []string{"call"})
	newCall := func(name string, duration, shards prometheus.Observer) call {
		failed := func(code model.Code) prometheus.Counter { return failures.WithLabelValues(name, string(code)) }
		return call{duration, shards, failed(model.Overloaded), failed(model.Unavailable), failed(model.Internal)}
	}
	query := func(name string) call {
		return newCall(name, durations.WithLabelValues(name), shards.WithLabelValues(name))
	}

	s := &service{
		Service: inner, reports: &reports{fleets: map[string]*fleetReports{}},
		write: newCall("write", with.NewHistogram(prometheus.HistogramOpts{
			Name: "reckon_write_duration_seconds", Help: "Time until a batch of reports is durable.", Buckets: LatencyBuckets,
		}), nil),
		get:  newCall("get", durations.WithLabelValues("get"), nil),
		list: query("list"), within: query("within"), nearest: query("nearest"), density: query("density"),
	}
	r.MustRegister(s.reports)
	return s
}

func (c *call) observe(ctx context.Context, start time.Time, shards int, err error) {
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

func (s *service) Write(ctx context.Context, fleet string, batch *model.Batch) (model.Outcome, error) {
	start := time.Now()
	outcome, err := s.Service.Write(ctx, fleet, batch)
	if s.write.observe(ctx, start, 0, err); err == nil {
		s.reports.count(fleet, &outcome)
	}
	return outcome, err
}

func (s *service) Get(ctx context.Context, query model.GetQuery) (model.Vehicle, error) {
	start := time.Now()
	vehicle, err := s.Service.Get(ctx, query)
	s.get.observe(ctx, start, 0, err)
	return vehicle, err
}

func (s *service) List(ctx context.Context, query model.ListQuery) (model.Page, error) {
	start := time.Now()
	page, err := s.Service.List(ctx, query)
	s.list.observe(ctx, start, page.ShardsAsked, err)
	return page, err
}

func (s *service) Within(ctx context.Context, query model.WithinQuery) (model.Page, error) {
	start := time.Now()
	page, err := s.Service.Within(ctx, query)
	s.within.observe(ctx, start, page.ShardsAsked, err)
	return page, err
}

func (s *service) Nearest(ctx context.Context, query model.NearestQuery) (model.Neighbours, error) {
	start := time.Now()
	neighbours, err := s.Service.Nearest(ctx, query)
	s.nearest.observe(ctx, start, neighbours.ShardsAsked, err)
	return neighbours, err
}

func (s *service) Density(ctx context.Context, query model.DensityQuery) (model.Density, error) {
	start := time.Now()
	density, err := s.Service.Density(ctx, query)
	s.density.observe(ctx, start, density.ShardsAsked, err)
	return density, err
}

func (s *service) DeleteFleet(ctx context.Context, name string) error {
	err := s.Service.DeleteFleet(ctx, name)
	if err == nil {
		s.reports.forget(name)
	}
	return err
}
