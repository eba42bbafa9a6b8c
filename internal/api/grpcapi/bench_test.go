package grpcapi

import (
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

// BenchmarkEncodePage sets the direct encoding of vehicles beside the generated code. That of reports is measured by
// BenchmarkDecodeProto in codec/formats.
func BenchmarkEncodePage(b *testing.B) {
	point := geo.Point{Lat: 52.5, Lon: 13.4}
	vehicles := slices.Repeat([]model.Vehicle{{
		ID: "truck-0000007", Point: point, Fix: geo.Fix{Point: point, Time: 1.8e12, Speed: 12, Heading: 90}, ExpiresAt: 1.9e12,
	}}, 200)
	buffer := make([]byte, 0, 1<<16)
	b.Run("direct", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			appendVehicles(buffer, answerVehicles, vehicles, apijson.Shape{})
		}
	})
	b.Run("generated", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			page := &reckonv1.VehiclePage{Vehicles: make([]*reckonv1.Vehicle, len(vehicles))}
			for i, v := range vehicles {
				page.Vehicles[i] = &reckonv1.Vehicle{
					Id: v.ID, Lat: v.Lat, Lon: v.Lon, Speed: v.Fix.Speed, Heading: v.Fix.Heading,
					FixLat: v.Fix.Lat, FixLon: v.Fix.Lon, FixTimeMs: v.Fix.Time, ExpiresAtMs: v.ExpiresAt,
				}
			}
			if _, err := (proto.MarshalOptions{}).MarshalAppend(buffer, page); err != nil {
				b.Fatal(err)
			}
		}
	})
}
