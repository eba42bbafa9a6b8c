package metrics

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
)

// fixed answers every write and query alike.
type fixed struct {
	model.Service
	outcome model.Outcome
	err     error
}

func (f *fixed) Write(context.Context, string, *model.Batch) (model.Outcome, error) {
	return f.outcome, f.err
}

func (f *fixed) Within(context.Context, *reckonv1.WithinRequest) (model.Page, error) {
	return model.Page{Coverage: model.Coverage{ShardsAsked: 3}}, f.err
}

func scrape(r *Registry) string {
	w := httptest.NewRecorder()
	r.Handler().ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return w.Body.String()
}

func TestCounts(t *testing.T) {
	inner := &fixed{outcome: model.Outcome{Accepted: 3, Stale: 2, Rejected: []model.Rejection{{Cause: model.TooOld}}}}
	for _, metres := range []float64{4, 20, 1e5} {
		inner.outcome.PredictionErrors.Observe(metres)
	}
	registry := NewRegistry()
	service, query := registry.Measure(inner), &reckonv1.WithinRequest{}
	calls := func() {
		_, _ = service.Write(t.Context(), "vans", nil)
		_, _ = service.Within(t.Context(), query)
	}
	if allocations := testing.AllocsPerRun(9, calls); allocations > 0 { // which calls once more
		t.Errorf("measuring allocates %v times", allocations)
	}
	inner.err = model.Errorf(model.Unavailable, "no leader")
	calls()
	inner.err = model.Errorf(model.Invalid, "the caller's fault")
	calls()

	text := scrape(registry)
	for _, want := range []string{
		`reckon_reports_total{fleet="vans",outcome="accepted"} 30`,
		`reckon_reports_total{fleet="vans",outcome="stale"} 20`,
		`reckon_reports_rejected_total{fleet="vans",reason="too_old"} 10`,
		`reckon_prediction_error_meters_bucket{fleet="vans",le="10"} 10`,
		`reckon_prediction_error_meters_bucket{fleet="vans",le="10000"} 20`,
		`reckon_prediction_error_meters_count{fleet="vans"} 30`,
		`reckon_query_shards_asked_sum{call="within"} 30`,
		`reckon_calls_failed_total{call="write",code="unavailable"} 1`,
		`reckon_calls_failed_total{call="within",code="internal"} 0`,
	} {
		if !strings.Contains(text, want+"\n") {
			t.Errorf("there is no line %s", want)
		}
	}
}

func TestFleetLabelsAreBounded(t *testing.T) {
	registry := NewRegistry()
	service := registry.Measure(&fixed{outcome: model.Outcome{Accepted: 1}})
	for i := range model.MaxFleets + 5 {
		_, _ = service.Write(t.Context(), fmt.Sprint("fleet-", i), nil)
	}
	text := scrape(registry)
	if strings.Count(text, `outcome="accepted"`) != model.MaxFleets+1 ||
		!strings.Contains(text, `"(other)",outcome="accepted"} 5`) {
		t.Error("the names beyond the limit are not counted together")
	}
}
