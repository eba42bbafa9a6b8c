package grpcapi

import (
	"strconv"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/codec/protoenc"
	"github.com/reckon-fleet/reckon/internal/model"
)

// The field numbers of reckon.v1.Vehicle.
const (
	vehicleID = iota + 1
	vehicleLat
	vehicleLon
	vehicleSpeed
	vehicleHeading
	vehicleFixLat
	vehicleFixLon
	vehicleFixTime
	vehicleExpiresAt
	vehicleAttrs
	vehicleDistance
	vehicleEntersAt
	vehicleLeavesAt
	vehicleExpired
	vehicleFixSpeed
	vehicleFixHeading
)

// answerVehicles is the field number of vehicles in VehiclePage and NearestResponse, and of added in Change.
const answerVehicles = 2

// withVehicles encodes an answer: the rest by the generated code, and then its vehicles.
func withVehicles(rest proto.Message, vehicles []model.Vehicle, shape apijson.Shape) (encoder, error) {
	head, err := proto.Marshal(rest)
	return func(b []byte) []byte { return appendVehicles(append(b, head...), answerVehicles, vehicles, shape) }, err
}

// withOwnVehicles is withVehicles for those that nothing else holds.
func withOwnVehicles(rest proto.Message, vehicles []model.Vehicle, shape apijson.Shape) (encoder, error) {
	encode, err := withVehicles(rest, vehicles, shape)
	return func(b []byte) []byte {
		defer model.Recycle(vehicles)
		return encode(b)
	}, err
}

func appendVehicles(b []byte, field protowire.Number, vehicles []model.Vehicle, shape apijson.Shape) []byte {
	for i := range vehicles {
		var start int
		b, start = protoenc.Open(b, field)
		b = protoenc.Close(appendVehicle(b, &vehicles[i], shape), start)
	}
	return b
}

func appendVehicle(b []byte, v *model.Vehicle, shape apijson.Shape) []byte {
	b = protoenc.String(b, vehicleID, v.ID)
	b = protoenc.Double(b, vehicleLat, v.Lat)
	b = protoenc.Double(b, vehicleLon, v.Lon)
	b = protoenc.Double(b, vehicleSpeed, v.Fix.Speed)
	b = protoenc.Double(b, vehicleHeading, v.Fix.Heading)
	b = protoenc.Double(b, vehicleFixLat, v.Fix.Lat)
	b = protoenc.Double(b, vehicleFixLon, v.Fix.Lon)
	b = protoenc.Fixed(b, vehicleFixTime, v.Fix.Time)
	b = protoenc.Fixed(b, vehicleExpiresAt, v.ExpiresAt)
	for key, value := range v.Attrs.All() {
		b = appendAttr(b, key, value)
	}
	if shape.Distance {
		b = protoenc.Double(b, vehicleDistance, v.Distance)
	}
	if shape.Stay {
		b = protoenc.Fixed(protoenc.Fixed(b, vehicleEntersAt, v.EntersAt), vehicleLeavesAt, v.LeavesAt)
	}
	if v.Expired {
		b = protoenc.Bool(b, vehicleExpired, true)
	}
	if v.Learned {
		b = protoenc.Double(protoenc.Double(b, vehicleFixSpeed, v.ReportedSpeed), vehicleFixHeading, v.ReportedHeading)
	}
	return b
}

func appendAttr(b []byte, key string, value model.Value) []byte {
	b, entry := protoenc.Open(b, vehicleAttrs)
	b, inner := protoenc.Open(protoenc.String(b, protoenc.EntryKey, key), protoenc.EntryValue)
	switch value.Kind {
	case model.Bool:
		b = protoenc.Bool(b, protoenc.ValueBool, value.Text == "true")
	case model.Number:
		b = appendNumber(b, value.Text)
	default:
		b = protoenc.String(b, protoenc.ValueString, value.Text)
	}
	return protoenc.Close(protoenc.Close(b, inner), entry)
}

func appendNumber(b []byte, digits string) []byte {
	if !strings.ContainsAny(digits, ".eE") {
		if whole, err := strconv.ParseInt(digits, 10, 64); err == nil {
			return protoenc.Int(b, protoenc.ValueInt, whole)
		}
	}
	x, _ := strconv.ParseFloat(digits, 64) // out of range, it is the nearest double there is
	return protoenc.Double(b, protoenc.ValueNumber, x)
}
