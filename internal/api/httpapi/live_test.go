package httpapi_test

import (
	"bufio"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/reckon-fleet/reckon/internal/testkit/apitest"
)

const depot = `{"name":"depot","area":{"circle":{"lat":50,"lon":10,"radius":200}},` +
	`"where":{"kind":"van","fuel":{"gte":1,"in":[1,"2"]}},"hold":"10s","dwell":"5m","warn":"2m"}`

func TestFenceComesBackAsItWasPut(t *testing.T) {
	f := newFleet(t)
	f.call(http.MethodPut, "/fences/depot", depot).has("@ugly", depot)
	f.get("/fences/depot").has("@ugly", depot)
	f.call(http.MethodPut, "/fences/other", depot).refuses(400, "as in the URL")
	f.call(http.MethodPut, "/fences/other", `{"hold":1}`).refuses(400, "area is missing")
	f.call(http.MethodPut, "/fences/other", `{"area":{"bbox":[1,1,2,2]},"hold":-1}`).refuses(400, "hold")
	f.call(http.MethodDelete, "/fences/depot", "").is(204)
	f.get("/fences/depot").refuses(404, "no fence")
}

func TestFencesAreImportedWholeOrNotAtAll(t *testing.T) {
	f := newFleet(t)
	feature := func(id, coordinates string) string {
		return `{"type":"Feature","id":"` + id + `","geometry":{"type":"Polygon","coordinates":[` + coordinates + `]}}`
	}
	collection := func(features ...string) string {
		return `{"type":"FeatureCollection","features":[` + strings.Join(features, ",") + `]}`
	}
	a, b, c := feature("a", "[[1,1],[2,1],[2,2]]"), feature("b", "[[5,5],[6,5],[6,6]]"), feature("c", "[[1,1],[3,1],[3,3]]")
	f.post("/fences", collection(a, feature("bow", "[[0,0],[2,2],[2,0],[0,2]]"))).refuses(400, `fence "bow"`)
	f.post("/fences", collection(a, a)).refuses(400, "two fences")
	f.post("/fences", collection(a, feature("", "[[1,1],[2,1],[2,2]]"))).refuses(400, "features[1]")
	f.get("/fences").is(404)

	f.post("/fences?dwell=1m", collection(c, b, a)).has("count", "3")
	cursor := f.get("/fences?limit=2").has("fences.#.name", `["a","b"]`).has("count", "3").at("next_cursor").Str
	f.get("/fences?cursor="+cursor).has("fences.#.[name,dwell]", `[["c","1m"]]`).has("next_cursor", "null")
	f.get("/fences?bbox=0,0,4,4").has("fences.#.name", `["a","c"]`)
}

// listen opens a stream of server-sent events, and returns a function that reads the next one with data.
func (e endpoint) listen(path, lastID string) func() (id, name string, data gjson.Result) {
	request, _ := http.NewRequestWithContext(e.Context(), http.MethodGet, e.url+path, nil)
	request.Header.Set("Accept", "text/event-stream")
	request.Header.Set("Last-Event-ID", lastID)
	response, err := http.DefaultClient.Do(request)
	if err != nil || response.Header.Get("Content-Type") != "text/event-stream" {
		e.Fatal(response, err)
	}
	e.Cleanup(func() { response.Body.Close() })
	lines := bufio.NewScanner(response.Body)
	return func() (id, name string, data gjson.Result) {
		for lines.Scan() {
			switch field, value, _ := strings.Cut(lines.Text(), ": "); field {
			case "id":
				id = value
			case "event":
				name = value
			case "data":
				return id, name, gjson.Parse(value)
			}
		}
		e.Fatal("the stream ended", lines.Err())
		return
	}
}

func TestEventsResumeFromACursor(t *testing.T) {
	f := newFleet(t)
	f.call(http.MethodPut, "/fences/F", `{"area":{"circle":{"lat":50,"lon":10,"radius":200}}}`).is(200)
	next := f.listen("/events?after=now", "")
	for _, lat := range []float64{50, 50.01, 50} {
		f.send(report("a", lat, 10, `"speed":0`))
	}
	first, name, event := next()
	if name != "enter" || event.Get("[type,fence,vehicle,lat,lon,seq]").Raw != `["enter","F","a",50,10,1]` {
		t.Fatalf("got %s %s", name, event)
	}
	if _, name, event := f.listen("/events?after=now", first)(); name != "exit" || event.Get("seq").Int() != 2 {
		t.Fatalf("after %s came %s %s", first, name, event)
	}
	next()
	next()
	cursor := f.get("/events?limit=2").has("events.#.seq", "[1,2]").at("next_cursor").Str
	cursor = f.get("/events?after="+cursor).has("events.#.seq", "[3]").at("next_cursor").Str
	f.get("/events?after="+cursor).has("events", "[]")
	f.get("/events?after=0-1").refuses(400, "no longer kept")
}

func TestDensityCountsEachVehicleInItsCell(t *testing.T) {
	f := newFleet(t)
	f.send(report("a", 0.5, 179.5), report("b", 0.5, -179.5), report("c", 2, -179), report("d", 1.5, -179.5), report("e", 5, 5))
	f.get("/density?bbox=179,0,-179,2&columns=2&rows=2").has("cells", "[1,1,0,2]").has("count", "4")
	f.get("/density?bbox=0,0,1,1&columns=300&rows=300").refuses(400, "65536")

	simulated := endpoint{t, apitest.Shared().URL() + "/v1/fleets/" + apitest.Simulated}
	simulated.post(
		"/density", `{"bbox":[-180,-90,180,90],"columns":1,"rows":1}`,
	).has("cells", fmt.Sprintf("[%d]", apitest.SimulatedVehicles))
}
