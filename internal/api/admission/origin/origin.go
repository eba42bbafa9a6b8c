// Package origin keeps web pages of other sites from using a server through their visitors' browsers.
package origin

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/access"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
)

var errOtherSite = model.Errorf(model.Forbidden, "a page on another site may not change anything here")

// Policy says what vouches for a server's callers.
type Policy struct {
	// LocalOnly says that being on this machine is all that lets a caller in.
	LocalOnly bool
	// HasTokens says that the server asks for tokens.
	HasTokens bool
}

// Check refuses what a web page could make a browser do on the strength of where the browser runs.
func (p Policy) Check(r *http.Request) error {
	// A page whose own name has been made to resolve to 127.0.0.1 is of the same origin. Only the name gives it away.
	if p.LocalOnly && r.Host != "" && !access.IsLoopback(r.Host) {
		return model.Errorf(model.Forbidden, "without a token this server answers only to localhost, not to %.64q; "+
			"start it with --token, or with --insecure", r.Host)
	}
	// A browser adds Basic credentials by itself, but never a bearer token.
	proven := p.HasTokens && strings.HasPrefix(r.Header.Get("Authorization"), "Bearer ")
	if !proven && acts(r) && fromOtherOrigin(r) {
		return errOtherSite
	}
	return nil
}

// acts reports whether a request could do harm even though the page cannot read the answer.
func acts(r *http.Request) bool {
	return r.Method != http.MethodGet && r.Method != http.MethodHead ||
		strings.HasSuffix(r.URL.Path, "/reports") || strings.HasPrefix(r.URL.Path, metrics.ProfilePrefix)
}

func fromOtherOrigin(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site != "same-origin" && site != "none"
	}
	page := cmp.Or(r.Header.Get("Origin"), r.Header.Get("Referer"))
	if page == "" {
		return false
	}
	origin, err := url.Parse(page)
	return err != nil || !strings.EqualFold(origin.Host, r.Host)
}
