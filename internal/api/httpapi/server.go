// Package httpapi presents a model.Service over HTTP. It judges the syntax of requests and writes the answers; what
// a request means is the service's to judge. Its routes, and the fields that each takes, come from the schema.
package httpapi

import (
	"cmp"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/reckon-fleet/reckon/internal/api/admission/resources"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/access"
)

// Options adjust the handler. The zero Options are fine.
type Options struct {
	// Guard judges each call's token. Nil allows everything.
	Guard access.Guard
	// Logger gets the errors that are not the caller's. Default slog.Default().
	Logger *slog.Logger
	// Resources are shared with the process's other listeners. Nil makes budgets for this handler alone.
	Resources *resources.Budgets
	// BodyBudget is how many bytes of request bodies those may hold at once. By default it follows the memory limit.
	BodyBudget int64
}

type server struct {
	options Options
	service model.Service
}

// New returns the handler of the whole HTTP API.
//
// Serve it as it is: http.ServeMux would clean paths, and so redirect ids that hold "//" or "/./".
func New(service model.Service, options Options) http.Handler {
	options.Logger = cmp.Or(options.Logger, slog.Default())
	if options.Resources == nil {
		options.Resources = resources.New(resources.Sizes{BodyBytes: options.BodyBudget}, nil)
	}
	return &server{options: options, service: service}
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c := &call{r: r, w: w, status: http.StatusOK}
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if err := s.dispatch(c); err != nil && !c.answered {
		s.refuse(c, err)
	}
}

func (s *server) dispatch(c *call) error {
	route, err := find(c)
	if err != nil {
		return err
	}
	if err := s.options.Guard.Check(c.r.Header.Get("Authorization"), route.need, c.fleet()); err != nil {
		return err
	}
	if route.changes() && fromOtherSite(c.r) {
		return model.Errorf(model.Forbidden, "a page on another site may not change anything here")
	}
	if strings.HasPrefix(route.path, fleetPath) {
		if err := model.CheckFleetName(c.fleet()); err != nil {
			return err
		}
	}
	c.claim = s.options.Resources.Claim(resources.HTTP, c.fleet(), !route.changes())
	defer c.release()
	return route.handle(s, c)
}

// fromOtherSite tells a request that some web page made a browser send, which could otherwise reach a server that
// relies on listening on loopback.
func fromOtherSite(r *http.Request) bool {
	site := r.Header.Get("Sec-Fetch-Site")
	return (site == "cross-site" || site == "same-site") && !strings.HasPrefix(r.Header.Get("Authorization"), "Bearer ")
}

// find returns the request's route, and sets its path values.
func find(c *call) (*route, error) {
	path := c.r.URL.EscapedPath()
	var allowed []string
	for i := range routes {
		r := &routes[i]
		if !match(r.path, path, nil) {
			continue
		}
		// HEAD is a GET without the body, and so must change nothing.
		if c.r.Method == r.method || c.r.Method == http.MethodHead && r.method == http.MethodGet && !r.changes() {
			match(r.path, path, c.r)
			return r, nil
		}
		allowed = append(allowed, r.method)
	}
	if allowed == nil {
		return nil, model.Errorf(model.NotFound, "no call has the path %s; /openapi.json lists them", apijson.Clip(path))
	}
	slices.Sort(allowed)
	methods := strings.Join(allowed, ", ")
	c.w.Header().Set("Allow", methods)
	return nil, model.Errorf(apijson.WrongMethod, "%s takes %s, not %s", apijson.Clip(path), methods, apijson.Clip(c.r.Method))
}

// match reports whether an escaped path fits a route's, and sets the path values of into, unless that is nil.
func match(pattern, path string, into *http.Request) bool {
	for {
		literal, rest, variable := strings.Cut(pattern, "{")
		if !variable {
			return path == literal
		}
		value, ok := strings.CutPrefix(path, literal)
		name, after, _ := strings.Cut(rest, "}")
		name, toEnd := strings.CutSuffix(name, "...")
		pattern, path = after, ""
		if slash := strings.IndexByte(value, '/'); slash >= 0 && !toEnd {
			value, path = value[:slash], value[slash:]
		}
		if !ok || value == "" {
			return false
		}
		if into != nil {
			text, _ := url.PathUnescape(value) // EscapedPath is always validly escaped
			into.SetPathValue(name, text)
		}
	}
}
