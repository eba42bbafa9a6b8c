package web

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"net/http/httptest"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/access"
)

// passedOn is the status of whatever reaches the API.
const passedOn = http.StatusTeapot

func ask(options Options, method, target string, headers ...string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(method, target, nil), httptest.NewRecorder()
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	Wrap(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(passedOn) }), options).ServeHTTP(w, r)
	return w
}

func guard(token string, need access.Right, _ string) error {
	switch {
	case token == "admin", token == "reader" && need == access.Read:
		return nil
	case token == "reader":
		return model.Errorf(model.Forbidden, "no")
	}
	return model.Errorf(model.Unauthenticated, "who?")
}

func TestRouting(t *testing.T) {
	for request, want := range map[string]int{
		"GET /":                      http.StatusOK,
		"HEAD /":                     http.StatusOK,
		"GET /?from=bookmark":        http.StatusOK,
		"GET /map/main.js":           http.StatusOK,
		"GET /map/settings":          http.StatusUnauthorized,
		"GET /?id=7&lat=1&lon=2":     passedOn,
		"GET /?deviceid=7":           passedOn,
		"POST /":                     passedOn,
		"GET /v1/cluster":            passedOn,
		"GET /map/":                  passedOn,
		"GET /map/index.html":        passedOn, // it would have no policy there
		"GET /map/../web.go":         passedOn,
		"POST /map/nodes/a/stop":     passedOn, // this is not the demo
		"GET /v1/fleets/f/v/a//./b/": passedOn,
	} {
		method, target, _ := strings.Cut(request, " ")
		if got := ask(Options{Guard: guard}, method, target).Code; got != want {
			t.Errorf("%s: status %d, want %d", request, got, want)
		}
	}
}

func TestEveryFileIsReachedFromThePage(t *testing.T) {
	link := regexp.MustCompile(`(?:href|src)="map/([^"]+)"|(?m)^import .* from '([^']+)';$`)
	reached := map[string]bool{}
	var visit func(name string)
	visit = func(name string) {
		if files()[name] == nil {
			t.Errorf("%s is asked for, and not there", name)
		} else if !reached[name] {
			reached[name] = true
			for _, match := range link.FindAllStringSubmatch(string(files()[name].plain), -1) {
				visit(path.Join(path.Dir(name), match[1]+match[2]))
			}
		}
	}
	visit(pageName)
	for name := range files() {
		if !reached[name] && name != "core/types.js" {
			t.Errorf("nothing loads %s", name)
		}
	}
}

func TestFilesAreCompressedAndRevalidated(t *testing.T) {
	plain := ask(Options{}, "GET", "/map/main.js")
	if got := plain.Header().Get("Content-Type"); !strings.HasPrefix(got, "text/javascript") {
		t.Errorf("Content-Type %q", got)
	}
	reader, err := gzip.NewReader(ask(Options{}, "GET", "/map/main.js", "Accept-Encoding", "br, gzip").Body)
	if err != nil {
		t.Fatal(err)
	}
	if unpacked, err := io.ReadAll(reader); err != nil || !bytes.Equal(unpacked, plain.Body.Bytes()) {
		t.Errorf("the compressed file differs: %v", err)
	}
	if got := ask(Options{}, "GET", "/map/main.js", "If-None-Match", plain.Header().Get("ETag")).Code; got != 304 {
		t.Errorf("an unchanged file got status %d", got)
	}
}

func TestTileOptions(t *testing.T) {
	for _, c := range []struct{ url, attribution, images, refusal string }{
		{images: "'self'"},
		{url: "/tiles/{z}/{x}/{y}.png", images: "'self'"},
		{url: "https://tiles.example:8443/{z}/{x}/{y}?key=secret", images: "'self' https://tiles.example:8443"},
		{attribution: "Somebody", refusal: "without a tile URL"},
		{url: "https://tiles.example/{z}/{x}.png?key=secret", refusal: "lacks {y}"},
		{url: "https://{s}.tiles.example/{z}/{x}/{y}.png", refusal: "placeholder other than"},
		{url: "tiles.example/{z}/{x}/{y}.png", refusal: "must start with"},
		{url: "//tiles.example/{z}/{x}/{y}.png", refusal: "must start with"},
		{url: "https://a;script-src/{z}/{x}/{y}.png", refusal: "must start with"},
		{url: "https://me:secret@tiles.example/{z}/{x}/{y}.png", refusal: "user name"},
	} {
		options := Options{TileURL: c.url, TileAttribution: c.attribution}
		err := options.Validate()
		if (err != nil) != (c.refusal != "") ||
			err != nil && (!strings.Contains(err.Error(), c.refusal) || strings.Contains(err.Error(), "secret")) {
			t.Errorf("%q: error %v, want %q", c.url, err, c.refusal)
		}
		if c.refusal != "" {
			c.images = "'self'"
		}
		policy := ask(options, "GET", "/").Header().Get("Content-Security-Policy")
		if !strings.Contains(policy, "img-src "+c.images+";") || !strings.HasPrefix(policy, "default-src 'none'") {
			t.Errorf("%q: policy %q", c.url, policy)
		}
	}
}

type orders []string

func (o *orders) StopNode(id string) error  { return o.add("stop", id) }
func (o *orders) StartNode(id string) error { return o.add("start", id) }

func (o *orders) add(verb, id string) error {
	if id != "a" {
		return model.Errorf(model.NotFound, "no such node")
	}
	*o = append(*o, verb)
	return nil
}

func TestNodeSwitch(t *testing.T) {
	var given orders
	for _, c := range []struct {
		method, order, token, site string
		want                       int
	}{
		{"POST", "a/stop", "", "same-origin", http.StatusUnauthorized},
		{"POST", "a/stop", "reader", "same-origin", http.StatusForbidden},
		{"POST", "a/stop", "admin", "cross-site", http.StatusForbidden},
		{"GET", "a/stop", "admin", "same-origin", passedOn},
		{"POST", "b/stop", "admin", "same-origin", http.StatusNotFound},
		{"POST", "a/melt", "admin", "same-origin", http.StatusNotFound},
		{"POST", "a/stop", "admin", "same-origin", http.StatusOK},
		{"POST", "a/start", "admin", "same-origin", http.StatusOK},
	} {
		got := ask(Options{Demo: &given, Guard: guard}, c.method, "/map/nodes/"+c.order,
			"Authorization", "Bearer "+c.token, "Sec-Fetch-Site", c.site)
		if got.Code != c.want {
			t.Errorf("%+v: status %d", c, got.Code)
		}
	}
	if !slices.Equal(given, orders{"stop", "start"}) {
		t.Errorf("the switch was told %q", given)
	}
}

func TestDemoFencesAreValid(t *testing.T) {
	for _, fence := range DemoFences() {
		if err := fence.Validate(); err != nil {
			t.Error(err)
		}
	}
}
