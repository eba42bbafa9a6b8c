// Package admission stands between the network and the API. It turns away callers without a token and pages of other sites,
// and bounds how much of the server callers can hold: connections, calls, memory and time.
package admission

import (
	"cmp"
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"golang.org/x/sync/semaphore"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/access"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
	"github.com/reckon-fleet/reckon/internal/platform/tlsconfig"
)

// Limits bound one process. A zero field takes its value from DefaultLimits.
type Limits struct {
	// Connections counts each of HTTP and gRPC.
	Connections int64
	// BodyBytes and PendingReports count what has arrived and is not yet acknowledged.
	BodyBytes, PendingReports int64
	Queries                   int64
	// AnswerVehicles counts the vehicles of large answers, until they have been sent.
	AnswerVehicles int64
	// Watchers counts watches and followers of events.
	Watchers int64
	// ClientTimeout is how long a client may take to send a request, or to receive one piece of an answer.
	ClientTimeout time.Duration
}

// DefaultLimits suit a router with 1 to 2 GiB of memory.
var DefaultLimits = Limits{
	Connections: 10_000, BodyBytes: 4 * model.MaxBodyBytes, PendingReports: 500_000,
	Queries: 512, AnswerVehicles: 1_000_000, Watchers: 1_000, ClientTimeout: 2 * time.Minute,
}

func (l Limits) withDefaults() Limits {
	d := DefaultLimits
	return Limits{
		Connections: cmp.Or(l.Connections, d.Connections), BodyBytes: cmp.Or(l.BodyBytes, d.BodyBytes),
		PendingReports: cmp.Or(l.PendingReports, d.PendingReports), Queries: cmp.Or(l.Queries, d.Queries),
		AnswerVehicles: cmp.Or(l.AnswerVehicles, d.AnswerVehicles), Watchers: cmp.Or(l.Watchers, d.Watchers),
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
	Config
	registry *metrics.Registry
	log      *slog.Logger

	reports, queries, watchers, grpcCalls *budget
	answers                               *semaphore.Weighted

	refusals *prometheus.CounterVec
	denials  *prometheus.CounterVec

	// life ends the streams, which would otherwise hold up a shutdown.
	life context.Context
}

// New returns a gate, whose streams end with life.
func New(life context.Context, config Config, registry *metrics.Registry, log *slog.Logger) *Gate {
	config.Limits = config.withDefaults()
	with := promauto.With(registry)
	g := &Gate{
		Config: config, registry: registry, log: log, life: life,
		answers: semaphore.NewWeighted(config.AnswerVehicles),
		refusals: with.NewCounterVec(prometheus.CounterOpts{
			Name: "reckon_limit_refusals_total", Help: "Calls refused or cut off, by the flag that sets the limit.",
		}, []string{"limit"}),
		denials: with.NewCounterVec(prometheus.CounterOpts{
			Name: "reckon_access_denied_total", Help: "HTTP and gRPC calls refused for their token or their origin.",
		}, []string{"code"}),
	}
	g.denials.WithLabelValues(string(model.Unauthenticated))
	g.denials.WithLabelValues(string(model.Forbidden))
	g.reports = g.newBudget("max-pending-reports", "reports that await their commit", config.PendingReports)
	g.queries = g.newBudget("max-queries", "queries at once", config.Queries)
	g.watchers = g.newBudget("max-watchers", "watches and event streams", config.Watchers)
	g.grpcCalls = g.newBudget("max-connections", "open gRPC calls", config.Connections)
	registry.Flag("reckon_auth_file_stale", "1 while the auth file cannot be reloaded.", config.Keyring.Stale)
	if config.Certificate != nil {
		registry.Certificate("tls-cert", config.Certificate)
	}
	return g
}

// Guard judges tokens, and counts the refusals. It is nil if no token is asked for.
func (g *Gate) Guard() access.Guard {
	judge := g.Keyring.Guard()
	if judge == nil {
		return nil
	}
	return func(token string, need access.Right, fleet string) error { return g.deny(judge(token, need, fleet)) }
}

func (g *Gate) deny(err error) error {
	if err != nil {
		g.denials.WithLabelValues(string(model.CodeOf(err))).Inc()
	}
	return err
}

// budget is an amount that callers share, without waiting for it.
type budget struct {
	limit    int64
	used     atomic.Int64
	refusal  error
	refusals prometheus.Counter
}

func (g *Gate) newBudget(flag, what string, limit int64) *budget {
	return &budget{
		limit: limit, refusals: g.refusals.WithLabelValues(flag),
		refusal: model.Errorf(model.Overloaded, "the server is at its limit of %d %s (--%s); try again shortly", limit, what, flag),
	}
}

// take always lets a lone caller in, so that a batch larger than the whole budget is not refused for ever.
func (b *budget) take(n int64) error {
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

func (b *budget) give(n int64) { b.used.Add(-n) }

func (b *budget) refuse() error {
	b.refusals.Inc()
	return b.refusal
}

func (b *budget) gauge() float64 { return float64(b.used.Load()) }
