package httpapi_test

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"net/url"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/testkit/apitest"
)

// metres is one metre of latitude, in degrees.
const metres = 1 / 111_195.08

// northbound makes a fleet in which "mover" leaves (50, 10) at start, going north at 10 m/s, toward "parked" at 1 km.
func northbound(t *testing.T) (f endpoint, after func(seconds int) int64) {
	f, start := newFleet(t), time.Now().Add(30*time.Second).Truncate(time.Second)
	f.send(report("mover", 50, 10, stamped(start), `"speed":10,"heading":0`),
		report("parked", 50+1000*metres, 10, stamped(start)))
	return f, func(seconds int) int64 { return start.UnixMilli() + 1000*int64(seconds) }
}

func (a answer) happens(path string, unixMillis int64) answer {
	a.t.Helper()
	got, err := time.Parse("2006-01-02T15:04:05.000Z", a.is(http.StatusOK).at(path).Str)
	if want := time.UnixMilli(unixMillis); err != nil || got.Sub(want).Abs() > 5*time.Millisecond {
		a.t.Errorf("%s: %s is %s, want %v", a.call, path, a.at(path).Raw, want.UTC())
	}
	return a
}

func TestWithinInAllItsForms(t *testing.T) {
	f, after := northbound(t)
	circle := func(north float64) string {
		return fmt.Sprintf(`{"circle":{"lat":%v,"lon":10,"radius":100}}`, 50+north*metres)
	}
	f.post("/within", fmt.Sprintf(`{"area":%s,"at":%d}`, circle(500), after(0))).lists().has("count", "0")
	f.post("/within", fmt.Sprintf(`{"area":%s,"at":%d}`, circle(500), after(50))).lists("mover").
		near("vehicles.0.lat", 50+500*metres, 1e-7).has("vehicles.0.fix.lat", "50").happens("at", after(50))

	window := fmt.Sprintf(`"from":%d,"to":%d`, after(0), after(100))
	f.post("/within", fmt.Sprintf(`{"area":%s,%s}`, circle(500), window)).lists("mover").
		happens("vehicles.0.enters_at", after(40)).happens("vehicles.0.leaves_at", after(60)).
		near("vehicles.0.lat", 50+400*metres, 1e-6)
	f.post("/within", fmt.Sprintf(`{"area":%s,"area_end":%s,%s}`, circle(1000), circle(0), window)).lists("mover", "parked").
		happens("vehicles.0.enters_at", after(45)).happens("vehicles.1.leaves_at", after(10))
	f.get(fmt.Sprintf("/within?vehicle=mover&radius=100&from=%d&to=%d", after(0), after(100))).lists("parked").
		happens("vehicles.0.enters_at", after(90))
	f.get("/within?bbox=9,49,11,51&count_only").lists().has("count", "2")
}

func TestNearestTimeline(t *testing.T) {
	f, after := northbound(t)
	query := fmt.Sprintf("/nearest?lat=%v&lon=10&k=1&from=%d&to=%d", 50+800*metres, after(0), after(90))
	f.get(query).has("timeline.#.ids", `[["parked"],["mover"]]`).happens("timeline.1.from", after(60)).has("vehicles", "")
	f.get(query+"&format=geojson").has("features.#.properties.ids", `[["parked"],["mover"]]`)
	if rows := f.get(query + "&format=csv").rows(); len(rows) != 3 || rows[0][2] != "id" || rows[2][2] != "mover" {
		t.Errorf("got %q", rows)
	}
	f.get("/nearest?vehicle=mover").lists("parked")
	f.get("/nearest?vehicle=mover&max_distance=0").lists()
}

func TestAPlusNeedsNoEscaping(t *testing.T) {
	f, _ := northbound(t)
	for _, offset := range []string{"+90s", "%2B90s", "90s", "+90", "1m30s"} {
		before := time.Now().Truncate(time.Millisecond)
		asked := f.get("/within?bbox=9,49,11,51&at=" + offset).is(http.StatusOK).at("at").Time().Add(-90 * time.Second)
		if asked.Before(before) || asked.After(time.Now()) {
			t.Errorf("at=%s was taken for 90 s after %v", offset, asked)
		}
	}
}

func TestExpiredVehiclesAreOnlyFetchedAndListed(t *testing.T) {
	f, _ := northbound(t)
	f.get("/vehicles/mover?at=1h").has("[expired,lat]", "[true,50]")
	f.get("/vehicles?at=1h").lists("mover", "parked")
	f.get("/within?bbox=9,49,11,51&at=1h").lists()
	f.get("/nearest?vehicle=mover&at=1h").refuses(http.StatusBadRequest, "expired")
	f.get("/within?vehicle=nobody&radius=5").refuses(http.StatusNotFound, "nobody")
}

func TestPagesCoverEveryVehicleOnce(t *testing.T) {
	f := endpoint{t, apitest.Shared().URL() + "/v1/fleets/" + apitest.Simulated}
	for _, query := range []string{"/vehicles?limit=150", "/within?bbox=0,40,20,60&limit=150&consistency=strong"} {
		var ids []string
		page := f.get(query)
		for at := page.at("at").Raw; ; page = f.get(query + "&cursor=" + page.at("next_cursor").Str) {
			page.has("count", fmt.Sprint(apitest.SimulatedVehicles)).has("at", at)
			for _, id := range page.at("vehicles.#.id").Array() {
				ids = append(ids, id.Str)
			}
			if page.at("next_cursor").Raw == "null" {
				break
			}
		}
		if !slices.IsSorted(ids) || len(ids) != apitest.SimulatedVehicles || len(slices.Compact(ids)) != len(ids) {
			t.Errorf("%s gave %d ids", query, len(ids))
		}
	}
}

func TestAnyTextIsAnID(t *testing.T) {
	f := newFleet(t)
	for _, id := range []string{
		"a/b", "/", "a//b/", "a/../b", ".", "..", "a b+c", "100%", "%2F", "?x=1#y", "Züge 🚌", `"\`,
		"a\nb", strings.Repeat("x", 256),
	} {
		f.send(report(id, 50, 10))
		path := "/vehicles/" + strings.ReplaceAll(url.PathEscape(id), ".", "%2E")
		if got := f.get(path).is(http.StatusOK).at("id").Str; got != id {
			t.Errorf("got %q, want %q", got, id)
		}
		f.call(http.MethodDelete, path, "").is(http.StatusNoContent)
		f.get(path).refuses(http.StatusNotFound, "no vehicle")
	}
	f.send(report("depot/7", 50, 10))
	f.get("/vehicles/depot/7").has("id", `"depot/7"`)
}

func TestBadQueriesAreRefusedByName(t *testing.T) {
	f, _ := northbound(t)
	const box, area = "/within?bbox=9,49,11,51", `/within {"area":{"bbox":[9,49,11,51]}`
	for query, words := range map[string]string{
		"/within":                                   "area is missing",
		"/within {}":                                "area is missing",
		"/within []":                                "the body must be a JSON object",
		"/within?bbox=9,49,11":                      "bbox must be four",
		"/within?lat=50&lon=10":                     "radius is missing",
		box + "&lat=1&lon=1&radius=1":               "only one of",
		box + "&limt=5":                             `unknown parameter "limt"`,
		box + "&limit=1&limit=2":                    "limit is given twice",
		box + "&limit=0":                            "limit must be",
		box + "&format=xml":                         "format must be json, geojson or csv",
		box + "&at=%zz":                             "cannot be read",
		box + "&at=-2m":                             "60 s",
		box + "&cursor=nonsense":                    "cursor",
		box + "&where=route":                        "where is not valid JSON",
		area + `,"limt":5}`:                         `unknown field "limt"`,
		area + `,"limit":-1}`:                       "limit must be",
		area + `,"limit":1.5}`:                      "limit must be",
		area + `,"limit":100001}`:                   "100000",
		area + `,"consistency":"all"}`:              "consistency must be leader, strong or any",
		area + `,"count_only":"yes"}`:               "count_only must be true or false",
		area + `,"at":"1m","to":"2m"}`:              "either at",
		area + `,"from":"2m","to":"1m"}`:            "before from",
		area + `,"area_end":{"bbox":[9,49,11,51]}}`: "area_end",
		area + `,"where":` + strings.Repeat("[", 64) + strings.Repeat("]", 64) + "}": "limit of 64",
		`/nearest?k=1 {"lat":50,"lon":10,"k":2}`:                                     "both in the URL and in the body",
		`/nearest {"lat":50,"lon":10,"k":0}`:                                         "k must be",
		"/nearest?lat=50&lon=10&k=10001":                                             "10000",
		"/nearest?lat=50":                                                            "lon is missing",
		"/nearest?lat=50&lon=10&radius=5":                                            `unknown parameter "radius"`,
		"/vehicles/mover?limit=1":                                                    `unknown parameter "limit"`,
	} {
		f.ask(query).refuses(http.StatusBadRequest, words)
	}
	f.call(http.MethodGet, box, `{"at":"1m"}`).refuses(http.StatusBadRequest, "no body")
}

func TestTheLimitOnVertices(t *testing.T) {
	f, _ := northbound(t)
	comb := func(vertices int) string {
		var ring strings.Builder
		for i := range vertices - 2 {
			fmt.Fprintf(&ring, "[%.5f,%.3f],", 9.5+float64(i)*1e-5, 51+float64(i%2)*1e-3)
		}
		return `{"area":{"type":"Polygon","coordinates":[[` + ring.String() + `[11,49],[9,49]]]}}`
	}
	f.post("/within", comb(100_000)).lists("mover", "parked")
	f.post("/within", comb(100_001)).refuses(http.StatusBadRequest, "limit")
}

func (a answer) rows() [][]string {
	a.t.Helper()
	rows, err := csv.NewReader(strings.NewReader(a.is(http.StatusOK).body)).ReadAll()
	if err != nil || a.header.Get("Content-Type") != "text/csv; charset=utf-8" {
		a.t.Fatalf("%s: %v, as %s", a.call, err, a.header.Get("Content-Type"))
	}
	return rows
}

func TestCSVPagesByHeaders(t *testing.T) {
	f := newFleet(t)
	f.send(report("=1+1", 50, -10), report("b", 50, 10))
	first := f.get("/vehicles?format=csv&limit=1")
	if rows := first.rows(); len(rows) != 2 || !slices.Equal(rows[1][:3], []string{"'=1+1", "50", "-10"}) {
		t.Errorf("got %q", rows)
	}
	last := f.get("/vehicles?format=csv&limit=1&cursor=" + first.header.Get("Reckon-Next-Cursor"))
	if last.rows()[1][0] != "b" || last.header.Get("Reckon-Count") != "2" || last.header.Get("Reckon-Next-Cursor") != "" {
		t.Errorf("got %q and %v", last.body, last.header)
	}
}

func TestGDALOpensGeoJSON(t *testing.T) {
	f := newFleet(t)
	f.send(report("a", 50, 10.5, `"attrs":{"route":"803","speed":"high"}`), report("b", 51, 11))
	const query = "/within?bbox=9,49,12,52&format=geojson"
	f.get(query).has("features.#.geometry.coordinates", "[[10.5,50],[11,51]]").has("count", "2")

	ogrinfo, err := exec.LookPath("ogrinfo")
	if err != nil {
		t.Skip("ogrinfo is not installed")
	}
	command := exec.CommandContext(t.Context(), ogrinfo, "-ro", "-al", "/vsistdin/")
	command.Stdin = strings.NewReader(f.get(query).body)
	out, err := command.CombinedOutput()
	for _, want := range []string{"Feature Count: 2", "POINT (10.5 50.0)", "route (String) = 803", "fix_time (DateTime)"} {
		if err != nil || !strings.Contains(string(out), want) {
			t.Fatalf("ogrinfo did not say %q: %v\n%s", want, err, out)
		}
	}
}
