package backup

import (
	"bytes"
	"context"
	"fmt"
	"reflect"
	"testing"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// content is all that a backup keeps of a fleet.
type content struct {
	model.Fleet
	vehicles []model.Vehicle
	fences   []model.Fence
}

func attrs(pairs ...any) model.Attrs {
	var b model.AttrsBuilder
	for i := 0; i < len(pairs); i += 2 {
		kind := map[reflect.Kind]model.Kind{reflect.String: model.String, reflect.Int: model.Number, reflect.Bool: model.Bool}
		b.Add(fmt.Append(nil, pairs[i]), kind[reflect.TypeOf(pairs[i+1]).Kind()], fmt.Append(nil, pairs[i+1]))
	}
	return model.Attrs(b.Finish())
}

func vehicle(id string, fix geo.Fix, span int64, attrs model.Attrs) model.Vehicle {
	return model.Vehicle{ID: id, Fix: fix, ExpiresAt: fix.Time + span, Attrs: attrs}
}

func fixAt(lat, lon float64, millis int64, speed, heading float64) geo.Fix {
	return geo.Fix{Point: geo.Point{Lat: lat, Lon: lon}, Time: millis, Speed: speed, Heading: heading}
}

func ring(coordinates ...float64) (points []geo.Point) {
	for ; len(coordinates) > 0; coordinates = coordinates[2:] {
		points = append(points, geo.Point{Lat: coordinates[0], Lon: coordinates[1]})
	}
	return points
}

var sampleFences = []model.Fence{
	{Name: "across", Area: model.Area{Box: &geo.Box{West: 170, South: -5, East: -170, North: 5}}, Hold: time.Second},
	{
		Name: "depot", Area: model.Area{Circle: &geo.Circle{Center: geo.Point{Lat: 48.1, Lon: 11.5}, Radius: 250.5}},
		Dwell: time.Minute, Warn: time.Hour,
		Where: model.Where{
			{Field: "fuel", Op: model.Lt, Values: []model.Value{{Kind: model.Number, Text: "20"}}},
			{Field: "kind", Op: model.In, Values: []model.Value{{Kind: model.String, Text: "van"}, {Kind: model.Bool, Text: "true"}}},
		},
	},
	{Name: "île", Area: model.Area{Polygon: [][][]geo.Point{
		{ring(0, 0, 0, 9, 9, 9, 9, 0, 0, 0), ring(2, 2, 3, 2, 3, 3, 2, 2)},
		{ring(20, 20, 20, 21, 21, 21, 20, 20)},
	}}},
}

// sample is what testdata/format1.backup holds, and so must not change. Its settings would refuse some of its fixes.
func sample() []content {
	const at = 1_700_000_000_123
	strict := model.Settings{
		TTL: time.Minute, Reach: 500.5, Retention: model.MaxRetention, MaxSpeed: 30, MaxSkew: time.Second,
		DropJumps: true, Index: model.IndexBx, Velocity: model.VelocityLearned,
	}
	plain := model.Settings{
		TTL: time.Hour, Reach: 30_000, Retention: model.MaxRetention, MaxSpeed: 400,
		Index: model.IndexTPR, Velocity: model.VelocityReported,
	}
	return []content{
		{Fleet: model.Fleet{Name: "Empty", Settings: plain}},
		{Fleet: model.Fleet{Name: "buses", Settings: strict}, fences: sampleFences, vehicles: []model.Vehicle{
			vehicle("7", fixAt(48.1234567, -11.7654321, at, 12.345, 359.999), 600_000, attrs("", "", "fuel", -12, "on", true)),
			vehicle("fast", fixAt(-90, 180, at+1, 333.333, 90), 7_001, ""),
			vehicle("null island", fixAt(0, 0, at+2, 0, 45), model.MaxTTL.Milliseconds(), ""),
			vehicle("バス\n", fixAt(90, -180, at+3, 0.001, 0), 1, attrs("trip", 9007199254740993, "行先", "東京")),
		}},
		{Fleet: model.Fleet{Name: "ships", Settings: plain}, vehicles: []model.Vehicle{
			vehicle("7", fixAt(60, 20, at, 5, 180), 3_600_000, ""),
		}},
	}
}

// crowd is a fleet that takes several frames.
func crowd(name string, n int, millis int64) content {
	c := content{Fleet: model.Fleet{Name: name, Settings: model.DefaultSettings()}}
	for i := range n {
		fix := fixAt(float64(1+i*7919%8000)/100, float64(i*104729%36000-18000)/100, millis, float64(i%40), float64(i%360))
		c.vehicles = append(c.vehicles, vehicle(fmt.Sprintf("v%07d", i), fix, 600_000, attrs("route", i%100)))
	}
	return c
}

func fleetsOf(contents []content) (fleets []model.Fleet) {
	for _, c := range contents {
		fleets = append(fleets, c.Fleet)
	}
	return fleets
}

func pack(t testing.TB, fleets ...content) []byte {
	var file bytes.Buffer
	w, err := newWriter(&file, fleetsOf(fleets)...)
	must(t, err)
	for _, f := range fleets {
		w.fleet(f.Fleet)
		for i := range f.vehicles {
			w.vehicle(&f.vehicles[i])
		}
		for _, fence := range f.fences {
			w.fence(fence)
		}
	}
	must(t, w.end())
	return file.Bytes()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A real cluster imports this package, so only the external test package can provide these.
var (
	Start      func(t testing.TB, nodes int, shardSize uint64) Cluster
	Eventually func(t testing.TB, check func() error)
)

func load(t testing.TB, into Cluster, file []byte) model.Inventory {
	t.Helper()
	inventory, err := Restore(t.Context(), into, bytes.NewReader(file))
	must(t, err)
	return inventory
}

// dump asks a cluster for what a backup keeps.
func dump(t *testing.T, c Cluster) (all []content) {
	fleets, err := c.Fleets(t.Context())
	must(t, err)
	for _, fleet := range fleets {
		next := content{Fleet: fleet}
		next.fences, err = fencesOf(t.Context(), c, fleet.Name)
		must(t, err)
		page, err := c.ListVehicles(t.Context(), &reckonv1.ListVehiclesRequest{
			Fleet: fleet.Name, Consistency: reckonv1.Consistency_CONSISTENCY_STRONG, Limit: new(int32(model.MaxLimit)),
		})
		must(t, err)
		for _, v := range page.Vehicles {
			next.vehicles = append(next.vehicles, model.Vehicle{ID: v.ID, Fix: v.Fix, ExpiresAt: v.ExpiresAt, Attrs: v.Attrs})
		}
		all = append(all, next)
	}
	return all
}

func expect(t *testing.T, c Cluster, want ...content) {
	t.Helper()
	got := dump(t, c)
	if len(got) != len(want) {
		t.Fatalf("got %d fleets, want %d", len(got), len(want))
	}
	for i, w := range want {
		g := got[i]
		if g.Fleet != w.Fleet || len(g.vehicles) != len(w.vehicles) || !reflect.DeepEqual(g.fences, w.fences) {
			t.Fatalf("got %+v with %d vehicles and fences %+v\nwant %+v with %d and %+v",
				g.Fleet, len(g.vehicles), g.fences, w.Fleet, len(w.vehicles), w.fences)
		}
		for k := range w.vehicles {
			if g.vehicles[k] != w.vehicles[k] {
				t.Fatalf("fleet %s: got %+v\nwant %+v", w.Name, g.vehicles[k], w.vehicles[k])
			}
		}
	}
}

// inner is embedded under this name because Cluster is also a method.
type inner = Cluster

// meddled is a cluster that asks before some calls whether they are to fail, and lists in small pages.
type meddled struct {
	inner
	before func(call string) error
}

func meddle(c Cluster, before func(call string) error) Cluster { return meddled{c, before} }

func (m meddled) ListVehicles(ctx context.Context, q *reckonv1.ListVehiclesRequest) (model.Page, error) {
	if err := m.before("List"); err != nil {
		return model.Page{}, err
	}
	q.Limit = new(int32(97))
	return m.inner.ListVehicles(ctx, q)
}

func (m meddled) Write(ctx context.Context, fleet string, batch *model.Batch) (model.Outcome, error) {
	if err := m.before("Write"); err != nil {
		return model.Outcome{}, err
	}
	return m.inner.Write(ctx, fleet, batch)
}

func (m meddled) PutFences(ctx context.Context, request *reckonv1.PutFencesRequest) error {
	if err := m.before("PutFences"); err != nil {
		return err
	}
	return m.inner.PutFences(ctx, request)
}
