package grpcapi

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/testkit/alloctest"
)

func TestServiceHasExactlyTheMethodsOfTheProto(t *testing.T) {
	names := func(desc grpc.ServiceDesc) (names []string) {
		for _, method := range desc.Methods {
			names = append(names, method.MethodName)
		}
		for _, s := range desc.Streams {
			names = append(names, fmt.Sprint(s.StreamName, s.ClientStreams, s.ServerStreams))
		}
		return slices.Sorted(slices.Values(names))
	}
	if got, want := names(*service), names(reckonv1.Reckon_ServiceDesc); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if got, want := names(*service2), names(reckonv1.Reckon2_ServiceDesc); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestVehiclesAreEncodedAsTheGeneratedCodeWould(t *testing.T) {
	long := strings.Repeat("é", 200)
	var attrs model.AttrsBuilder
	attrs.Add([]byte("s"), model.String, []byte(long))
	attrs.Add([]byte("i"), model.Number, []byte("-9007199254740993"))
	attrs.Add([]byte("n"), model.Number, []byte("1.5"))
	attrs.Add([]byte("b"), model.Bool, []byte("false"))
	vehicles := []model.Vehicle{{
		ID: "a", Point: geo.Point{Lat: 1, Lon: 2}, Fix: geo.Fix{Point: geo.Point{Lat: 3, Lon: 4}, Time: 5, Speed: 6, Heading: 7},
		ExpiresAt: 8, Distance: 9, EntersAt: 10, LeavesAt: 11, ReportedSpeed: 12, ReportedHeading: 13,
		Learned: true, Expired: true, Attrs: model.Attrs(attrs.Finish()),
	}, {ID: "b"}}
	want := []*reckonv1.Vehicle{{
		Id: "a", Lat: 1, Lon: 2, FixLat: 3, FixLon: 4, FixTimeMs: 5, Speed: 6, Heading: 7,
		ExpiresAtMs: 8, Distance: 9, EntersAtMs: 10, LeavesAtMs: 11, FixSpeed: new(12.0), FixHeading: new(13.0), Expired: true,
		Attrs: map[string]*reckonv1.Value{
			"s": {Kind: &reckonv1.Value_StringValue{StringValue: long}},
			"i": {Kind: &reckonv1.Value_IntValue{IntValue: -9007199254740993}},
			"n": {Kind: &reckonv1.Value_NumberValue{NumberValue: 1.5}},
			"b": {Kind: &reckonv1.Value_BoolValue{}},
		},
	}, {Id: "b"}}
	for _, c := range [][2]proto.Message{
		{&reckonv1.VehiclePage{Count: 2}, &reckonv1.VehiclePage{Count: 2, Vehicles: want}},
		{&reckonv1.NearestResponse{ToMs: 2}, &reckonv1.NearestResponse{ToMs: 2, Vehicles: want}},
	} {
		encode, err := withVehicles(c[0], vehicles, apijson.Shape{Distance: true, Stay: true})
		if err != nil {
			t.Fatal(err)
		}
		wire := encode(nil)
		if err := proto.Unmarshal(wire, c[0]); err != nil || !proto.Equal(c[0], c[1]) {
			t.Errorf("got %v, %v", c[0], err)
		}
		if n := alloctest.PerRun(10, func() { encode(wire[:0]) }); n > 0 {
			t.Errorf("%v allocations", n)
		}
	}
}

func TestAWriteRequestMayComeInParts(t *testing.T) {
	marshal := func(m proto.Message) []byte {
		wire, err := proto.Marshal(m)
		if err != nil {
			t.Fatal(err)
		}
		return wire
	}
	a, b := &reckonv1.Report{Id: "a", Lat: 1}, &reckonv1.Report{Id: "b", Lon: 2}
	first := marshal(&reckonv1.WriteRequest{Batch: &reckonv1.ReportBatch{Reports: []*reckonv1.Report{a}}})
	second := marshal(&reckonv1.WriteRequest{Fleet: "f", Batch: &reckonv1.ReportBatch{Reports: []*reckonv1.Report{b}}})
	var got writeRequest
	err := got.parse(slices.Concat(first, second))
	want := marshal(&reckonv1.ReportBatch{Reports: []*reckonv1.Report{a, b}})
	if err != nil || got.fleet != "f" || !bytes.Equal(got.batch, want) {
		t.Errorf("got %q and %x, %v", got.fleet, got.batch, err)
	}
	if err := new(writeRequest).parse(first[:len(first)-1]); err == nil {
		t.Error("a cut request was taken")
	}
}
