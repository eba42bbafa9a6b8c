package httpapi_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/testkit/apitest"
)

// The faults that users of other trackers have met.

func TestDegreesAreNotDistances(t *testing.T) {
	f := newFleet(t)
	f.send(report("a", 60, 10.0015))
	f.send(report("b", 60.001, 10))
	f.post("/nearest", `{"lat":60,"lon":10,"k":2}`).lists("a", "b").
		near("vehicles.0.distance", 83.4, 0.1).near("vehicles.1.distance", 111.2, 0.1)
}

func TestTiesGoToTheLowestIDsFromAnyRouterAndAfterARestart(t *testing.T) {
	t.Parallel()
	const orders = 3
	dir := t.TempDir()
	cluster := apitest.Start(t, dir)
	fleet := func(url string, order int) endpoint {
		return endpoint{t, fmt.Sprintf("%s/v1/fleets/order%d", url, order)}
	}
	for order := range orders {
		for _, i := range rand.New(rand.NewPCG(uint64(order), 0)).Perm(6) {
			fleet(cluster.URL(), order).send(report(string(rune('a'+i)), 50, 10))
		}
	}
	check := func(url string) {
		for order := range orders {
			fleet(url, order).get("/nearest?lat=50&lon=10&k=3").lists("a", "b", "c")
		}
	}
	check(cluster.URL())
	cluster.Stop(t)
	cluster = apitest.Start(t, dir)
	check(cluster.URL())
	check(cluster.AddRouter(t).URL())
}

func TestTheFilterComesBeforeK(t *testing.T) {
	t.Parallel()
	f := endpoint{t, apitest.Start(t, t.TempDir()).URL() + "/v1/fleets/taxis"}
	var busy []string
	for i := range 1000 {
		busy = append(busy, report(fmt.Sprint("busy", i), 50, 10, `"attrs":{"status":"busy"}`))
	}
	f.send(busy...)
	for _, id := range []string{"x", "y", "z"} {
		f.send(report(id, 51, 10, `"attrs":{"status":"free"}`))
	}
	f.post("/nearest", `{"lat":50,"lon":10,"k":3,"where":{"status":"free"}}`).lists("x", "y", "z").
		near("vehicles.2.distance", 111_195, 1)
}

func TestAreasCrossTheAntimeridian(t *testing.T) {
	f := newFleet(t)
	f.send(report("a", 0, 179.5), report("b", 0, -179.5), report("c", 0, 10))
	f.post("/within", `{"area":{"type":"Polygon","coordinates":[[[179,-1],[-179,-1],[-179,1],[179,1],[179,-1]]]}}`).
		lists("a", "b")
	f.get("/within?bbox=179,-1,-179,1").lists("a", "b")
}

func TestACircleCrossesThePole(t *testing.T) {
	f := newFleet(t)
	f.send(report("a", 89.99, 180))
	f.post("/within", `{"area":{"circle":{"lat":89.99,"lon":0,"radius":3000}}}`).lists("a")
	f.get("/nearest?lat=89.99&lon=0").lists("a").near("vehicles.0.distance", 2224, 0.5)
}

func TestBadNumbersInReportsChangeNothing(t *testing.T) {
	f := newFleet(t)
	f.send(report("a", 50, 10))
	var cases [][3]string
	for _, bad := range []string{"NaN", "Infinity", "-Inf", "1e999"} {
		cases = append(cases, [3]string{bad, "11", "1"}, [3]string{"51", bad, "1"}, [3]string{"51", "11", bad})
	}
	for _, c := range append(cases, [3]string{"91", "11", "1"}, [3]string{"51", "181", "1"}) {
		for _, form := range []string{
			`{"id":"a","lat":%s,"lon":%s,"speed":%s}`,
			`[{"id":"a","lat":"%s","lon":"%s","speed":"%s"}]`,
			"id,lat,lon,speed\na,%s,%s,%s\n",
		} {
			f.post("/reports", fmt.Sprintf(form, c[0], c[1], c[2])).refuses(http.StatusBadRequest, "")
		}
		f.get(fmt.Sprintf("/reports?id=a&lat=%s&lon=%s&speed=%s", c[0], c[1], c[2])).is(http.StatusOK) // a gateway
	}
	batch, err := proto.Marshal(&reckonv1.ReportBatch{Reports: []*reckonv1.Report{
		{Id: "a", Lat: math.NaN(), Lon: 11}, {Id: "a", Lat: 51, Lon: math.Inf(1)}, {Id: "a", Lat: 91, Lon: 11},
		{Id: "a", Lat: 51, Lon: 11, Speed: new(math.NaN())}, {Id: "a", Lat: 51, Lon: 11, Heading: new(math.Inf(-1))},
	}})
	if err != nil {
		t.Fatal(err)
	}
	f.call(http.MethodPost, "/reports", string(batch), "Content-Type", "application/x-protobuf").
		refuses(http.StatusBadRequest, "record 1: lat")
	f.get("/vehicles").lists("a").has("vehicles.0.[lat,lon,speed]", "[50,10,0]")
}

func TestBadNumbersInQueriesAreRefused(t *testing.T) {
	f := newFleet(t)
	f.send(report("a", 50, 10))
	latitudes := []string{
		`/nearest?lat=%s&lon=10`, `/within?lat=%s&lon=10&radius=5`, `/within?bbox=9,49,11,%s`,
		`/nearest {"lat":%s,"lon":10}`, `/within {"area":{"bbox":[9,49,11,%s]}}`,
		`/within {"area":{"circle":{"lat":%s,"lon":10,"radius":5}}}`,
		`/within {"area":{"type":"Polygon","coordinates":[[[9,49],[11,49],[10,%s]]]}}`,
		`/within {"area":{"bbox":[9,49,11,51]},"area_end":{"bbox":[9,49,11,%s]},"to":"1m"}`,
	}
	distances := []string{
		`/within?lat=50&lon=10&radius=%s`, `/within?vehicle=a&radius=%s`, `/nearest?lat=50&lon=10&max_distance=%s`,
		`/within {"area":{"circle":{"lat":50,"lon":10,"radius":%s}}}`, `/nearest {"lat":50,"lon":10,"max_distance":%s}`,
	}
	for outOfRange, queries := range map[string][]string{"91": latitudes, "-1": distances} {
		for _, query := range queries {
			for _, bad := range []string{"NaN", "Infinity", "1e999", outOfRange} {
				f.ask(fmt.Sprintf(query, bad)).refuses(http.StatusBadRequest, "")
			}
		}
	}
}

func TestLateAndRepeatedFixesAreStale(t *testing.T) {
	f, now := newFleet(t), time.Now()
	here, elsewhere, ok := apitest.Shared().TwoShards(t.Context())
	if !ok {
		t.Fatal("the cluster does not have two shards")
	}
	first := report("a", here.Lat, here.Lon, stamped(now))
	f.send(first)
	f.post("/reports", report("a", elsewhere.Lat, elsewhere.Lon, stamped(now.Add(-time.Minute)))).
		has("[accepted,stale]", "[0,1]")
	f.post("/reports", first).has("[accepted,stale]", "[0,1]")
	f.get("/within?bbox=-180,-90,180,90").lists("a").
		near("vehicles.0.lat", here.Lat, 1e-7).near("vehicles.0.lon", here.Lon, 1e-7)
}

func TestAFixFromTheFutureDoesNotPinAVehicle(t *testing.T) {
	f := newFleet(t)
	f.post("/reports", report("a", 50.01, 10, stamped(time.Now().Add(time.Hour)))).refuses(http.StatusBadRequest, "max_skew")
	f.send(report("a", 50, 10, stamped(time.Now())))
	f.get("/vehicles/a").has("[lat,lon]", "[50,10]")
}

func TestOnlyZeroZeroMeansNoFix(t *testing.T) {
	f := newFleet(t)
	f.send(report("a", 50, 10))
	f.post("/reports", report("a", 0, 0)).refuses(http.StatusBadRequest, "0,0")
	f.get("/within?lat=50&lon=10&radius=200").lists("a")
	f.send(report("a", 50, 10))
	f.send(report("greenwich", 51.48, 0))
	f.get("/vehicles").has("vehicles.#.[lat,lon,speed]", "[[50,10,0],[51.48,0,0]]")
}

func TestAJumpIsDropped(t *testing.T) {
	f, start := newFleet(t), time.Now().Add(-10*time.Second)
	f.call(http.MethodPut, "", `{"drop_jumps":true}`).has("drop_jumps", "true")
	f.send(report("a", 48, 11.5, stamped(start)))
	jump := f.post("/reports", report("a", 10, 3, stamped(start.Add(5*time.Second)))).is(http.StatusBadRequest)
	if jump.at("causes").Raw != `{"jump":1}` {
		t.Errorf("got %s", jump.body)
	}
	f.send(report("a", 48.001, 11.5, stamped(start.Add(10*time.Second))))
	f.get("/vehicles/a").has("fix.lat", "48.001").near("speed", 11.12, 0.02)
}
