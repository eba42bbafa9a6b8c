package client_test

import (
	"encoding/json"
	"errors"
	"math"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/testkit/apitest"
)

// server is the address of a real cluster.
var server string

func TestMain(m *testing.M) {
	apitest.Main(m, func() { server = apitest.Shared().URL() })
}

func connect(t *testing.T, address string, options client.Options) *client.Client {
	c, err := client.New(address, options)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func newFleet(t *testing.T) *client.Fleet {
	return connect(t, server, client.Options{}).Fleet(apitest.FleetName())
}

func TestAddresses(t *testing.T) {
	for _, address := range []string{server + "/", strings.TrimPrefix(server, "http://")} {
		if err := connect(t, address, client.Options{}).Ready(t.Context()); err != nil {
			t.Error(err)
		}
	}
	for _, address := range []string{"", "nats://127.0.0.1:4222", "http://", "a b", server + "?x=1"} {
		if _, err := client.New(address, client.Options{}); err == nil {
			t.Errorf("%q was taken for an address", address)
		}
	}
}

func TestAReportComesBackAsItWasSent(t *testing.T) {
	type status string
	fleet, ctx, now := newFleet(t), t.Context(), time.Now().Truncate(time.Millisecond).UTC()
	long := strings.Repeat("ü", 300)
	for _, id := range []string{"a/../b?c=%2F ü", "..", "."} {
		outcome, err := fleet.Write(ctx, client.Report{
			ID: id, Lat: -33.5, Lon: 151.25, Time: now, Speed: new(12.5), Heading: new(0.0), TTL: 5 * time.Minute,
			Attrs: map[string]any{
				"s": status(long), "b": true, "i": int64(-9007199254740993), "u": uint8(7), "f": float32(0.1),
				"n": json.Number("2.5"), "none": nil,
			},
		})
		if err != nil || outcome.Accepted != 1 {
			t.Fatalf("got %+v, %v", outcome, err)
		}
		want := client.Vehicle{
			ID: id, Lat: -33.5, Lon: 151.25, Speed: 12.5, Fix: client.Fix{Lat: -33.5, Lon: 151.25, Time: now},
			ExpiresAt: now.Add(5 * time.Minute),
			Attrs: map[string]any{
				"s": long, "b": true, "i": json.Number("-9007199254740993"), "u": json.Number("7"), "f": json.Number("0.1"),
				"n": json.Number("2.5"),
			},
		}
		if got, err := fleet.Get(ctx, client.GetQuery{ID: id, At: client.At(now)}); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v", got, err)
		}
		deleted := fleet.Delete(ctx, id)
		if _, err := fleet.Get(ctx, client.GetQuery{ID: id}); deleted != nil || client.CodeOf(err) != client.NotFound {
			t.Errorf("got %v, then %v", deleted, err)
		}
	}
}

func TestRejectionsAreNoError(t *testing.T) {
	outcome, err := newFleet(t).Write(t.Context(), client.Report{ID: "a", Lat: math.NaN()}, client.Report{ID: "b"})
	if err != nil || outcome.Rejected != 2 || outcome.Causes["zero_position"] != 1 || outcome.Errors[1].Record != 2 {
		t.Errorf("got %+v, %v", outcome, err)
	}
}

func TestWhatCannotBeSentIsInvalid(t *testing.T) {
	fleet, ctx := connect(t, server, client.Options{}).Fleet(apitest.Simulated), t.Context()
	_, nested := fleet.Write(ctx, client.Report{ID: "a", Lat: 1, Attrs: map[string]any{"stops": []int{1}}})
	_, nan := fleet.Nearest(ctx, client.NearestQuery{Center: client.Point{Lat: math.NaN()}})
	_, negative := fleet.Nearest(ctx, client.NearestQuery{K: -1})
	_, noArea := fleet.Within(ctx, client.WithinQuery{})
	_, notJSON := fleet.Within(ctx, client.WithinQuery{Area: client.GeoJSON([]byte("{"))})
	for i, err := range []error{nested, nan, negative, noArea, notJSON, fleet.Delete(ctx, "")} {
		if client.CodeOf(err) != client.Invalid {
			t.Errorf("case %d: got %v", i, err)
		}
	}
}

func TestIteratorsPageAndStopEarly(t *testing.T) {
	fleet := connect(t, server, client.Options{}).Fleet(apitest.Simulated)
	listed := fleet.ListAll(t.Context(), client.ListQuery{Limit: 170})
	for _, err := range listed {
		if err != nil {
			t.Fatal(err)
		}
		break
	}
	within := fleet.WithinAll(t.Context(),
		client.WithinQuery{Area: client.Box(0, 40, 20, 60), At: client.In(-time.Second), Limit: 170})
	for _, all := range []func(func(client.Vehicle, error) bool){listed, within} {
		var ids []string
		for vehicle, err := range all {
			if err != nil {
				t.Fatal(err)
			}
			ids = append(ids, vehicle.ID)
		}
		if len(ids) != apitest.SimulatedVehicles || !slices.IsSorted(ids) {
			t.Errorf("got %d vehicles", len(ids))
		}
	}
}

func TestSettingsAndCluster(t *testing.T) {
	c, ctx, name := connect(t, server, client.Options{}), t.Context(), apitest.FleetName()
	want := client.Settings{
		Name: name, TTL: 90 * time.Second, Reach: 2000, Retention: time.Hour, MaxSpeed: 30, DropJumps: true,
		Index: "bx", Velocity: "learned",
	}
	got, err := c.Fleet(name).Configure(ctx, client.Change{
		TTL: &want.TTL, Reach: &want.Reach, Retention: &want.Retention, MaxSpeed: &want.MaxSpeed, MaxSkew: &want.MaxSkew,
		DropJumps: &want.DropJumps, Index: &want.Index, Velocity: &want.Velocity,
	})
	if got != want {
		t.Errorf("got %+v, %v", got, err)
	}
	if all, err := c.Fleets(ctx); !slices.Contains(all, want) {
		t.Errorf("got %+v, %v", all, err)
	}
	dropped := c.Fleet(name).Drop(ctx)
	if _, err := c.Fleet(name).Settings(ctx); dropped != nil || client.CodeOf(err) != client.NotFound {
		t.Errorf("got %v, then %v", dropped, err)
	}
	if cluster, err := c.Cluster(ctx); len(cluster.Shards) < 2 || !cluster.Nodes[0].Alive {
		t.Errorf("got %+v, %v", cluster, err)
	}
}

func TestAnotherServersAnswersAreNotTakenForReckons(t *testing.T) {
	other := httptest.NewServer(http.NotFoundHandler())
	fleet := connect(t, other.URL, client.Options{}).Fleet("f")
	if _, err := fleet.Get(t.Context(), client.GetQuery{ID: "a"}); client.CodeOf(err) != client.Internal {
		t.Errorf("got %v", err)
	}
	other.Close()
	// Having never had an answer, a new client does not try again, which would take RetryFor.
	fleet = connect(t, other.URL, client.Options{RetryFor: time.Hour}).Fleet("f")
	_, err := fleet.Write(t.Context(), client.Report{ID: "a"})
	if client.CodeOf(err) != client.Unreachable || errors.Unwrap(err) == nil {
		t.Errorf("got %v", err)
	}
}
