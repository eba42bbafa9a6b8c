package apijson

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"io"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// BenchmarkWritePage sets the writers of vehicles beside encoding/json and encoding/csv.
func BenchmarkWritePage(b *testing.B) {
	page := model.Page{Vehicles: slices.Repeat([]model.Vehicle{bus()}, 200)}
	stamp := func(millis int64) string { return time.UnixMilli(millis).UTC().Format("2006-01-02T15:04:05.000Z") }
	number := func(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }
	type fix struct {
		Lat, Lon float64
		Time     string
	}
	type vehicle struct {
		ID, ExpiresAt            string
		Lat, Lon, Speed, Heading float64
		Fix                      fix
		Attrs                    map[string]string
	}
	benchmark(b, "json/apijson", func() error { return Page(To(io.Discard), JSON, &page) })
	benchmark(b, "json/standard", func() error {
		vehicles := make([]vehicle, len(page.Vehicles))
		for i, v := range page.Vehicles {
			vehicles[i] = vehicle{
				v.ID, stamp(v.ExpiresAt), v.Lat, v.Lon, v.Fix.Speed, v.Fix.Heading, fix{v.Fix.Lat, v.Fix.Lon, stamp(v.Fix.Time)},
				map[string]string{},
			}
			for key, value := range v.Attrs.All() {
				vehicles[i].Attrs[key] = value.Text
			}
		}
		return json.NewEncoder(io.Discard).Encode(vehicles)
	})
	benchmark(b, "csv/apijson", func() error { return Page(To(io.Discard), CSV, &page) })
	benchmark(b, "csv/standard", func() error {
		rows := make([][]string, len(page.Vehicles))
		for i, v := range page.Vehicles {
			rows[i] = []string{
				v.ID, number(v.Lat), number(v.Lon), number(v.Fix.Speed), number(v.Fix.Heading), number(v.Fix.Lat), number(v.Fix.Lon),
				stamp(v.Fix.Time), stamp(v.ExpiresAt), strconv.FormatBool(v.Expired), v.Attrs.Get("fuel").Text, v.Attrs.Get("speed").Text,
			}
		}
		return csv.NewWriter(io.Discard).WriteAll(rows)
	})
}

// BenchmarkReadRequest sets a Form beside encoding/json, which would not know the spellings of times and filters.
func BenchmarkReadRequest(b *testing.B) {
	body := []byte(`{"lat":52.52,"lon":13.4,"k":10,"at":"+90s","where":{"status":"free"}}`)
	form := NewForm(schema.CallNamed("Nearest").Routes[0])
	benchmark(b, "apijson", func() error {
		draft := form.Start(func(string) string { return "f" })
		value, err := Parse("", body)
		return cmp.Or(err, form.Body.Read(value, draft), form.Finish(draft))
	})
	benchmark(b, "standard", func() error {
		var request struct {
			Lat, Lon *float64
			K        *int
			At       any
			Where    map[string]any
		}
		return json.Unmarshal(body, &request)
	})
}

func benchmark(b *testing.B, name string, do func() error) {
	b.Run(name, func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			if err := do(); err != nil {
				b.Fatal(err)
			}
		}
	})
}
