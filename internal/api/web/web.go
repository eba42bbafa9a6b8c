// Package web serves the live map: one page, its ES modules and its style sheet, all embedded and served as they are
// written. The page is a client of the public HTTP API, and adds only its settings and the demo's node switch.
//
//	GET  /                          the page
//	GET  /map/FILE                  what it loads
//	GET  /map/settings?fleet=       the base map, whether this is the demo, and the server's clock
//	POST /map/nodes/{id}/stop       in the demo only; likewise /start
package web

import (
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/platform/access"
)

// Options adjust the page. The zero Options are fine.
type Options struct {
	// TileURL gives the base map's raster tiles, with {z}, {x} and {y}. Without it the page asks no other origin.
	TileURL string
	// TileAttribution is the credit shown on the base map, as plain text.
	TileAttribution string
	// Demo is nil except in `reckon demo`.
	Demo NodeSwitch
	// Guard judges tokens: the settings need read, and the demo's switch admin. Nil allows everything.
	Guard access.Guard
	// Now tells the cluster's time. Nil uses this machine's.
	Now func() time.Time
}

// Validate names what is wrong with the options.
func (o Options) Validate() error {
	_, err := o.tileOrigin()
	return err
}

// prefix starts every path of this package but the page's own.
const prefix = "/map/"

type handler struct {
	options Options
	api     http.Handler
	policy  string
}

// Wrap serves the page, and hands every other request to api. A TileURL that Validate refuses is left out.
func Wrap(api http.Handler, options Options) http.Handler {
	origin, err := options.tileOrigin()
	if err != nil {
		options.TileURL, options.TileAttribution = "", ""
	}
	return &handler{options: options, api: api, policy: contentPolicy(origin)}
}

// contentPolicy lets the page run its own files and talk to its own server, and take only images from elsewhere.
func contentPolicy(tileOrigin string) string {
	return "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; " +
		strings.TrimSpace("img-src 'self' "+tileOrigin) + "; base-uri 'none'; form-action 'none'; " +
		"frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	reads := r.Method == http.MethodGet || r.Method == http.MethodHead
	name, ours := strings.CutPrefix(r.URL.Path, prefix)
	switch {
	case reads && r.URL.Path == "/" && !isReport(r):
		w.Header().Set("Content-Security-Policy", h.policy)
		files()[pageName].serve(w, r)
	case !ours:
		h.api.ServeHTTP(w, r)
	case reads && name == "settings":
		h.serveSettings(w, r)
	case reads && name != pageName && files()[name] != nil:
		files()[name].serve(w, r)
	case r.Method == http.MethodPost && h.options.Demo != nil && strings.HasPrefix(name, "nodes/"):
		reply(w, struct{}{}, h.switchNode(r, strings.TrimPrefix(name, "nodes/")))
	default:
		h.api.ServeHTTP(w, r)
	}
}

// isReport tells a tracker that speaks OsmAnd's protocol, which also asks for /.
func isReport(r *http.Request) bool {
	query := r.URL.Query()
	return query.Has("id") || query.Has("deviceid") || query.Has("lat")
}

type settings struct {
	TileURL         string `json:"tile_url"`
	TileAttribution string `json:"tile_attribution"`
	Demo            bool   `json:"demo"`
	// Now, in Unix milliseconds, lets a browser with a wrong clock still put vehicles in the right place.
	Now int64 `json:"now"`
}

// serveSettings asks for a token, because tile URLs often hold a key.
func (h *handler) serveSettings(w http.ResponseWriter, r *http.Request) {
	err := h.options.Guard.Check(r.Header.Get("Authorization"), access.Read, r.URL.Query().Get("fleet"))
	now := time.Now
	if h.options.Now != nil {
		now = h.options.Now
	}
	reply(w, settings{h.options.TileURL, h.options.TileAttribution, h.options.Demo != nil, now().UnixMilli()}, err)
}

// reply answers with the value or, if there is one, with the error in the API's form. Write errors are dropped: the
// peer has gone, and there is nobody else to tell.
func reply(w http.ResponseWriter, value any, err error) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if err == nil {
		_ = json.NewEncoder(w).Encode(value)
		return
	}
	status := apijson.Status(err)
	if status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	w.WriteHeader(status)
	_ = apijson.Error(apijson.To(w), err)
}
