package apijson

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode"

	"pgregory.net/rapid"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

func attrs(pairs ...string) model.Attrs {
	var builder model.AttrsBuilder
	for pair := range slices.Chunk(pairs, 2) {
		kind := model.String
		if _, err := strconv.ParseFloat(pair[1], 64); err == nil {
			kind = model.Number
		}
		builder.Add([]byte(pair[0]), kind, []byte(pair[1]))
	}
	return model.Attrs(builder.Finish())
}

func bus() model.Vehicle {
	return model.Vehicle{
		ID: "bus-7", Point: geo.Point{Lat: 30.270000004, Lon: -97.7412345678},
		Fix:       geo.Fix{Point: geo.Point{Lat: 30.27, Lon: -0.5}, Time: 1_800_000_000_000, Speed: 12.5, Heading: 359.99999},
		ExpiresAt: 1_800_000_600_000, Attrs: attrs("fuel", "1.50", "speed", "high"),
	}
}

func TestFormatsOfAVehicle(t *testing.T) {
	v := bus()
	v.Learned, v.ReportedSpeed, v.ReportedHeading = true, 13, 90
	for format, want := range map[Format]string{
		JSON: `{"id":"bus-7","lat":30.27,"lon":-97.74123457,"speed":12.5,"heading":0,` +
			`"fix":{"lat":30.27,"lon":-0.5,"time":"2027-01-15T08:00:00.000Z","speed":13,"heading":90},` +
			`"expires_at":"2027-01-15T08:10:00.000Z","attrs":{"fuel":1.50,"speed":"high"}}` + "\n",
		GeoJSON: `{"type":"Feature","id":"bus-7","geometry":{"type":"Point","coordinates":[-97.74123457,30.27]},` +
			`"properties":{"id":"bus-7","speed":12.5,"heading":0,"fix_lat":30.27,"fix_lon":-0.5,` +
			`"fix_time":"2027-01-15T08:00:00.000Z","fix_speed":13,"fix_heading":90,` +
			`"expires_at":"2027-01-15T08:10:00.000Z","fuel":1.50,"attrs.speed":"high"}}` + "\n",
		CSV: "id,lat,lon,speed,heading,fix_lat,fix_lon,fix_time,expires_at,expired,fix_speed,fix_heading,fuel,attrs.speed\n" +
			"bus-7,30.27,-97.74123457,12.5,0,30.27,-0.5,2027-01-15T08:00:00.000Z,2027-01-15T08:10:00.000Z,false,13,90,1.50,high\n",
	} {
		var got bytes.Buffer
		if err := Vehicle(To(&got), format, &v); err != nil || got.String() != want {
			t.Errorf("%s: %v\n got %swant %s", FormatNames[format], err, &got, want)
		}
	}
}

func TestDegreesAreValidJSONAndClose(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		x := rapid.Float64Range(-180, 180).Draw(t, "x")
		text := appendDegrees(nil, x)
		var got float64
		if err := json.Unmarshal(text, &got); err != nil || math.Abs(got-x) > 0.51e-8 || string(text) == "-0" {
			t.Fatalf("%v became %s: %v", x, text, err)
		}
	})
}

func TestStringsReadBackAndAreInert(t *testing.T) {
	check := func(text string) error {
		encoded := AppendString(nil, text)
		var got string
		err := json.Unmarshal(encoded, &got)
		if got != string([]rune(text)) || bytes.ContainsFunc(encoded, unicode.IsControl) || bytes.ContainsRune(encoded, 0x202e) {
			return errors.Join(err, fmt.Errorf("%q became %s", text, encoded))
		}
		return err
	}
	if err := check("\x1b[2J\u009b\u202e\x7f\xff\"\\é🚌"); err != nil {
		t.Error(err)
	}
	rapid.Check(t, func(t *rapid.T) {
		if err := check(rapid.String().Draw(t, "text")); err != nil {
			t.Fatal(err)
		}
	})
}

func TestCSVIsSafeInASpreadsheet(t *testing.T) {
	page := model.Page{Vehicles: []model.Vehicle{
		{ID: "=1+1", Attrs: attrs("@key", " +A1", "z", "-5")},
		{ID: "a,\"b\"\n", Attrs: attrs("m", "\tx")},
		{ID: "-A1"},
	}}
	var out bytes.Buffer
	if err := Page(To(&out), CSV, &page); err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(&out).ReadAll()
	for i, row := range rows {
		rows[i] = slices.Delete(row, 1, 10)
	}
	want := [][]string{
		{"id", "'@key", "m", "z"}, {"'=1+1", "' +A1", "", "-5"}, {"a,\"b\"\n", "", "'\tx", ""}, {"'-A1", "", "", ""},
	}
	if err != nil || !reflect.DeepEqual(rows, want) {
		t.Errorf("got %q, %v", rows, err)
	}
}

func TestCSVRefusesTooManyColumnsBeforeWriting(t *testing.T) {
	var page model.Page
	for i := range maxAttrColumns + 1 {
		page.Vehicles = append(page.Vehicles, model.Vehicle{Attrs: attrs(strconv.Itoa(i), "x")})
	}
	var out bytes.Buffer
	if err := Page(To(&out), CSV, &page); err == nil || !strings.Contains(err.Error(), "limit of 1000") || out.Len() > 0 {
		t.Errorf("got %v and %d bytes", err, out.Len())
	}
}

func TestALargeAnswerComesInPieces(t *testing.T) {
	page := model.Page{Vehicles: slices.Repeat([]model.Vehicle{bus()}, 5000)}
	var whole []byte
	err := Page(func(piece []byte, _ bool) error {
		if len(piece) > 2*pieceSize {
			t.Errorf("a piece has %d bytes", len(piece))
		}
		whole = append(whole, piece...)
		return nil
	}, JSON, &page)
	var got struct{ Vehicles []struct{} }
	if err := errors.Join(err, json.Unmarshal(whole, &got)); err != nil || len(got.Vehicles) != 5000 {
		t.Errorf("read %d vehicles back: %v", len(got.Vehicles), err)
	}
}

func TestAppendVehicleDoesNotAllocate(t *testing.T) {
	v, buffer := bus(), make([]byte, 0, 1000)
	if n := testing.AllocsPerRun(10, func() { AppendVehicle(buffer, &v, Shape{Distance: true, Stay: true}) }); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestDuration(t *testing.T) {
	for _, want := range []string{"0s", "500ms", "10s", "1m30s", "10m", "1h10m", "720h", "1h0m10s"} {
		if d, _ := time.ParseDuration(want); Duration(d) != want {
			t.Errorf("got %s, want %s", Duration(d), want)
		}
	}
}

func BenchmarkPageOf200(b *testing.B) {
	v := bus()
	v.Attrs, v.Lat, v.Fix.Lat, v.Fix.Lon, v.Fix.Heading = "", 52.12345678, 52.1234567, 13.1234567, 123.45
	page := model.Page{Vehicles: slices.Repeat([]model.Vehicle{v}, 200)}
	b.ReportAllocs()
	for b.Loop() {
		if err := Page(func([]byte, bool) error { return nil }, JSON, &page); err != nil {
			b.Fatal(err)
		}
	}
}
