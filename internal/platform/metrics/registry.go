// Package metrics measures a process for Prometheus. No label names a vehicle.
package metrics

import (
	"net/http"
	"net/http/pprof"
	"runtime/debug"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/reckon-fleet/reckon/internal/platform/tlsconfig"
)

// LatencyBuckets are the upper ends, in seconds, of the buckets of every duration.
var LatencyBuckets = []float64{.0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10}

// Registry holds the metrics of one process.
type Registry struct {
	*prometheus.Registry
}

// NewRegistry returns a registry that holds the metrics of the runtime and the process.
func NewRegistry() *Registry {
	r := &Registry{prometheus.NewRegistry()}
	r.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	r.Gauge("reckon_memory_limit_bytes", "GOMEMLIMIT; very large if it is not set.", nil,
		func() float64 { return float64(debug.SetMemoryLimit(-1)) })
	return r
}

// Gauge adds a metric that is read at each scrape.
func (r *Registry) Gauge(name, help string, labels prometheus.Labels, read func() float64) {
	r.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help, ConstLabels: labels}, read))
}

// Flag adds a gauge that is 1 or 0.
func (r *Registry) Flag(name, help string, read func() bool) {
	r.Gauge(name, help, nil, func() float64 {
		if read() {
			return 1
		}
		return 0
	})
}

// Handler serves the metrics.
func (r *Registry) Handler() http.Handler {
	return promhttp.HandlerFor(r, promhttp.HandlerOpts{MaxRequestsInFlight: 8})
}

// ProfilePrefix is the path under which Profile serves.
const ProfilePrefix = "/debug/pprof/"

// Profile serves Go's profiles, but not the command line, which may hold secrets.
func Profile(w http.ResponseWriter, r *http.Request) {
	switch strings.TrimPrefix(r.URL.Path, ProfilePrefix) {
	case "profile":
		pprof.Profile(w, r)
	case "trace":
		pprof.Trace(w, r)
	default:
		pprof.Index(w, r)
	}
}

// Certificate adds the time at which a certificate ends, labelled by the flag that names it.
func (r *Registry) Certificate(flag string, certificate *tlsconfig.Certificate) {
	r.Gauge("reckon_certificate_expiry_timestamp_seconds", "When a certificate in use ends.", prometheus.Labels{"flag": flag},
		func() float64 { return float64(certificate.Expiry().Unix()) })
}
