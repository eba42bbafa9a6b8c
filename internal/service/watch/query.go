package watch

import (
	"cmp"
	"crypto/sha256"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// key is equal for equal requests.
type key [sha256.Size]byte

// query is a watch's request, prepared once.
type query struct {
	fleet string
	key   key

	// One of these is set.
	nearest *reckonv1.NearestRequest
	within  *reckonv1.WithinRequest
	limit   int // of within

	// coverable says that the answer can be picked from that for a larger box, and that the rest is set.
	coverable bool
	familyKey key
	area      geo.Sweep
	bounds    geo.Box
}

func newQuery(request *reckonv1.WatchRequest) (q *query, err error) {
	q = &query{fleet: request.GetFleet()}
	q.key, err = keyOf(request)
	if err != nil {
		return nil, err
	}
	at := model.Moment{Given: true, Relative: true, Millis: schema.Millis(request.GetAheadMs()).Milliseconds()}.Message()
	if request.GetArea() == nil {
		q.nearest = &reckonv1.NearestRequest{At: at}
		schema.CopyShared(q.nearest, request)
		return q, nil
	}
	if request.K != nil || request.MaxDistance != nil {
		return nil, model.Errorf(model.Invalid, "k and max_distance go with a centre, not with an area")
	}
	limit := min(cmp.Or(request.GetLimit(), MaxVehicles), MaxVehicles)
	q.within = &reckonv1.WithinRequest{At: at}
	schema.CopyShared(q.within, request)
	q.within.Limit, q.limit = &limit, int(limit)

	q.area, q.bounds, q.coverable = stillArea(request.GetArea())
	q.coverable = q.coverable && limit > 0
	q.familyKey, err = keyOf(q.covering(geo.Box{}, 0))
	return q, err
}

func keyOf(request proto.Message) (key, error) {
	encoded, err := proto.MarshalOptions{Deterministic: true}.Marshal(request)
	if err != nil {
		return key{}, model.Errorf(model.Invalid, "%v", err)
	}
	return sha256.Sum256(encoded), nil
}

// stillArea returns the geometry of an area that is valid, stands still, and keeps clear of the poles and the
// antimeridian. The poll of an invalid one says what is wrong.
func stillArea(message *reckonv1.Area) (sweep geo.Sweep, bounds geo.Box, ok bool) {
	area, err := model.AreaOf("area", message)
	if err != nil || area.Vehicle != "" {
		return sweep, bounds, false
	}
	shape, err := area.Shape()
	if err != nil {
		return sweep, bounds, false
	}
	bounds = shape.Bounds()
	return geo.Still(shape), bounds, -180 < bounds.West && bounds.West <= bounds.East && bounds.East < 180
}

// covering returns the same query for a box. It allows no partial answer, whose missing regions would be the box's.
func (q *query) covering(box geo.Box, limit int) *reckonv1.WithinRequest {
	request := shallowCopy(q.within)
	request.Area, request.Limit, request.AllowPartial = model.Area{Box: &box}.Message(), new(int32(limit)), false
	return request
}

// shallowCopy spares copying a large filter or polygon for each poll.
func shallowCopy(request *reckonv1.WithinRequest) *reckonv1.WithinRequest {
	copied := &reckonv1.WithinRequest{}
	for field, value := range request.ProtoReflect().Range {
		copied.ProtoReflect().Set(field, value)
	}
	return copied
}

func (q *query) checkCount(count int) error {
	if q.within == nil {
		return nil
	}
	return checkCount(count, q.limit)
}

func checkCount(count, limit int) error {
	if count > limit {
		return model.Errorf(model.Invalid, "the area holds %d vehicles, and the limit for this watch is %d", count, limit)
	}
	return nil
}
