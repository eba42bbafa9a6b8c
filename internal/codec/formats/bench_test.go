package formats

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
)

type nativeBody struct {
	name    string
	reports int
	body    []byte
}

func nativeBodies(t testing.TB) []nativeBody {
	const count = 1000
	table, lines, batch := "id,lat,lon,time,speed,heading,route\n", []string{}, new(reckonv1.ReportBatch)
	for i := range count {
		id, lat, millis := fmt.Sprintf("truck-%07d", i), 48+float64(i)/1024, int64(1746100800000+i)
		table += fmt.Sprintf("%s,%.7f,11.2534567,%d,12.53,271.25,803\n", id, lat, millis)
		lines = append(lines, fmt.Sprintf(`{"id":%q,"lat":%.7f,"lon":11.2534567,"time":"2025-05-01T12:00:00.250Z",`+
			`"speed":12.53,"heading":271.25,"attrs":{"route":"803"}}`, id, lat))
		batch.Reports = append(batch.Reports, &reckonv1.Report{
			Id: id, Lat: lat, Lon: 11.25, TimeMs: &millis, Speed: &lat, Heading: &lat,
			Attrs: map[string]*reckonv1.Value{"route": {Kind: &reckonv1.Value_IntValue{IntValue: 803}}},
		})
	}
	packed, err := proto.Marshal(batch)
	if err != nil {
		t.Fatal(err)
	}
	return []nativeBody{
		{"csv", count, []byte(table)},
		{"ndjson", count, []byte(strings.Join(lines, "\n"))},
		{"array", count, []byte("[" + strings.Join(lines, ",") + "]")},
		{"one", 1, []byte(lines[0])},
		{"protobuf", count, packed},
	}
}

func (n nativeBody) decode(t testing.TB, batch *model.Batch) {
	batch.Reset()
	if _, err := Decode(n.body, Source{}, batch); err != nil || len(batch.Reports) != n.reports {
		t.Fatalf("%s: %d reports, %v; want %d", n.name, len(batch.Reports), err, n.reports)
	}
}

func TestNativeFormsDoNotAllocateForEachReport(t *testing.T) {
	for _, n := range nativeBodies(t) {
		var batch model.Batch
		// The race detector empties pools at random, and a new decoder has its memory to grow.
		if allocations := testing.AllocsPerRun(50, func() { n.decode(t, &batch) }); allocations > float64(20+n.reports/20) {
			t.Errorf("%s: %v allocations for %d reports", n.name, allocations, n.reports)
		}
	}
}

func BenchmarkDecode(b *testing.B) {
	for _, n := range nativeBodies(b) {
		b.Run(n.name, func(b *testing.B) {
			b.ReportAllocs()
			var batch model.Batch
			for b.Loop() {
				n.decode(b, &batch)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n.reports), "ns/report")
		})
	}
}

// BenchmarkDecodeProto reads a batch of 1,000 reports, beside unmarshalling it into the generated types.
func BenchmarkDecodeProto(b *testing.B) {
	bodies := nativeBodies(b)
	n := bodies[slices.IndexFunc(bodies, func(n nativeBody) bool { return n.name == "protobuf" })]
	b.Run("formats", func(b *testing.B) {
		b.ReportAllocs()
		var batch model.Batch
		for b.Loop() {
			batch.Reset()
			if err := DecodeProto(n.body, &batch); err != nil || len(batch.Reports) != n.reports {
				b.Fatal(len(batch.Reports), err)
			}
		}
	})
	b.Run("generated", func(b *testing.B) {
		b.ReportAllocs()
		var batch reckonv1.ReportBatch
		for b.Loop() {
			if err := proto.Unmarshal(n.body, &batch); err != nil || len(batch.Reports) != n.reports {
				b.Fatal(len(batch.Reports), err)
			}
		}
	})
}
