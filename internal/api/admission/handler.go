package admission

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/access"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
)

// handler sees every HTTP request first.
type handler struct {
	*Gate
	inner, metrics http.Handler
	listener       *listener
	guard          access.Guard
	// localOnly says that being on this machine is all that lets a caller in.
	localOnly bool
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	timed := &timedWriter{ResponseWriter: w, gate: h.Gate}
	timed.start(r)
	if err := h.serve(timed, r); err != nil {
		refuse(w, err)
	}
}

func (h *handler) serve(w *timedWriter, r *http.Request) error {
	path := r.URL.Path
	if path == "/healthz" || path == "/readyz" {
		h.inner.ServeHTTP(w, r)
		return nil
	}
	if err := h.listener.check(); err != nil {
		w.Header().Set("Connection", "close")
		return err
	}
	h.moveToken(r)
	if err := h.deny(h.checkBrowser(r)); err != nil {
		return err
	}
	switch {
	case path == "/metrics":
		_ = w.SetWriteDeadline(time.Now().Add(h.ClientTimeout)) // both protocols have deadlines
		return h.serveGuarded(w, r, access.Metrics, h.metrics.ServeHTTP)
	case strings.HasPrefix(path, metrics.ProfilePrefix):
		// A profile takes as long as it was asked to.
		_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Time{})
		return h.serveGuarded(w.ResponseWriter, r, access.Admin, metrics.Profile)
	case strings.HasSuffix(path, "/watch") || strings.HasSuffix(path, "/events"):
		ctx, end := context.WithCancelCause(r.Context())
		defer end(nil)
		defer h.onRevoke(r.Header.Get("Authorization"), end)()
		r = r.WithContext(ctx)
	case r.Body != http.NoBody:
		r.Body = &timedBody{r.Body, h.Gate}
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

// onRevoke ends a stream when its token is withdrawn.
func (g *Gate) onRevoke(authorization string, end context.CancelCauseFunc) (stop func() bool) {
	if g.Keyring != nil {
		if grant, err := g.Keyring.Lookup(access.TokenIn(authorization)); err == nil {
			return grant.OnRevoke(func() { end(access.ErrRevoked) })
		}
	}
	return func() bool { return false }
}

// moveToken takes the parameter token out of the URL, so that nothing further on can store or echo it.
func (h *handler) moveToken(r *http.Request) {
	if !strings.Contains(r.URL.RawQuery, "token=") {
		return
	}
	kept := slices.DeleteFunc(strings.Split(r.URL.RawQuery, "&"), func(pair string) bool {
		name, value, _ := strings.Cut(pair, "=")
		if name != "token" && name != "access_token" {
			return false
		}
		// A token holds no space, so a plus is a plus. Without a keyring, a page must not gain a header this way.
		if token, err := url.PathUnescape(value); err == nil && h.Keyring != nil {
			r.Header.Set("Authorization", "Bearer "+token)
		}
		return true
	})
	r.URL.RawQuery = strings.Join(kept, "&")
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
	_ = apijson.Error(func(piece []byte, _ bool) error { // the peer has gone, and there is nobody else to tell
		_, err := w.Write(piece)
		return err
	}, err)
}

// timedWriter keeps every deadline of a request within the client timeout. A handler that sends or takes a stream
// renews them as it goes.
type timedWriter struct {
	http.ResponseWriter
	gate *Gate
}

func (w *timedWriter) start(r *http.Request) {
	// A deadline for reading, left on a request without a body, would end its context.
	if r.ContentLength != 0 {
		_ = w.SetReadDeadline(time.Now().Add(w.gate.ClientTimeout)) // both protocols have deadlines
	}
}

func (w *timedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w *timedWriter) SetReadDeadline(t time.Time) error {
	return http.NewResponseController(w.ResponseWriter).SetReadDeadline(w.soonest(t))
}

func (w *timedWriter) SetWriteDeadline(t time.Time) error {
	return http.NewResponseController(w.ResponseWriter).SetWriteDeadline(w.soonest(t))
}

func (w *timedWriter) soonest(t time.Time) time.Time {
	if limit := time.Now().Add(w.gate.ClientTimeout); t.After(limit) {
		return limit
	}
	return t
}

// timedBody names the limit that a slow sender has met.
type timedBody struct {
	io.ReadCloser
	gate *Gate
}

func (b *timedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = b.gate.tooSlow()
	}
	return n, err
}

func (g *Gate) tooSlow() error {
	g.refusals.WithLabelValues("client-timeout").Inc()
	return model.Errorf(model.Invalid, "the client took longer than the limit of %v (--client-timeout)", g.ClientTimeout)
}
