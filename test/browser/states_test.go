package browser

import (
	"bytes"
	"errors"
	"image"
	"image/color"
	"image/png"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/reckon-fleet/reckon/internal/api/admission"
	"github.com/reckon-fleet/reckon/internal/api/web"
	"github.com/reckon-fleet/reckon/internal/platform/access"
	"github.com/reckon-fleet/reckon/internal/server/routerd"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
	"github.com/reckon-fleet/reckon/internal/testkit/standalonetest"
)

// The command that the empty page shows is enough to fill it.
func (s *site) testEmpty(t *testing.T) {
	p := s.browser.Open(t, s.cluster.URL()+"/", desktop)
	p.WaitText("#empty", "curl "+s.cluster.URL()+"/v1/fleets/default/reports")
	s.call(t, "PUT", "default", "{}")
	p.WaitText("#empty", "The fleet “default” has no vehicles yet")
	var body string
	p.Eval(`document.querySelector('#empty pre').textContent.split("'")[1]`, &body)
	s.call(t, "POST", "default/reports", body)
	p.WaitText("#status", "^1 vehicle in view$")
	p.WaitGone("#empty")
	p.Wait(`/^#default\/1\d\.\d+\/52\.5/.test(location.hash)`)

	s.village(t)
	p.Eval(`location.hash = '#default/12/0/0'`, nil)
	p.WaitText("#status", "^No live vehicle in view, of 1 in the fleet$")
	p.Eval(`document.querySelector('#fleet').focus()`, nil)
	p.Press("ArrowDown")
	p.WaitText("#status", "^3 vehicles in view$")
}

// The page is behind a proxy, under a prefix. The API is first slow, then there, then gone, then back.
func (s *site) testOutage(t *testing.T) {
	target, err := url.Parse(s.cluster.URL())
	if err != nil {
		t.Fatal(err)
	}
	forward := http.StripPrefix("/tracking", httputil.NewSingleHostReverseProxy(target))
	release := make(chan struct{})
	var gone atomic.Bool
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.URL.Path, "/v1/") {
			select {
			case <-release:
			case <-r.Context().Done():
			}
		}
		if gone.Load() {
			panic(http.ErrAbortHandler)
		}
		forward.ServeHTTP(w, r)
	}))
	t.Cleanup(proxy.Close)

	s.village(t)
	p := s.browser.Open(t, proxy.URL+"/tracking"+linkTo(t), desktop)
	p.WaitText("#status", "^Loading…$")
	close(release)
	p.WaitText("#status", "^3 vehicles in view$")
	gone.Store(true)
	p.WaitText("#status", "^The server does not answer. Trying again…$")
	p.ClickAt(p.at(near(0, -1000)))
	p.WaitText("#nearest", "does not answer")
	gone.Store(false)
	p.WaitText("#status", "^3 vehicles in view$")
	p.WaitText("#nearest", "°E 1 parked")
	p.onlyAsked(proxy.URL + "/tracking")
}

// testGuarded has a server as in production: with tokens and a base map, and without the demo's switch.
func testGuarded(t *testing.T, browser *chromium) {
	const full, narrow = "full-0123456789abcdef", "narrow-0123456789abcdef"
	authFile := filepath.Join(t.TempDir(), "tokens.json")
	tokens := `{"version":1,"tokens":[{"name":"n","token":"` + narrow + `","rights":["read"],"fleets":["guarded"]}]}`
	if err := os.WriteFile(authFile, []byte(tokens), 0o600); err != nil {
		t.Fatal(err)
	}
	keyring, err := access.Open(full, authFile)
	if err != nil {
		t.Fatal(err)
	}
	tiles := startTiles(t)
	s := startSite(t, browser, standalone.Config{Nodes: 1, Router: routerd.Config{
		Gate: admission.Config{Keyring: keyring},
		Web:  web.Options{TileURL: tiles + "/{z}/{x}/{y}.png", TileAttribution: "© <b>Tile</b> makers"},
	}})
	s.token = full
	s.village(t)

	p := browser.Open(t, s.cluster.URL()+"/", desktop)
	p.Submit("#token", "wrong")
	p.WaitText("#token-dialog", "does not know that token")
	p.Submit("#token", narrow)
	p.Submit("#fleet-name", "another")
	p.WaitText("#status", `not for the fleet "another"`)
	p.Submit("#fleet-name", "guarded")
	p.WaitText("#status", "^3 vehicles in view$")
	p.Click("#tab-cluster")
	p.WaitText("#cluster", "limited to some fleets")

	p.Eval(`location.href = `+quote(linkTo(t)), nil)
	p.Click("#change-token")
	p.Submit("#token", full)
	p.WaitText("#guide", "Zoom in") // the page has reloaded, and has kept the token
	p.WaitText("#attribution", "^© <b>Tile</b> makers$")
	p.Click("#tab-cluster")
	p.WaitText("#node-list", `^\S+ Up · leads 1 of its 1 shard$`)
	waitForTile(p)
	p.onlyAsked(s.cluster.URL(), tiles)
	if slices.ContainsFunc(p.Requests(), func(url string) bool { return strings.Contains(url, "0123456789abcdef") }) {
		t.Error("a token was sent in a URL")
	}
}

// startTiles serves one red tile, the one that holds the centre, and returns its origin.
func startTiles(t *testing.T) string {
	red := image.NewPaletted(image.Rect(0, 0, 256, 256), color.Palette{color.RGBA{R: 255, A: 255}})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/12/2173/1423.png" {
			http.NotFound(w, r)
		} else if err := png.Encode(w, red); err != nil {
			t.Log(err)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

// waitForTile looks at a screenshot, since scripts may not read a canvas that has another origin's image on it.
func waitForTile(p *tab) {
	p.t.Helper()
	standalonetest.Eventually(p.t, func() error {
		shot, err := png.Decode(bytes.NewReader(p.Screenshot()))
		if err != nil {
			return err
		}
		isRed := func(at pixel) bool {
			r, g, _, _ := shot.At(int(at.X), int(at.Y)).RGBA()
			return r > g*3/2
		}
		// The tile's western edge is 1 km from the centre.
		if !isRed(p.at(near(-800, 1000))) || isRed(p.at(near(-1200, 1000))) {
			return errors.New("the tile is not where it belongs")
		}
		return nil
	})
}
