// Package auth applies a keyring to the callers of HTTP and gRPC, and counts those that are turned away.
package auth

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/access"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
)

// Tokens judges the tokens of one process's callers.
type Tokens struct {
	keyring *access.Keyring
	denials *prometheus.CounterVec
}

// New returns the judge for a keyring, which is nil if no token is asked for.
func New(keyring *access.Keyring, registry *metrics.Registry) *Tokens {
	denials := promauto.With(registry).NewCounterVec(prometheus.CounterOpts{
		Name: "reckon_access_denied_total", Help: "HTTP and gRPC calls refused for their token or their origin.",
	}, []string{"code"})
	denials.WithLabelValues(string(model.Unauthenticated))
	denials.WithLabelValues(string(model.Forbidden))
	registry.Flag("reckon_auth_file_stale", "1 while the auth file cannot be reloaded.", keyring.Stale)
	return &Tokens{keyring, denials}
}

// Authenticate refuses the value of an Authorization header unless its token is known, whatever that may do.
func (t *Tokens) Authenticate(authorization string) error {
	if t.keyring == nil {
		return nil
	}
	_, err := t.keyring.Lookup(access.TokenIn(authorization))
	return t.Deny(err)
}

// Guard judges tokens, and counts the refusals. It is nil if no token is asked for.
func (t *Tokens) Guard() access.Guard {
	judge := t.keyring.Guard()
	if judge == nil {
		return nil
	}
	return func(token string, need access.Right, fleet string) error { return t.Deny(judge(token, need, fleet)) }
}

// Deny counts a refusal, if err is one, and returns it.
func (t *Tokens) Deny(err error) error {
	if err != nil {
		t.denials.WithLabelValues(string(model.CodeOf(err))).Inc()
	}
	return err
}

// OnRevoke ends a stream when its token is withdrawn.
func (t *Tokens) OnRevoke(authorization string, end context.CancelCauseFunc) (stop func() bool) {
	if t.keyring != nil {
		if grant, err := t.keyring.Lookup(access.TokenIn(authorization)); err == nil {
			return grant.OnRevoke(func() { end(access.ErrRevoked) })
		}
	}
	return func() bool { return false }
}

// MoveToHeader takes the parameter token out of the URL, so that nothing further on can store or echo it.
func (t *Tokens) MoveToHeader(r *http.Request) {
	if !strings.Contains(r.URL.RawQuery, "token=") {
		return
	}
	kept := slices.DeleteFunc(strings.Split(r.URL.RawQuery, "&"), func(pair string) bool {
		name, value, _ := strings.Cut(pair, "=")
		if name != "token" && name != "access_token" {
			return false
		}
		// A token holds no space, so a plus is a plus. Without a keyring, a page must not gain a header this way.
		if token, err := url.PathUnescape(value); err == nil && t.keyring != nil {
			r.Header.Set("Authorization", "Bearer "+token)
		}
		return true
	})
	r.URL.RawQuery = strings.Join(kept, "&")
}
