package admission

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
)

// callEach calls every method of model.Service but the probe, with empty arguments. It finds them by reflection, so it
// covers a call that is added later.
func callEach(t *testing.T, service model.Service, check func(method string, err error, panicked bool)) {
	for method := range reflect.TypeFor[model.Service]().Methods() {
		if method.Name == "Ready" {
			continue
		}
		arguments := []reflect.Value{reflect.ValueOf(t.Context())}
		for i := 1; i < method.Type.NumIn(); i++ {
			argument := reflect.Zero(method.Type.In(i))
			if argument.Kind() == reflect.Pointer {
				argument = reflect.New(argument.Type().Elem())
			}
			arguments = append(arguments, argument)
		}
		func() {
			var err error
			defer func() { check(method.Name, err, recover() != nil) }()
			results := reflect.ValueOf(service).MethodByName(method.Name).Call(arguments)
			err, _ = results[len(results)-1].Interface().(error)
		}()
	}
}

// absent panics at any call that reaches it.
type absent struct{ model.Service }

func TestEveryCallHasALimit(t *testing.T) {
	g := newGate(t.Context(), Limits{Connections: 1, PendingReports: 1, Queries: 1, Watchers: 1})
	service := g.Limit(absent{})
	callEach(t, service, func(method string, err error, panicked bool) {
		if !panicked {
			t.Errorf("with room for it, %s did not run: %v", method, err)
		}
	})
	for limit, budget := range g.budgets {
		if err := budget.Take(2); err != nil {
			t.Fatalf("the calls that panicked still hold %v", limit)
		}
	}
	callEach(t, service, func(method string, err error, _ bool) {
		if model.CodeOf(err) != model.Overloaded {
			t.Errorf("without room for it, %s gave %v", method, err)
		}
	})
}

func TestEveryCallHasAMetric(t *testing.T) {
	registry := metrics.NewRegistry()
	callEach(t, registry.Measure(absent{}), func(string, error, bool) {})
	scraped := httptest.NewRecorder()
	registry.Handler().ServeHTTP(scraped, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	for _, call := range schema.Calls {
		if line := fmt.Sprintf("reckon_calls_total{call=%q} 1\n", call.Metric); !strings.Contains(scraped.Body.String(), line) {
			t.Errorf("there is no line %s", line)
		}
	}
}
