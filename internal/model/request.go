package model

import (
	"encoding/json"
	"fmt"
	"strconv"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// This file reads the parts of a request into the forms that are evaluated. message.go goes the other way.

// ConsistencyOf reads a level that the schema has checked.
func ConsistencyOf(level reckonv1.Consistency) Consistency {
	switch level {
	case reckonv1.Consistency_CONSISTENCY_STRONG:
		return Strong
	case reckonv1.Consistency_CONSISTENCY_ANY:
		return Any
	}
	return Leader
}

// MomentOf reads a time, which may be nil.
func MomentOf(m *reckonv1.Moment) Moment {
	switch time := m.GetTime().(type) {
	case *reckonv1.Moment_UnixMs:
		return At(time.UnixMs)
	case *reckonv1.Moment_OffsetMs:
		return Moment{Given: true, Relative: true, Millis: time.OffsetMs}
	}
	return Moment{}
}

var ops = map[reckonv1.Op]Op{
	reckonv1.Op_OP_EQ: Eq, reckonv1.Op_OP_NE: Ne, reckonv1.Op_OP_LT: Lt, reckonv1.Op_OP_LTE: Lte,
	reckonv1.Op_OP_GT: Gt, reckonv1.Op_OP_GTE: Gte, reckonv1.Op_OP_IN: In,
}

// WhereOf reads a filter. It passes an unknown comparison on, for Validate to refuse.
func WhereOf(conditions []*reckonv1.Condition) Where {
	if len(conditions) == 0 {
		return nil
	}
	return convertAll(conditions, func(c *reckonv1.Condition) Condition {
		op, known := ops[c.GetOp()]
		switch {
		case c.GetOp() == reckonv1.Op_OP_UNSPECIFIED:
			op = Eq
		case !known:
			op = Op(c.GetOp().String())
		}
		return Condition{Field: c.GetField(), Op: op, Values: convertAll(c.GetValues(), valueOf)}
	})
}

func valueOf(v *reckonv1.Value) Value {
	switch kind := v.GetKind().(type) {
	case *reckonv1.Value_StringValue:
		return Value{Kind: String, Text: kind.StringValue}
	case *reckonv1.Value_BoolValue:
		return Value{Kind: Bool, Text: strconv.FormatBool(kind.BoolValue)}
	case *reckonv1.Value_IntValue:
		if spells(v.GetDigits(), float64(kind.IntValue)) {
			return Value{Kind: Number, Text: v.GetDigits()}
		}
		return Value{Kind: Number, Text: strconv.FormatInt(kind.IntValue, 10)}
	case *reckonv1.Value_NumberValue:
		if spells(v.GetDigits(), kind.NumberValue) {
			return Value{Kind: Number, Text: v.GetDigits()}
		}
		return Value{Kind: Number, Text: strconv.FormatFloat(kind.NumberValue, 'g', -1, 64)}
	}
	return Value{}
}

// spells reports whether digits are a number in JSON, as which they go into answers, and round to x.
func spells(digits string, x float64) bool {
	parsed, ok := Value{Text: digits}.number()
	return ok && parsed == x && json.Valid([]byte(digits))
}

// Centered is a circle, or a request for the nearest vehicles.
type Centered interface {
	GetCenter() *reckonv1.Point
	GetVehicle() string
}

// CenterOf checks that a point or a vehicle is given, and returns the point. In the error, prefix goes before the
// field's name.
func CenterOf(prefix string, c Centered) (geo.Point, error) {
	if c.GetCenter() == nil && c.GetVehicle() == "" {
		return geo.Point{}, Errorf(Invalid, "%scenter is missing; give center or vehicle", prefix)
	}
	return pointOf(c.GetCenter()), nil
}

// AreaOf reads the area in the field of some name. Area.Shape judges its geometry.
func AreaOf(name string, a *reckonv1.Area) (Area, error) {
	switch {
	case a.GetBbox() != nil:
		return Area{Box: BoxOf(a.GetBbox())}, nil
	case a.GetCircle() != nil:
		c := a.GetCircle()
		center, err := CenterOf(name+".circle.", c)
		return Area{Circle: &geo.Circle{Center: center, Radius: c.GetRadius()}, Vehicle: c.GetVehicle()}, err
	case a.GetPolygon() != nil:
		return Area{Polygon: [][][]geo.Point{ringsOf(a.GetPolygon())}}, nil
	case a.GetMultiPolygon() != nil:
		return Area{Polygon: convertAll(a.GetMultiPolygon().GetPolygons(), ringsOf)}, nil
	}
	return Area{}, Errorf(Invalid, "%s needs a bbox, a circle, a polygon or a multi_polygon", name)
}

// BoxOf reads a box, which may be nil.
func BoxOf(b *reckonv1.Box) *geo.Box {
	if b == nil {
		return nil
	}
	return &geo.Box{West: b.GetWest(), South: b.GetSouth(), East: b.GetEast(), North: b.GetNorth()}
}

func ringsOf(p *reckonv1.Polygon) [][]geo.Point {
	return convertAll(p.GetRings(), func(r *reckonv1.Ring) []geo.Point { return convertAll(r.GetPoints(), pointOf) })
}

func pointOf(p *reckonv1.Point) geo.Point { return geo.Point{Lat: p.GetLat(), Lon: p.GetLon()} }

// FencesOf reads the fences of a request. Fence.Validate judges them.
func FencesOf(request *reckonv1.PutFencesRequest) ([]Fence, error) {
	fences := make([]Fence, len(request.GetFences()))
	for i, f := range request.GetFences() {
		area, err := AreaOf("area", f.GetArea())
		if err != nil {
			return nil, fmt.Errorf("fences[%d].%w", i, err)
		}
		fences[i] = Fence{
			Name: f.GetName(), Area: area, Where: WhereOf(f.GetWhere()),
			Hold: schema.Millis(f.GetHoldMs()), Dwell: schema.Millis(f.GetDwellMs()), Warn: schema.Millis(f.GetWarnMs()),
		}
	}
	return fences, nil
}

// convertAll never returns nil, which in an Area would mean that no polygon was given.
func convertAll[From, To any](items []From, convert func(From) To) []To {
	converted := make([]To, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}
