package httpapi_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/reckon-fleet/reckon/internal/api/httpapi"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/access"
	"github.com/reckon-fleet/reckon/internal/testkit/apitest"
)

// withOptions serves the shared cluster through a handler of the test's own.
func withOptions(t *testing.T, options httpapi.Options) endpoint {
	server := httptest.NewServer(httpapi.New(apitest.Shared().Server, options))
	t.Cleanup(server.Close)
	return endpoint{t, server.URL}
}

func gzipped(t *testing.T, text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	if _, err := io.WriteString(w, text); err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	return packed.String()
}

func TestABadRecordSpoilsNoNeighbour(t *testing.T) {
	f := newFleet(t)
	f.post("/reports", "["+report("a", 50, 10)+","+report("b", 91, 10)+`,{"id":"c"},`+report("d", 50, 10)+"]").
		has("[accepted,stale,rejected,skipped]", "[2,0,2,0]").has("errors.#.[record,id]", `[[2,"b"],[3,"c"]]`).
		has("errors.0.cause", `"bad_position"`)
	f.get("/vehicles").lists("a", "d")
	f.post("/reports", "[]").has("[accepted,errors]", "[0,[]]")
}

func TestRejectionsAreAllCountedAndAThousandListed(t *testing.T) {
	newFleet(t).post("/reports", "id,lat,lon\na,50,10\n"+strings.Repeat("b,0,0\n", 1500)).
		has("[rejected,errors.#,causes]", `[1500,1000,{"zero_position":1500}]`)
}

func TestAMistypedOptionStoresNothing(t *testing.T) {
	f := newFleet(t)
	const table = "id,lat,lon,speed,heading\na,50,10,36,0\n"
	f.post("/reports?speed_units=km/h", table).refuses(http.StatusBadRequest, `unknown parameter "speed_units"`)
	f.get("/vehicles").is(http.StatusNotFound)
	f.post("/reports?speed_unit=km/h", table).has("accepted", "1")
	f.get("/vehicles/a").has("speed", "10")
}

func TestGatewaysGetTheirOwnReplies(t *testing.T) {
	f := newFleet(t)
	if got := f.get("/reports?id=van7&lat=48.5&lon=11.25&bearing=90").is(http.StatusOK); got.body != "" {
		t.Errorf("OsmAnd got %q", got.body)
	}
	f.get("/vehicles/van7").has("lon", "11.25")
	f.post("/reports?id=phone", `{"_type":"location","lat":91,"lon":10,"tst":1}`).has("@this", "[]")
	f.get("/reports").refuses(http.StatusBadRequest, "in the URL")
}

func TestBodies(t *testing.T) {
	f := newFleet(t)
	padded := func(size int) string { return report("a", 50, 10) + strings.Repeat(" ", size-len(report("a", 50, 10))) }
	post := func(body, encoding string) answer {
		return f.call(http.MethodPost, "/reports", body, "Content-Encoding", encoding, "Expect", "100-continue")
	}
	post(padded(model.MaxBodyBytes), "").has("accepted", "1")
	post(padded(model.MaxBodyBytes+1), "").refuses(http.StatusRequestEntityTooLarge, "32 MiB")
	post(gzipped(t, padded(100)), "gzip").has("accepted", "1")
	post(gzipped(t, padded(model.MaxBodyBytes+1)), "gzip").refuses(http.StatusRequestEntityTooLarge, "32 MiB")
	post(gzipped(t, padded(100))[:20], "gzip").refuses(http.StatusBadRequest, "cannot be read")
	post(padded(100), "gzip").refuses(http.StatusBadRequest, "gzip")
	post(padded(100), "br").refuses(http.StatusBadRequest, "Content-Encoding")
}

func TestAFullRouterAsksToComeBack(t *testing.T) {
	f := withOptions(t, httpapi.Options{BodyBudget: 100})
	f.url += "/v1/fleets/" + apitest.FleetName()
	full := f.post("/reports", strings.Repeat(report("a", 50, 10), 10)).refuses(http.StatusTooManyRequests, "again")
	if full.header.Get("Retry-After") != "1" {
		t.Errorf("got the headers %v", full.header)
	}
	for range 10 { // the budget comes back
		f.send(report("a", 50, 10))
	}
}

func TestFleetSettings(t *testing.T) {
	f := newFleet(t)
	name := f.url[strings.LastIndex(f.url, "/")+1:]
	f.get("").refuses(http.StatusNotFound, name)
	defaults := fmt.Sprintf(`{"name":%q,"ttl":"10m","reach":30000,"retention":"720h","max_speed":400,"max_skew":"1m",`+
		`"drop_jumps":false,"index":"tpr","velocity":"reported"}`, name)
	f.call(http.MethodPut, "", "").has("@ugly", defaults)
	f.call(http.MethodPut, "", `{"ttl":90}`).has("ttl", `"1m30s"`)
	f.call(http.MethodPut, "", `{"max_speed":30}`).has("[ttl,max_speed]", `["1m30s",30]`)
	f.call(http.MethodPut, "", defaults).has("@ugly", defaults)
	for body, words := range map[string]string{
		`{"tll":1}`: `unknown field "tll"`, `{"ttl":"soon"}`: "ttl must be", `{"ttl":0}`: "ttl", `{"index":"r"}`: "index",
		`{"name":"other"}`: "renamed", `{"reach":1e999}`: "reach",
	} {
		f.call(http.MethodPut, "", body).refuses(http.StatusBadRequest, words)
	}
	endpoint{t, apitest.Shared().URL()}.get("/v1/fleets").has(`fleets.#(name=="`+name+`")`, defaults)

	f.call(http.MethodDelete, "?id=a", "").refuses(http.StatusBadRequest, `unknown parameter "id"`)
	f.call(http.MethodDelete, "/", "").refuses(http.StatusNotFound, "no call")
	f.call(http.MethodDelete, "/vehicles/", "").refuses(http.StatusNotFound, "no call")
	f.call(http.MethodDelete, "", "").is(http.StatusNoContent)
	f.get("/vehicles").refuses(http.StatusNotFound, name)
}

func TestRouting(t *testing.T) {
	root := withOptions(t, httpapi.Options{})
	root.get("/healthz").has("status", `"ok"`)
	root.get("/readyz").has("status", `"ok"`)
	root.get("/openapi.json").has("info.title", `"Reckon"`)
	root.get("/v1/cluster").has("[nodes.0.alive,shards.0.region.#,shards.0.replicas.#]", "[true,4,1]")
	root.call(http.MethodHead, "/healthz", "").is(http.StatusOK)
	root.call(http.MethodHead, "/v1/fleets/f/reports?id=a&lat=1&lon=1", "").is(http.StatusMethodNotAllowed)
	root.get("/v2/cluster").refuses(http.StatusNotFound, "/v2/cluster")
	root.get("/v1/fleets/a.b/vehicles").refuses(http.StatusBadRequest, "letters, digits")
	wrong := root.post("/v1/fleets/f", "").refuses(http.StatusMethodNotAllowed, "POST")
	if wrong.header.Get("Allow") != "DELETE, GET, PUT" {
		t.Errorf("got the headers %v", wrong.header)
	}
}

func TestTheGuardJudgesAllButTheProbes(t *testing.T) {
	root := withOptions(t, httpapi.Options{Guard: func(token string, need access.Right, fleet string) error {
		if token != "reader" {
			return model.Errorf(model.Unauthenticated, "no token")
		}
		if need != access.Read || fleet != apitest.Simulated {
			return model.Errorf(model.Forbidden, "no right")
		}
		return nil
	}})
	as := func(method, path string) answer { return root.call(method, path, "", "Authorization", "bearer reader") }
	root.get("/readyz").is(http.StatusOK)
	root.get("/v1/cluster").refuses(http.StatusUnauthorized, "no token")
	as(http.MethodGet, "/v1/fleets/"+apitest.Simulated).is(http.StatusOK)
	as(http.MethodGet, "/v1/fleets/other").refuses(http.StatusForbidden, "no right")
	as(http.MethodGet, "/v1/fleets/"+apitest.Simulated+"/reports?id=a&lat=1&lon=1").refuses(http.StatusForbidden, "no right")
}

func TestOtherSitesCannotWrite(t *testing.T) {
	f := newFleet(t)
	f.call(http.MethodPost, "/reports", report("a", 50, 10), "Sec-Fetch-Site", "cross-site").
		refuses(http.StatusForbidden, "another site")
	f.call(http.MethodPost, "/reports", report("b", 50, 10), "Sec-Fetch-Site", "same-origin").has("accepted", "1")
	f.get("/vehicles").lists("b")
}

func TestAnAnswerIsNeverSilentlyPartial(t *testing.T) {
	t.Parallel()
	cluster := apitest.Start(t, t.TempDir())
	root := endpoint{t, cluster.URL()}
	endpoint{t, cluster.URL() + "/v1/fleets/f"}.send(report("a", 50, 10))
	if err := cluster.StopNode(0); err != nil {
		t.Fatal(err)
	}
	const query, world = "/v1/fleets/f/within?bbox=9,49,11,51", "[[-180,-90,180,90]]"
	for name, check := range map[string]func(endpoint){
		"whole": func(e endpoint) {
			if refusal := e.get(query).refuses(http.StatusServiceUnavailable, ""); refusal.header.Get("Retry-After") == "" {
				e.Errorf("got the headers %v", refusal.header)
			}
		},
		"partial": func(e endpoint) {
			e.get(query+"&allow_partial").lists().has("missing", world)
			if header := e.get(query + "&allow_partial&format=csv").header; header.Get("Reckon-Missing") != world {
				e.Errorf("got the headers %v", header)
			}
		},
		"probes": func(e endpoint) {
			e.get("/readyz").refuses(http.StatusServiceUnavailable, "")
			e.get("/healthz").is(http.StatusOK)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			check(endpoint{t, root.url})
		})
	}
}
