package naive

import (
	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// The queries, in the terms in which the model judges their answers. Request gives each as a cluster takes it.

// Scope is what every query takes.
type Scope struct {
	Fleet        string
	Where        model.Where
	Consistency  model.Consistency
	AllowPartial bool
}

// Paging selects one page of an answer that is ordered by id.
type Paging struct {
	Limit     int // 0 means the default
	Cursor    string
	CountOnly bool
}

// GetQuery asks for one vehicle.
type GetQuery struct {
	Fleet       string
	ID          string
	At          model.Moment
	Consistency model.Consistency
}

// ListQuery asks for all vehicles, expired ones too.
type ListQuery struct {
	Scope
	Paging
	At model.Moment
}

// WithinQuery asks who is in an area at a time (At), or during a window (From and To) over which the area may
// move to AreaEnd.
type WithinQuery struct {
	Scope
	Paging
	Area     model.Area
	AreaEnd  *model.Area
	At       model.Moment
	From, To model.Moment
}

// NearestQuery asks who is nearest to a point or a vehicle at a time (At), or throughout a window (From and To).
type NearestQuery struct {
	Scope
	Center      geo.Point
	Vehicle     string   // if set, the centre
	K           int      // 0 means the default
	MaxDistance *float64 // metres
	At          model.Moment
	From, To    model.Moment
}

// DensityQuery counts the vehicles in each cell of a grid at a time. The cells are equal in degrees.
type DensityQuery struct {
	Scope
	Box           geo.Box
	Columns, Rows int
	At            model.Moment
}

var levels = map[model.Consistency]reckonv1.Consistency{
	model.Strong: reckonv1.Consistency_CONSISTENCY_STRONG, model.Any: reckonv1.Consistency_CONSISTENCY_ANY,
}

func optionalCount(n int) *int32 {
	if n == 0 {
		return nil
	}
	return new(int32(n))
}

// Request converts the query.
func (q GetQuery) Request() *reckonv1.GetVehicleRequest {
	return &reckonv1.GetVehicleRequest{Fleet: q.Fleet, Id: q.ID, At: q.At.Message(), Consistency: levels[q.Consistency]}
}

// Request converts the query.
func (q ListQuery) Request() *reckonv1.ListVehiclesRequest {
	return &reckonv1.ListVehiclesRequest{
		Fleet: q.Fleet, Where: q.Where.Message(), Consistency: levels[q.Consistency], AllowPartial: q.AllowPartial,
		At: q.At.Message(), Limit: optionalCount(q.Limit), Cursor: q.Cursor, CountOnly: q.CountOnly,
	}
}

// Request converts the query.
func (q WithinQuery) Request() *reckonv1.WithinRequest {
	request := &reckonv1.WithinRequest{Area: q.Area.Message(), From: q.From.Message(), To: q.To.Message()}
	schema.CopyShared(request, ListQuery{q.Scope, q.Paging, q.At}.Request())
	if q.AreaEnd != nil {
		request.AreaEnd = q.AreaEnd.Message()
	}
	return request
}

// Request converts the query.
func (q NearestQuery) Request() *reckonv1.NearestRequest {
	request := &reckonv1.NearestRequest{
		Around: &reckonv1.NearestRequest_Center{Center: model.PointMessage(q.Center)},
		K:      optionalCount(q.K), MaxDistance: q.MaxDistance, From: q.From.Message(), To: q.To.Message(),
	}
	schema.CopyShared(request, ListQuery{Scope: q.Scope, At: q.At}.Request())
	if q.Vehicle != "" {
		request.Around = &reckonv1.NearestRequest_Vehicle{Vehicle: q.Vehicle}
	}
	return request
}

// Request converts the query.
func (q DensityQuery) Request() *reckonv1.DensityRequest {
	request := &reckonv1.DensityRequest{Bbox: model.BoxMessage(q.Box), Columns: int32(q.Columns), Rows: int32(q.Rows)}
	schema.CopyShared(request, ListQuery{Scope: q.Scope, At: q.At}.Request())
	return request
}
