package browser

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/cli/demofleet"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
	"github.com/reckon-fleet/reckon/internal/testkit/standalonetest"
)

// TestPage uses the page as a person would, in one browser and against real clusters.
func TestPage(t *testing.T) {
	s := startSite(t, startChromium(t), standalone.Config{Nodes: 1})
	t.Run("empty", s.testEmpty)
	t.Run("time", s.testTime)
	t.Run("motion", s.testMotion)
	t.Run("density", s.testDensity)
	t.Run("antimeridian", s.testAntimeridian)
	t.Run("areas", s.testAreas)
	t.Run("vehicle", s.testVehicle)
	t.Run("filter", s.testFilter)
	t.Run("fences", s.testFences)
	t.Run("steady", s.testSteadyForm)
	t.Run("text", s.testText)
	t.Run("keyboard", s.testKeyboard)
	t.Run("phone", s.testPhone)
	t.Run("outage", s.testOutage)
	t.Run("faults", s.testFaultsAreNoticed)
	t.Run("failover", func(t *testing.T) { testFailover(t, s.browser) })
	t.Run("guarded", func(t *testing.T) { testGuarded(t, s.browser) })
}

func (s *site) testTime(t *testing.T) {
	p := s.openVillage(t, desktop, `{ const real = Date.now; Date.now = () => real() + 1800e3; }`)
	p.Wait(p.painted("live", "speed-0", near(-4000, 0)))
	p.Wait(p.painted("live", "still", near(0, 500)))
	p.WaitText("#scale", "^2 km$")
	p.Wait(`Math.abs(document.querySelector('#scale').offsetWidth - 2000 / 25.55) < 1`)
	p.WaitText("#time", `^Live .* \+1 h`)

	p.ClickAt(p.at(near(0, -300)))
	p.WaitText("#nearest-list", `^1 parked (7[89]|8[01])\d m 2 `)
	p.slide(0.5)
	p.WaitText("#time", "^In 30 min")
	p.WaitText("#nearest", `^Nearest in 30 min .* 1 comer \d+ m 2 parked`)
	p.Press("Escape")
	p.Wait(p.painted("live", "speed-0", near(-400, 0)) + "&& !" + p.painted("live", "speed-0", near(-4000, 0)))

	p.slide(1)
	p.WaitText("#status", "Every fix has expired by then")
	p.Click("#now")
	p.WaitText("#status", "^3 vehicles")
	p.Click("#play")
	p.WaitText("#time", `^In \d+ min`)
	p.onlyAsked(s.cluster.URL())
}

// The page moves vehicles by itself, and to where the server says that they are.
func (s *site) testMotion(t *testing.T) {
	p := s.openVillage(t, desktop)
	for i, start := range []geo.Point{{Lat: -33, Lon: 179.99}, {Lat: 89.9, Lon: 5}, {Lat: 60, Lon: -120}} {
		s.report(t, "ship", start, fmt.Sprintf(`"speed":30,"heading":%d`, 40+i*35))
		at := time.Now().Add(10 * time.Minute).UnixMilli()
		answer := s.call(t, "GET", fmt.Sprintf("%s/vehicles/ship?at=%d", fleetOf(t), at), "")
		var got, want geo.Point
		if err := json.Unmarshal(answer, &want); err != nil {
			t.Fatal(err)
		}
		p.Eval(fmt.Sprintf(`import('/map/core/geo.js').then(geo => geo.positionAt(geo.trackOf(%s), %d))`, answer, at), &got)
		if math.Abs(got.Lat-want.Lat) > 1e-6 || math.Abs(got.Lon-want.Lon) > 1e-6 {
			t.Errorf("from %v the page predicts %v, and the server %v", start, got, want)
		}
	}
	p.Eval(`location.hash = location.hash.replace(/\/.*/, '/15/48/10.95')`, nil)
	p.WaitText("#status", "^1 vehicle in view")
	p.Eval(`window.fetch = () => new Promise(() => {})`, nil)
	p.Wait(`(window.seen ??= new Set()).add(document.querySelector('#live').toDataURL()).size > 5`)
}

func (s *site) testDensity(t *testing.T) {
	fleet := demofleet.New(demofleet.Config{Vehicles: 5000, Seed: 1})
	standalonetest.Eventually(t, func() error {
		return fleet.Run(t.Context(), demofleet.Pace{Rounds: 1, Fast: true}, demofleet.Into(s.cluster, fleetOf(t)))
	})
	p := s.browser.Open(t, s.cluster.URL()+"/#"+fleetOf(t), desktop)
	p.WaitText("#status", `^(4,9\d\d|5,000) vehicles in view`)
	p.WaitText("#legend-density", `^Vehicles per dot 1 \d+$`)
	for _, url := range p.Requests() {
		if strings.HasSuffix(url, "/within") {
			t.Errorf("the page asked for single vehicles: %s", url)
		}
	}
	// With Berlin at the middle of the map, that is where the hottest dot belongs.
	p.Eval(`location.hash = location.hash.replace(/\/.*|$/, '/5/52.52/13.40')`, nil)
	p.Wait(p.painted("ground", "heat-3", centre) + "||" + p.painted("ground", "heat-4", centre))
	p.Wheel(p.at(centre), -1440)
	p.WaitText("#legend-speed", "km/h")
	p.WaitGone("#legend-density")
	p.Wait(`location.hash.startsWith('#density/11.00/52.5')`)
	p.Click("#fit")
	p.WaitText("#status", `^(4,9\d\d|5,000) vehicles in view`)
}

func (s *site) testAntimeridian(t *testing.T) {
	s.report(t, "west", geo.Point{Lat: -17, Lon: 179.9}, `"speed":0`)
	s.report(t, "east", geo.Point{Lat: -17, Lon: -179.9}, `"speed":0`)
	p := s.browser.Open(t, s.cluster.URL()+"/#"+fleetOf(t), desktop)
	p.WaitText("#status", "^2 vehicles in view")
	p.WaitText("#scale", "^[125] km$")
	p.Click("#tool-box")
	middle := p.at(centre)
	p.Drag(pixel{X: middle.X - 350, Y: middle.Y - 90}, pixel{X: middle.X + 350, Y: middle.Y + 90})
	p.WaitText("#area", "^Box 2 inside now")
}

func (s *site) testAreas(t *testing.T) {
	p := s.openVillage(t, desktop)
	// Each area begins 1 km west of the centre, which the comer reaches in 25 min.
	check := func(title string) {
		t.Helper()
		p.WaitText("#area", "^"+title+" 1 inside now 2 within 1 h")
		p.WaitText("#arriving", `^comer in 2[0-5] min`)
		p.WaitText("#inside", "^parked stays$")
		p.Wait(p.painted("ground", "ask", near(1000, 0)))
	}
	p.Click("#tool-box")
	p.Drag(p.at(near(1000, 1000)), p.at(near(-1000, -1000)))
	check("Box")
	p.Click("#tool-circle")
	p.ClickAt(p.at(centre))
	p.ClickAt(p.at(near(0, 1000)))
	check(`Circle of (9\d\d m|1(\.0\d)? km)`)
	p.Click("#tool-polygon")
	for _, corner := range []geo.Point{near(-1000, 0), near(0, 1500), near(1000, 0), near(0, -1500), near(-1000, 0)} {
		p.ClickAt(p.at(corner))
	}
	check("Polygon")
	p.slide(0.5)
	p.WaitText("#area", "2 inside in 30 min")
	p.Click("#arriving button")
	p.WaitText("#vehicle h2", "^comer$")
	p.Click("#area-close")
	p.Wait("!" + p.painted("ground", "ask", near(1000, 0)))
}

func (s *site) testVehicle(t *testing.T) {
	p := s.openVillage(t, desktop)
	p.ClickAt(p.at(near(0, 500)))
	p.WaitText("#vehicle", `^parked .* 0 km/h speed Standing heading .* ago last fix Position 48.00450°N 11.00000°E`)
	p.WaitText("#attrs", "^kind van sim 8949020000123456781$")
	p.Submit("#search", "nobody")
	p.WaitText("#search-error", "No vehicle has the id “nobody”")

	p.Submit("#search", " comer ")
	p.WaitText("#vehicle", `^comer .* 7 km/h speed 90° E heading .* Holds for another (1 h|5\d min)`)
	p.Wait(p.painted("live", "chosen", near(6000, 0))) // its path runs east from the middle of the map
	s.report(t, "comer", near(-4000, 0), `"speed":5,"heading":0`)
	p.WaitText("#vehicle", "18 km/h speed 0° N heading")
	p.Wait(p.painted("live", "chosen", near(0, 4000)))
	s.call(t, "DELETE", fleetOf(t)+"/vehicles/comer", "")
	p.WaitText("#vehicle", "has been deleted")

	s.report(t, "silent", centre, fmt.Sprintf(`"speed":9,"heading":0,"time":%d`, time.Now().Add(-3*time.Hour).Unix()))
	p.Submit("#search", "silent")
	p.WaitText("#vehicle", `3 h.* ago last fix Last seen at 48.00000°N 11.00000°E Prediction Expired 2 h`)
}

func (s *site) testFilter(t *testing.T) {
	p := s.openVillage(t, desktop)
	for _, step := range [][2]string{
		{"kind=van", "^2 vehicles in view, filtered"},
		{`kind = "car",bus speed>1 speed<=2`, "^1 vehicle in view, filtered"},
		{"sim=8949020000123456782", "No vehicle in view matches"},
		{"sim=8949020000123456781", "^1 vehicle in view, filtered"},
	} {
		p.Submit("#filter", step[0])
		p.WaitText("#status", step[1])
	}
	p.Submit("#filter", "kind=van fuel")
	p.WaitText("#filter-error", "Cannot read “fuel”")
}

func (s *site) testFences(t *testing.T) {
	p := s.openVillage(t, desktop)
	draw := func() {
		t.Helper()
		p.Click("#fence-box")
		p.Drag(p.at(near(-1000, 1000)), p.at(near(1000, -1000)))
		p.Wait(`document.activeElement.id === 'fence-name'`)
		p.Type("the yard/1")
	}
	p.Click("#tab-fences")
	p.WaitText("#fence-section", "No fence is in view")
	draw()
	p.Submit("#fence-warn", "soon")
	p.WaitText("#fence-error", "warn")
	p.Submit("#fence-warn", "40m")
	p.WaitText("#fence-list", "^the yard/1 Box · warn 40 min$")
	p.Wait(p.painted("ground", "fence", near(1000, 0)))

	p.WaitText("#event-section", "^Events Live")
	s.report(t, "comer", near(-4000, 0), `"speed":2,"heading":90`)
	p.WaitText("#event-list", `^approach comer the yard/1 · due in 2[45] min`)
	s.report(t, "parked", near(0, 500), `"speed":0`)
	p.WaitText("#event-list", `^enter parked the yard/1 [\d:]+ approach comer`)

	draw()
	p.Press("Enter")
	p.WaitText("#fence-error", "already a fence named")
	p.Click("#tab-fences")
	p.WaitText("#event-section", "^Events Live")
	p.Click("#fence-list [data-part=remove]")
	p.Click("#delete-dialog .danger")
	p.WaitText("#fence-section", "No fence is in view")
	p.WaitText("#event-list", `lost parked the yard/1 · fence deleted`)
}

// The fence form stays under the pointer while the answer about its area comes in.
func (s *site) testSteadyForm(t *testing.T) {
	p := s.openVillage(t, desktop)
	p.Eval(`((real, held) => window.fetch = (...call) => held.then(() => real(...call)))
		(fetch.bind(window), new Promise(resolve => window.release = resolve))`, nil)
	p.Click("#tab-fences")
	p.Click("#fence-box")
	p.Drag(p.at(near(-1000, 1000)), p.at(near(1000, -1000)))
	p.WaitText("#area", "Searching")
	before := p.Locate("#fence-warn")
	p.Eval(`release()`, nil)
	p.WaitText("#area", "1 inside now")
	if after := p.Locate("#fence-warn"); after != before {
		t.Errorf("the field moved from %v to %v", before, after)
	}
}

// Markup and URL syntax in ids, attrs and fence names come out as they went in.
func (s *site) testText(t *testing.T) {
	const odd = `<img src=x onerror=alert(1)>"'&amp;/../?a=%2F#ü`
	exactly := regexp.QuoteMeta(odd)
	p := s.openVillage(t, desktop)
	s.call(t, "POST", fleetOf(t)+"/fences", `{"type":"FeatureCollection","features":[{"type":"Feature","id":`+quote(odd)+
		`,"geometry":{"type":"Polygon","coordinates":[[[10.99,47.99],[11.01,47.99],[11,48.02],[10.99,47.99]]]}}]}`)
	p.Click("#tab-fences")
	p.WaitText("#fence-list", "^"+exactly)
	p.WaitText("#event-section", "^Events Live")
	s.report(t, odd, centre, `"speed":0,"attrs":{`+quote(odd)+`:`+quote(odd)+`,"__proto__":"`+strings.Repeat("w", 900)+`"}`)
	p.WaitText("#event-list", "enter "+exactly+" "+exactly)
	p.ClickAt(p.at(near(0, -600)))
	p.WaitText("#nearest-list", "^1 "+exactly)
	p.Submit("#search", odd)
	p.WaitText("#vehicle h2", "^"+exactly+"$")
	p.WaitText("#attrs", "^"+exactly+" "+exactly+" __proto__ w{900}$")
	p.Wait(`document.images.length === 1 && (e => e.scrollWidth === e.clientWidth)(document.querySelector('#panel-body'))`)
	p.Submit("#search", "..")
	p.WaitText("#search-error", "A browser cannot ask for")
	p.onlyAsked(s.cluster.URL())
}

func testFailover(t *testing.T, browser *chromium) {
	s := startSite(t, browser, standalone.Config{Nodes: 3, NodeSwitch: true})
	p := s.openVillage(t, desktop)
	p.Click("#tab-cluster")
	p.WaitText("#health", "All nodes are up")
	p.WaitText("#shard-list", `^\d+ \S+ [\d,]+ [\d.]+$`)
	standalonetest.Eventually(t, func() error {
		s.report(t, "outlier", near(3000, -2500), `"speed":0`)
		var rate float64
		p.Eval(`parseFloat(document.querySelector('#shard-list [data-part=rate]').textContent) || 0`, &rate)
		if rate == 0 {
			return errors.New("reports do not show in the shard's rate")
		}
		return nil
	})

	var leader string
	p.Wait(`(window.leader = document.querySelector('#shard-list [data-part=leader]').textContent) !== 'none'`)
	p.Eval(`leader`, &leader)
	p.Click(fmt.Sprintf(`[aria-label="Stop the node %s"]`, leader))
	p.WaitText("#health", "^1 node down; every shard has a leader")
	p.WaitText("#node-list", leader+" Down · leads 0 ")
	s.report(t, "newcomer", centre, `"speed":0`)
	p.WaitText("#status", "^4 vehicles in view$")
	p.Click(fmt.Sprintf(`[aria-label="Start the node %s"]`, leader))
	p.WaitText("#health", "All nodes are up")
}
