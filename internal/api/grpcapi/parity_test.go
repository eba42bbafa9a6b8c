package grpcapi_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/testkit/apitest"
)

// parity asks the simulated fleet the same questions by HTTP and by gRPC.
type parity struct {
	http     *client.Fleet
	grpc     reckonv1.ReckonClient
	from, to client.Moment
	// The same fleet and times, in protobuf's text format.
	at, window string
}

func newParity(t *testing.T) parity {
	c, err := client.New(apitest.Shared().URL(), client.Options{})
	if err != nil {
		t.Fatal(err)
	}
	from, to := time.Now().Add(time.Minute), time.Now().Add(4*time.Minute)
	return parity{
		http: c.Fleet(apitest.Simulated), grpc: newClient(t), from: client.At(from), to: client.At(to),
		at:     fmt.Sprintf("fleet:%q at{unix_ms:%d} ", apitest.Simulated, from.UnixMilli()),
		window: fmt.Sprintf("fleet:%q from{unix_ms:%d} to{unix_ms:%d} ", apitest.Simulated, from.UnixMilli(), to.UnixMilli()),
	}
}

func TestWithinIsTheSameByHTTP(t *testing.T) {
	p := newParity(t)
	berlin := client.Point{Lat: 52.52, Lon: 13.4}
	for text, query := range map[string]client.WithinQuery{
		p.at + "area{bbox{west:3 south:44 east:16 north:53}} limit:300": {
			Area: client.Box(3, 44, 16, 53), At: p.from, Limit: 300,
		},
		p.at + `area{circle{vehicle:"truck-0000001" radius:2e5}} consistency:CONSISTENCY_STRONG
			where{field:"fuel" op:OP_LT values{int_value:70}} where{field:"speed" op:OP_GTE values{number_value:1.5}}
			where{field:"kind" op:OP_IN values{string_value:"van"} values{string_value:"car"}}`: {
			Area: client.Around("truck-0000001", 2e5), At: p.from, Consistency: client.Strong,
			Where: client.Where{
				"fuel": client.Test{"lt": 70}, "speed": client.Test{"gte": 1.5},
				"kind": client.Test{"in": []string{"van", "car"}},
			},
		},
		p.window + "area{polygon{rings{points{lat:45 lon:4} points{lat:45 lon:15} points{lat:52.52 lon:13.4}}}}": {
			Area: client.Polygon([]client.Point{{Lat: 45, Lon: 4}, {Lat: 45, Lon: 15}, berlin}), From: p.from, To: p.to,
		},
		p.window + "area{circle{center{lat:52.52 lon:13.4} radius:5e3}} area_end{circle{center{lat:48 lon:11} radius:5e4}}": {
			Area: client.Circle(berlin, 5e3), AreaEnd: client.Circle(client.Point{Lat: 48, Lon: 11}, 5e4),
			From: p.from, To: p.to,
		},
	} {
		want, httpErr := p.http.Within(t.Context(), query)
		got, err := p.grpc.Within(t.Context(), message[reckonv1.WithinRequest](t, "%s", text))
		if err != nil || httpErr != nil || int(got.GetCount()) != want.Count || got.GetNextCursor() != want.NextCursor {
			t.Fatalf("%s: gRPC counts %d, %v; HTTP %d, %v", text, got.GetCount(), err, want.Count, httpErr)
		}
		sameVehicles(t, got.GetVehicles(), want.Vehicles)
	}
}

func TestNearestIsTheSameByHTTP(t *testing.T) {
	p := newParity(t)
	want, httpErr := p.http.Nearest(t.Context(), client.NearestQuery{Vehicle: "truck-0000002", K: 50, At: p.from})
	got, err := p.grpc.Nearest(t.Context(), message[reckonv1.NearestRequest](t, `%s vehicle:"truck-0000002" k:50`, p.at))
	if err != nil || httpErr != nil {
		t.Fatal(err, httpErr)
	}
	sameVehicles(t, got.GetVehicles(), want.Vehicles)

	want, httpErr = p.http.Nearest(t.Context(),
		client.NearestQuery{Center: client.Point{Lat: 52.52, Lon: 13.4}, From: p.from, To: p.to})
	got, err = p.grpc.Nearest(t.Context(), message[reckonv1.NearestRequest](t, "%s center{lat:52.52 lon:13.4}", p.window))
	same := func(g *reckonv1.Span, w client.Span) bool {
		return g.GetFromMs() == w.From.UnixMilli() && g.GetToMs() == w.To.UnixMilli() && slices.Equal(g.GetIds(), w.IDs)
	}
	if len(want.Timeline) == 0 || !slices.EqualFunc(got.GetTimeline(), want.Timeline, same) {
		t.Errorf("gRPC gave %v, %v; HTTP %v, %v", got, err, want, httpErr)
	}
}

func TestListAndGetAreTheSameByHTTP(t *testing.T) {
	p := newParity(t)
	want, httpErr := p.http.List(t.Context(), client.ListQuery{At: p.from, Where: client.Where{"status": "free"}})
	got, err := p.grpc.ListVehicles(t.Context(),
		message[reckonv1.ListVehiclesRequest](t, `%s where{field:"status" values{string_value:"free"}}`, p.at))
	if err != nil || httpErr != nil {
		t.Fatal(err, httpErr)
	}
	sameVehicles(t, got.GetVehicles(), want.Vehicles)
	one, err := p.grpc.GetVehicle(t.Context(), message[reckonv1.GetVehicleRequest](t, "%s id:%q", p.at, want.Vehicles[0].ID))
	if err != nil {
		t.Fatal(err)
	}
	sameVehicles(t, []*reckonv1.Vehicle{one}, want.Vehicles[:1])
}

func sameVehicles(t *testing.T, got []*reckonv1.Vehicle, want []client.Vehicle) {
	t.Helper()
	if len(got) != len(want) || len(got) == 0 {
		t.Fatalf("gRPC gave %d vehicles and HTTP %d", len(got), len(want))
	}
	millis := func(at time.Time) int64 { return max(at.UnixMilli(), 0) }
	for i, w := range want {
		g := got[i]
		degrees := max(math.Abs(g.GetLat()-w.Lat), math.Abs(g.GetLon()-w.Lon),
			math.Abs(g.GetFixLat()-w.Fix.Lat), math.Abs(g.GetFixLon()-w.Fix.Lon))
		velocity := max(math.Abs(g.GetSpeed()-w.Speed), math.Abs(g.GetHeading()-w.Heading))
		if g.GetId() != w.ID || degrees > 1e-8 || velocity > 1e-4 || g.GetDistance() != w.Distance ||
			g.GetFixTimeMs() != millis(w.Fix.Time) || g.GetExpiresAtMs() != millis(w.ExpiresAt) ||
			g.GetEntersAtMs() != millis(w.EntersAt) || g.GetLeavesAtMs() != millis(w.LeavesAt) ||
			g.GetAttrs()["kind"].GetStringValue() != w.Attrs["kind"] ||
			fmt.Sprint(g.GetAttrs()["fuel"].GetIntValue()) != fmt.Sprint(w.Attrs["fuel"]) {
			t.Fatalf("gRPC gave %v, and HTTP %+v", g, w)
		}
	}
}
