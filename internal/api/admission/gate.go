// Package admission stands between the network and the API. A Gate puts four checks in front of HTTP and gRPC, each in
// a package of its own: auth (tokens), origin (pages of other sites), limits (connections, calls and memory) and
// timeout (slow clients).
package admission

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"golang.org/x/sync/semaphore"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/api/admission/auth"
	"github.com/reckon-fleet/reckon/internal/api/admission/limits"
	"github.com/reckon-fleet/reckon/internal/api/admission/resources"
	"github.com/reckon-fleet/reckon/internal/api/admission/timeout"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/access"
	"github.com/reckon-fleet/reckon/internal/platform/budget"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
	"github.com/reckon-fleet/reckon/internal/platform/tlsconfig"
)

// Limits bound one process. A zero field takes its value from DefaultLimits.
type Limits struct {
	// Connections counts each of HTTP and gRPC.
	Connections int64
	// BodyBytes and PendingReports count what has arrived and is not yet acknowledged.
	BodyBytes, PendingReports int64
	// WriteBytes and QueryBytes count decoded requests, and answers until they have been sent.
	WriteBytes, QueryBytes int64
	Queries                int64
	// AnswerVehicles counts the vehicles of large answers, until they have been sent.
	AnswerVehicles int64
	// Watchers counts watches and followers of events.
	Watchers int64
	// ClientTimeout is how long a client may take to send a request, or to receive one piece of an answer.
	ClientTimeout time.Duration
}

var defaultSizes = resources.DefaultSizes(budget.MemoryLimit())

// DefaultLimits has sizes that follow the memory limit.
var DefaultLimits = Limits{
	Connections: 10_000, PendingReports: 500_000,
	BodyBytes: defaultSizes.BodyBytes, WriteBytes: defaultSizes.WriteBytes, QueryBytes: defaultSizes.QueryBytes,
	Queries: 512, AnswerVehicles: 1_000_000, Watchers: 1_000, ClientTimeout: 2 * time.Minute,
}

func (l Limits) withDefaults() Limits {
	d := DefaultLimits
	return Limits{
		Connections: cmp.Or(l.Connections, d.Connections), BodyBytes: cmp.Or(l.BodyBytes, d.BodyBytes),
		PendingReports: cmp.Or(l.PendingReports, d.PendingReports), Queries: cmp.Or(l.Queries, d.Queries),
		AnswerVehicles: cmp.Or(l.AnswerVehicles, d.AnswerVehicles), Watchers: cmp.Or(l.Watchers, d.Watchers),
		WriteBytes: cmp.Or(l.WriteBytes, d.WriteBytes), QueryBytes: cmp.Or(l.QueryBytes, d.QueryBytes),
		ClientTimeout: cmp.Or(l.ClientTimeout, d.ClientTimeout),
	}
}

// Config describes a gate. The zero Config asks for no token.
type Config struct {
	Keyring *access.Keyring
	// Certificate, if set, turns on TLS.
	Certificate *tlsconfig.Certificate
	// AnyHost lets a server on loopback without tokens answer to any name, as behind a proxy.
	AnyHost bool
	Limits
}

// Gate guards the listeners of one process.
type Gate struct {
	config   Config
	registry *metrics.Registry
	log      *slog.Logger

	tokens    *auth.Tokens
	timeout   timeout.Client
	refusals  limits.Refusals
	budgets   map[reckonv1.CallSpec_Limit]*limits.Budget
	grpcCalls *limits.Budget
	answers   *semaphore.Weighted
	resources *resources.Budgets

	life context.Context
}

// New returns a gate, whose streams end with life.
func New(life context.Context, config Config, registry *metrics.Registry, log *slog.Logger) *Gate {
	config.Limits = config.withDefaults()
	if config.Certificate != nil {
		registry.Certificate("tls-cert", config.Certificate)
	}
	refusals := limits.NewRefusals(registry)
	return &Gate{
		config: config, registry: registry, log: log, life: life, refusals: refusals,
		tokens:  auth.New(config.Keyring, registry),
		timeout: timeout.Client{Limit: config.ClientTimeout, OnExceeded: func() { refusals.Of("client-timeout").Inc() }},
		budgets: map[reckonv1.CallSpec_Limit]*limits.Budget{
			reckonv1.CallSpec_LIMIT_REPORTS: refusals.NewBudget(
				"max-pending-reports", "reports that await their commit", config.PendingReports),
			reckonv1.CallSpec_LIMIT_QUERIES:     refusals.NewBudget("max-queries", "queries at once", config.Queries),
			reckonv1.CallSpec_LIMIT_WATCHERS:    refusals.NewBudget("max-watchers", "watches and event streams", config.Watchers),
			reckonv1.CallSpec_LIMIT_CONNECTIONS: refusals.NewBudget("max-connections", "calls at once", config.Connections),
		},
		grpcCalls: refusals.NewBudget("max-connections", "open gRPC calls", config.Connections),
		resources: resources.New(
			resources.Sizes{BodyBytes: config.BodyBytes, WriteBytes: config.WriteBytes, QueryBytes: config.QueryBytes},
			func(flag string) { refusals.Of(flag).Inc() }),
		answers: semaphore.NewWeighted(config.AnswerVehicles),
	}
}

// Guard judges tokens, and counts the refusals. It is nil if no token is asked for.
func (g *Gate) Guard() access.Guard { return g.tokens.Guard() }

// Resources are the budgets of memory and processors, which HTTP and gRPC apply themselves as they read and write.
func (g *Gate) Resources() *resources.Budgets { return g.resources }

// Limit returns inner within the gate's limits, for HTTP and gRPC to serve.
func (g *Gate) Limit(inner model.Service) model.Service {
	gauge := func(name, help string, limit reckonv1.CallSpec_Limit) {
		g.registry.Gauge(name, help, nil, g.budgets[limit].Used)
	}
	gauge("reckon_pending_reports", "Reports from HTTP and gRPC that await their commit.", reckonv1.CallSpec_LIMIT_REPORTS)
	gauge("reckon_queries_running", "Queries being answered.", reckonv1.CallSpec_LIMIT_QUERIES)
	gauge("reckon_watchers", "Open watches and event streams.", reckonv1.CallSpec_LIMIT_WATCHERS)
	g.registry.Gauge("reckon_router_budgeted_bytes", "Memory that calls hold of the router's budgets.", nil, func() float64 {
		used := g.resources.Used()
		return float64(used.BodyBytes + used.WriteBytes + used.QueryBytes)
	})
	calls := &limits.Calls{
		Budgets: g.budgets, Answers: g.answers, Life: g.life,
		AnswerLimit: g.refusals.NewBudget("max-answer-vehicles", "vehicles in large answers", g.config.AnswerVehicles),
	}
	return calls.Limit(inner)
}

const (
	headerTimeout  = 10 * time.Second
	maxHeaderBytes = 64 << 10
)

func (g *Gate) listen(address string) (*limits.Listener, error) {
	return limits.Listen(address, g.refusals.NewBudget("max-connections", "connections", g.config.Connections))
}
