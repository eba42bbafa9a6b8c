package admission

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/reckon-fleet/reckon/internal/api/admission/limits"
	"github.com/reckon-fleet/reckon/internal/api/admission/origin"
	"github.com/reckon-fleet/reckon/internal/api/admission/timeout"
	"github.com/reckon-fleet/reckon/internal/api/httpserver"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/platform/access"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
)

// ServeHTTPOn serves a handler, /metrics and /debug/pprof/ on the address given by --http. The handler judges the
// tokens of its own calls, by Guard.
func (g *Gate) ServeHTTPOn(address string, inner http.Handler) (*httpserver.Server, error) {
	listener, err := g.listen(address)
	if err != nil {
		return nil, fmt.Errorf("--http: %w", err)
	}
	hasTokens := g.config.Keyring != nil
	h := &handler{
		gate: g, inner: inner, listener: listener, guard: g.Guard(), metrics: g.registry.Handler(),
		origins: origin.Policy{
			HasTokens: hasTokens, LocalOnly: !hasTokens && !g.config.AnyHost && access.IsLoopback(listener.Addr().String()),
		},
	}
	return httpserver.Start(listener, httpserver.Config{
		Handler: h, TLS: g.config.Certificate.Server(), Logger: g.log,
		HeaderTimeout: min(headerTimeout, g.timeout.Limit), MaxHeaderBytes: maxHeaderBytes,
	}), nil
}

// handler sees every HTTP request first.
type handler struct {
	gate           *Gate
	inner, metrics http.Handler
	listener       *limits.Listener
	guard          access.Guard
	origins        origin.Policy
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if err := h.serve(h.gate.timeout.StartHTTP(w, r), r); err != nil {
		refuse(w, err)
	}
}

func (h *handler) serve(w *timeout.Writer, r *http.Request) error {
	path := r.URL.Path
	if path == "/healthz" || path == "/readyz" {
		h.inner.ServeHTTP(w, r)
		return nil
	}
	if err := h.listener.Check(); err != nil && path != "/metrics" {
		w.Header().Set("Connection", "close")
		return err
	}
	h.gate.tokens.MoveToHeader(r)
	if err := h.gate.tokens.Deny(h.origins.Check(r)); err != nil {
		return err
	}
	switch {
	case path == "/metrics":
		_ = w.SetWriteDeadline(time.Now().Add(h.gate.timeout.Limit)) // both protocols have deadlines
		return h.serveGuarded(w, r, access.Metrics, h.metrics.ServeHTTP)
	case strings.HasPrefix(path, metrics.ProfilePrefix):
		// A profile takes as long as it was asked to.
		_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Time{})
		return h.serveGuarded(w.ResponseWriter, r, access.Admin, metrics.Profile)
	case strings.HasSuffix(path, "/watch") || strings.HasSuffix(path, "/events"):
		ctx, end := context.WithCancelCause(r.Context())
		defer end(nil)
		defer h.gate.tokens.OnRevoke(r.Header.Get("Authorization"), end)()
		r = r.WithContext(ctx)
	case r.Body != http.NoBody:
		r.Body = h.gate.timeout.Body(r.Body)
	}
	h.inner.ServeHTTP(w, r)
	return nil
}

func (h *handler) serveGuarded(w http.ResponseWriter, r *http.Request, need access.Right, serve http.HandlerFunc) error {
	err := h.guard.Check(r.Header.Get("Authorization"), need, "")
	if err == nil {
		serve(w, r)
	}
	return err
}

func refuse(w http.ResponseWriter, err error) {
	status := apijson.Status(err)
	switch status {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", "Bearer")
	case http.StatusTooManyRequests:
		w.Header().Set("Retry-After", "1")
	}
	w.Header().Set("Content-Type", apijson.JSON.ContentType())
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = apijson.Error(apijson.To(w), err) // the peer has gone, and there is nobody else to tell
}
