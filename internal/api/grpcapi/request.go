package grpcapi

import (
	"strconv"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// scoped is any query's request.
type scoped interface {
	GetFleet() string
	GetWhere() []*reckonv1.Condition
	GetConsistency() reckonv1.Consistency
	GetAllowPartial() bool
}

func readScope(r scoped) (model.Scope, error) {
	consistency, err := readConsistency(r.GetConsistency())
	return model.Scope{
		Fleet: r.GetFleet(), Where: convertAll(r.GetWhere(), readCondition),
		Consistency: consistency, AllowPartial: r.GetAllowPartial(),
	}, err
}

func readConsistency(level reckonv1.Consistency) (model.Consistency, error) {
	switch level {
	case reckonv1.Consistency_CONSISTENCY_UNSPECIFIED, reckonv1.Consistency_CONSISTENCY_LEADER:
		return model.Leader, nil
	case reckonv1.Consistency_CONSISTENCY_STRONG:
		return model.Strong, nil
	case reckonv1.Consistency_CONSISTENCY_ANY:
		return model.Any, nil
	}
	return 0, model.Errorf(model.Invalid, "consistency %d is not a known level", level)
}

var ops = map[reckonv1.Op]model.Op{
	reckonv1.Op_OP_UNSPECIFIED: model.Eq,
	reckonv1.Op_OP_EQ:          model.Eq,
	reckonv1.Op_OP_NE:          model.Ne,
	reckonv1.Op_OP_LT:          model.Lt,
	reckonv1.Op_OP_LTE:         model.Lte,
	reckonv1.Op_OP_GT:          model.Gt,
	reckonv1.Op_OP_GTE:         model.Gte,
	reckonv1.Op_OP_IN:          model.In,
}

// readCondition passes an unknown comparison on, for the filter's validation to refuse.
func readCondition(c *reckonv1.Condition) model.Condition {
	op, known := ops[c.GetOp()]
	if !known {
		op = model.Op(c.GetOp().String())
	}
	return model.Condition{Field: c.GetField(), Op: op, Values: convertAll(c.GetValues(), readValue)}
}

func readValue(v *reckonv1.Value) model.Value {
	switch kind := v.GetKind().(type) {
	case *reckonv1.Value_StringValue:
		return model.Value{Kind: model.String, Text: kind.StringValue}
	case *reckonv1.Value_NumberValue:
		return model.Value{Kind: model.Number, Text: strconv.FormatFloat(kind.NumberValue, 'g', -1, 64)}
	case *reckonv1.Value_IntValue:
		return model.Value{Kind: model.Number, Text: strconv.FormatInt(kind.IntValue, 10)}
	case *reckonv1.Value_BoolValue:
		return model.Value{Kind: model.Bool, Text: strconv.FormatBool(kind.BoolValue)}
	}
	return model.Value{}
}

// readCount returns 0, the model's default, only for a count that was left out.
func readCount(name string, count *int32, limit int) (int, error) {
	if count == nil {
		return 0, nil
	}
	if *count < 1 || int(*count) > limit {
		return 0, model.Errorf(model.Invalid, "%s must be from 1 to the limit of %d, not %d", name, limit, *count)
	}
	return int(*count), nil
}

func readMoment(m *reckonv1.Moment) model.Moment {
	switch time := m.GetTime().(type) {
	case *reckonv1.Moment_UnixMs:
		return model.At(time.UnixMs)
	case *reckonv1.Moment_OffsetMs:
		return model.Moment{Given: true, Relative: true, Millis: time.OffsetMs}
	}
	return model.Moment{}
}

// centered is a circle or a nearest query.
type centered interface {
	GetCenter() *reckonv1.Point
	GetVehicle() string
}

func readCenter(prefix string, c centered) (geo.Point, error) {
	if c.GetCenter() == nil && c.GetVehicle() == "" {
		return geo.Point{}, model.Errorf(model.Invalid, "%scenter is missing; give center or vehicle", prefix)
	}
	return readPoint(c.GetCenter()), nil
}

func readArea(name string, a *reckonv1.Area) (model.Area, error) {
	switch {
	case a.GetBbox() != nil:
		return model.Area{Box: readBox(a.GetBbox())}, nil
	case a.GetCircle() != nil:
		c := a.GetCircle()
		center, err := readCenter(name+".circle.", c)
		return model.Area{Circle: &geo.Circle{Center: center, Radius: c.GetRadius()}, Vehicle: c.GetVehicle()}, err
	case a.GetPolygon() != nil:
		return model.Area{Polygon: [][][]geo.Point{readPolygon(a.GetPolygon())}}, nil
	case a.GetMultiPolygon() != nil:
		return model.Area{Polygon: convertAll(a.GetMultiPolygon().GetPolygons(), readPolygon)}, nil
	}
	return model.Area{}, model.Errorf(model.Invalid, "%s needs a bbox, a circle, a polygon or a multi_polygon", name)
}

func readBox(b *reckonv1.Box) *geo.Box {
	if b == nil {
		return nil
	}
	return &geo.Box{West: b.GetWest(), South: b.GetSouth(), East: b.GetEast(), North: b.GetNorth()}
}

func readPolygon(p *reckonv1.Polygon) [][]geo.Point {
	return convertAll(p.GetRings(), func(r *reckonv1.Ring) []geo.Point { return convertAll(r.GetPoints(), readPoint) })
}

func readPoint(p *reckonv1.Point) geo.Point { return geo.Point{Lat: p.GetLat(), Lon: p.GetLon()} }
