package browser

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"math"
	"net/http"
	"path"
	"strings"
	"testing"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
	"github.com/reckon-fleet/reckon/internal/testkit/standalonetest"
)

var (
	desktop = device{Width: 1100, Height: 700, ReducedMotion: true}
	phone   = device{Width: 360, Height: 720, Touch: true, ReducedMotion: true, Dark: true}
)

// Pages open at this centre and zoom, where a pixel is about 25 m.
var centre = geo.Point{Lat: 48, Lon: 11}

const zoom = 12

// near is the point some metres east and north of the centre.
func near(east, north float64) geo.Point {
	const metresPerDegree = 111195
	return geo.Point{
		Lat: centre.Lat + north/metresPerDegree,
		Lon: centre.Lon + east/metresPerDegree/math.Cos(centre.Lat*math.Pi/180),
	}
}

// site is a cluster, and a browser to look at it with.
type site struct {
	cluster *standalone.Cluster
	browser *chromium
	token   string
}

func startSite(t *testing.T, browser *chromium, config standalone.Config) *site {
	config.Logger = slog.New(slog.DiscardHandler)
	return &site{cluster: standalonetest.Start(t, config), browser: browser}
}

// call makes a request below /v1/fleets/ that must succeed, and returns the answer. Like any client, it waits out an
// election.
func (s *site) call(t *testing.T, method, path, body string) (answer []byte) {
	t.Helper()
	standalonetest.Eventually(t, func() error {
		request, err := http.NewRequestWithContext(t.Context(), method, s.cluster.URL()+"/v1/fleets/"+path, strings.NewReader(body))
		if err != nil {
			t.Fatal(err)
		}
		request.Header.Set("Authorization", "Bearer "+s.token)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		answer, err = io.ReadAll(response.Body)
		if err == nil && response.StatusCode >= 300 {
			err = fmt.Errorf("%s %s: %s %s", method, path, response.Status, answer)
		}
		if err != nil && response.StatusCode != http.StatusServiceUnavailable {
			t.Fatal(err)
		}
		return err
	})
	return answer
}

func quote(text string) string {
	quoted, _ := json.Marshal(text) // a string always can be
	return string(quoted)
}

func (s *site) report(t *testing.T, id string, at geo.Point, more string) {
	t.Helper()
	s.call(t, "POST", fleetOf(t)+"/reports", fmt.Sprintf(`{"id":%s,"lat":%v,"lon":%v,%s}`, quote(id), at.Lat, at.Lon, more))
}

// fleetOf gives each test a fleet of its own.
func fleetOf(t *testing.T) string { return path.Base(t.Name()) }

// village makes a fleet of three. The one that moves is slow, so that a slow machine sees the same: it is 4 km west of
// the centre, and passes it in 33 min.
func (s *site) village(t *testing.T) {
	t.Helper()
	s.call(t, "PUT", fleetOf(t), `{"ttl":"1h"}`)
	s.report(t, "parked", near(0, 500), `"speed":0,"attrs":{"kind":"van","sim":8949020000123456781}`)
	s.report(t, "outlier", near(3000, -2500), `"speed":0,"attrs":{"kind":"van"}`)
	s.report(t, "comer", near(-4000, 0), `"speed":2,"heading":90,"attrs":{"kind":"car"}`)
}

func linkTo(t *testing.T) string {
	return fmt.Sprintf("/#%s/%d/%v/%v", fleetOf(t), zoom, centre.Lat, centre.Lon)
}

// openVillage returns once the village is on the map.
func (s *site) openVillage(t *testing.T, screen device, scripts ...string) *tab {
	t.Helper()
	s.village(t)
	p := s.browser.Open(t, s.cluster.URL()+linkTo(t), screen, scripts...)
	p.WaitText("#status", "^3 vehicles in view$")
	return p
}

// at is where a point belongs in the window while the map has not been moved, by Mercator's formula.
func (p *tab) at(point geo.Point) pixel {
	const worldPixels = 256 << zoom
	northing := func(lat float64) float64 { return math.Log(math.Tan(math.Pi/4+lat*math.Pi/360)) / (2 * math.Pi) }
	var middle pixel
	p.Eval(`(b => ({x: b.x + b.width / 2, y: b.y + b.height / 2}))
		(document.querySelector('#map').getBoundingClientRect())`, &middle)
	return pixel{
		X: middle.X + (point.Lon-centre.Lon)/360*worldPixels,
		Y: middle.Y - (northing(point.Lat)-northing(centre.Lat))*worldPixels,
	}
}

// painted is an expression for whether a canvas has a colour of the theme within 15 pixels of a point.
func (p *tab) painted(canvas, colour string, point geo.Point) string {
	at := p.at(point)
	return fmt.Sprintf(`(canvas => {
		const hex = getComputedStyle(canvas).getPropertyValue('--%s').trim();
		const wanted = [1, 3, 5].map(i => parseInt(hex.slice(i, i + 2), 16));
		const box = canvas.getBoundingClientRect();
		const {data} = canvas.getContext('2d').getImageData(%v - box.x - 15, %v - box.y - 15, 30, 30);
		return data.some((alpha, i) => i %% 4 === 3 && alpha > 150 &&
			wanted.every((c, k) => Math.abs(data[i - 3 + k] - c) < 24));
	})(document.getElementById(%q))`, colour, at.X, at.Y, canvas)
}

// slide drags the time slider to a share of the ttl.
func (p *tab) slide(share float64) {
	p.t.Helper()
	at := p.Locate("#ahead")
	var travel float64
	p.Eval(`document.querySelector('#ahead').clientWidth - 18`, &travel)
	p.ClickAt(pixel{X: at.X + (share-0.5)*travel, Y: at.Y})
}

// onlyAsked fails the test if the page has sent a request anywhere else.
func (p *tab) onlyAsked(origins ...string) {
	p.t.Helper()
	for _, url := range p.Requests() {
		// The browser's own style sheet draws some controls with data URLs.
		allowed := strings.HasPrefix(url, "data:")
		for _, origin := range origins {
			allowed = allowed || strings.HasPrefix(url, origin+"/")
		}
		if !allowed {
			p.t.Errorf("the page asked for %s", url)
		}
	}
}
