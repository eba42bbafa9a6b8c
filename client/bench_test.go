package client

import (
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
)

// BenchmarkEncodeReport sets appendReport beside the generated code, which would also bring gRPC into every client.
func BenchmarkEncodeReport(b *testing.B) {
	r := Report{ID: "truck-0000007", Lat: 52.5, Lon: 13.4, Time: time.Now(), Speed: new(12.5), Attrs: map[string]any{"kind": "van"}}
	buffer := make([]byte, 0, 256)
	b.Run("direct", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			if _, err := appendReport(buffer, &r); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("generated", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			report := &reckonv1.Report{
				Id: r.ID, Lat: r.Lat, Lon: r.Lon, TimeMs: new(r.Time.UnixMilli()), Speed: r.Speed, Attrs: map[string]*reckonv1.Value{},
			}
			for key, value := range r.Attrs {
				report.Attrs[key] = &reckonv1.Value{Kind: &reckonv1.Value_StringValue{StringValue: value.(string)}}
			}
			if _, err := (proto.MarshalOptions{}).MarshalAppend(buffer, report); err != nil {
				b.Fatal(err)
			}
		}
	})
}
