package wire

import (
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

func TestReportsKeepTheirPromisedPrecision(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	for range 5000 {
		sent := model.Report{
			ID: make([]byte, 1+r.IntN(model.MaxIDBytes)), Lat: 180*r.Float64() - 90, Lon: 360*r.Float64() - 180,
			Time:  int64(r.Uint64()),
			Speed: model.MaxSpeed * r.Float64(), Heading: 2000*r.Float64() - 1000,
			Attrs:    make([]byte, r.IntN(2)*r.IntN(12_000)),
			TTL:      time.Duration(r.IntN(2)*r.IntN(int(model.MaxTTL.Milliseconds()))) * time.Millisecond,
			HasSpeed: r.IntN(2) == 0, HasHeading: r.IntN(2) == 0, Stamped: r.IntN(2) == 0,
		}
		packed := AppendReport(nil, &sent, true)
		if len(packed) > PackedSize(&sent) {
			t.Fatalf("%d bytes are more than PackedSize, %d", len(packed), PackedSize(&sent))
		}
		var got Report
		s := Scan(AppendReport(packed, &sent, false))
		s.Report(&got)
		fix := got.Geo()
		if math.Abs(fix.Lat-sent.Lat) > 0.51e-7 || math.Abs(fix.Lon-sent.Lon) > 0.51e-7 || got.Time != Nanos(sent.Time) ||
			sent.HasSpeed && math.Abs(fix.Speed-sent.Speed) > 0.005 ||
			sent.HasHeading && math.Abs(math.Remainder(fix.Heading-sent.Heading, 360)) > 0.005 || fix.Heading >= 360 ||
			got.HasSpeed != sent.HasSpeed || got.HasHeading != sent.HasHeading || got.Stamped != sent.Stamped ||
			got.TTL != Millis(sent.TTL.Milliseconds()) || len(got.ID) != len(sent.ID) || len(got.Attrs) != len(sent.Attrs) {
			t.Fatalf("%+v comes back as %+v", sent, got)
		}
		if !s.SameVehicle() {
			t.Fatal("the second report is not of the same vehicle")
		}
		s.Report(&got)
		if got.ID != nil || s.More() || s.Err() != nil {
			t.Fatalf("the second report comes back as %+v: %v", got, s.Err())
		}
	}
}

func TestHeadingsWrap(t *testing.T) {
	for heading, want := range map[float64]uint32{360: 0, 359.9996: 0, -0.0001: 0, -90: 270_000, 450: 90_000, -720: 0} {
		if got := VelocityOf(1, heading).Heading; got != want {
			t.Errorf("heading %v is stored as %d, not %d", heading, got, want)
		}
	}
}

func TestMillisRoundDown(t *testing.T) {
	for nanos, want := range map[int64]int64{999_999: 0, 1_000_000: 1, -1: -1, -1_000_000: -1, -1_000_001: -2} {
		if got := (Fix{Time: Nanos(nanos)}).Millis(); got != Millis(want) {
			t.Errorf("%d ns are %d ms, not %d", nanos, got, want)
		}
	}
}

func TestHitComesBackWholeOrNotAtAll(t *testing.T) {
	hit := Hit{
		ID: []byte("bus"), Attrs: "attrs", Fix: Fix{5e6, Position{-900_000_000, 1_800_000_000}, Velocity{1500, 90_000}},
		ValidFor: 10,
		Point:    geo.Point{Lat: 1, Lon: 2}, Distance: 3, EntersAt: 6, LeavesAt: 7, Reported: Velocity{2000, 45_000},
		Learned: true, Expired: true,
	}
	want := model.Vehicle{
		ID: "bus", Attrs: "attrs", Fix: geo.Fix{Point: geo.Point{Lat: -90, Lon: 180}, Time: 5, Speed: 1.5, Heading: 90},
		ExpiresAt: 15,
		Point:     hit.Point, Distance: 3, EntersAt: 6, LeavesAt: 7, ReportedSpeed: 2, ReportedHeading: 45, Learned: true,
		Expired: true,
	}
	packed := AppendHit(nil, &hit)
	if got, err := AppendVehicles(nil, AppendHit(packed, &hit)); err != nil ||
		!reflect.DeepEqual(got, []model.Vehicle{want, want}) {
		t.Errorf("two hits come back as %+v: %v", got, err)
	}
	for n := 1; n < len(packed); n++ {
		if _, err := AppendVehicles(nil, packed[:n]); !errors.Is(err, ErrTruncated) {
			t.Errorf("the first %d bytes give: %v", n, err)
		}
	}
	if n := len(AppendHit(nil, &Hit{ID: []byte("a")})); n != MinHitBytes {
		t.Errorf("the smallest hit has %d bytes", n)
	}
}

func TestScannerRefusesALengthBeyondItsData(t *testing.T) {
	s := Scan([]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x01, 'a'})
	if s.Bytes() != nil || s.More() || !errors.Is(s.Err(), ErrTruncated) {
		t.Errorf("the scanner goes on: %v", s.Err())
	}
}

func TestFenceAndSettingsComeBack(t *testing.T) {
	ring := []geo.Point{{Lat: 1, Lon: 2}, {Lat: 3, Lon: 4}, {Lat: 5, Lon: 7}}
	for _, area := range []model.Area{
		{Box: &geo.Box{West: 1, South: 2, East: 3, North: 4}}, {Box: &geo.Box{}},
		{Circle: &geo.Circle{Center: ring[0], Radius: 5}}, {Polygon: [][][]geo.Point{{ring, ring[1:]}, {ring}}},
	} {
		fence := model.Fence{
			Name: "f", Area: area, Hold: time.Second, Dwell: time.Minute, Warn: time.Hour,
			Where: model.Where{{Field: "x", Op: model.In, Values: []model.Value{{Kind: model.Bool, Text: "true"}}}},
		}
		if got := FenceOf(fence).Model(); !reflect.DeepEqual(got, fence) {
			t.Errorf("%+v comes back as %+v", fence, got)
		}
	}
	settings := model.DefaultSettings().Patched(model.SettingsPatch{DropJumps: new(true)})
	if got := (&Fleet{Settings: SettingsOf(settings)}).Model().Settings; got != settings {
		t.Errorf("%+v come back as %+v", settings, got)
	}
}

// Stored directories depend on the hash.
func TestIDsKeepTheirDirectories(t *testing.T) {
	config := &Config{}
	for i := range uint64(MaxDirectories) {
		config.Directories = append(config.Directories, i)
	}
	for id, want := range map[string]uint64{"a": 0x5b, "abc": 0x99} {
		if got := config.Directory([]byte(id)); got != GroupID(want) {
			t.Errorf("%q belongs to directory %d, not %d", id, got, want)
		}
	}
}
