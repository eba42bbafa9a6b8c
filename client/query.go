package client

import (
	"encoding/json"
	"time"
)

// Moment is a query's time, which may lie up to 60 s in the past. The zero Moment is not given, and so means now
// where one time is asked for.
type Moment struct{ text string }

// At is the moment t.
func At(t time.Time) Moment { return Moment{t.UTC().Format(time.RFC3339Nano)} }

// In is the moment d after the server's now.
func In(d time.Duration) Moment { return Moment{d.Round(time.Millisecond).String()} }

// Point is a place on the globe.
type Point struct{ Lat, Lon float64 }

// Area is a part of the globe, boundary included. The zero Area is not given.
type Area struct{ value any }

type object = map[string]any

// Box is the area between two meridians and two parallels. It crosses the antimeridian if west > east.
func Box(west, south, east, north float64) Area {
	return Area{object{"bbox": [4]float64{west, south, east, north}}}
}

// Circle is the area within some metres of a point.
func Circle(center Point, radius float64) Area {
	return Area{object{"circle": object{"lat": center.Lat, "lon": center.Lon, "radius": radius}}}
}

// Around is the circle that moves with a vehicle, and leaves it out.
func Around(vehicle string, radius float64) Area {
	return Area{object{"circle": object{"vehicle": vehicle, "radius": radius}}}
}

// Polygon is the area inside a ring and outside its holes. Rings may wind either way, and need not be closed.
func Polygon(outer []Point, holes ...[]Point) Area {
	rings := make([][][2]float64, 1+len(holes))
	for i, ring := range append([][]Point{outer}, holes...) {
		for _, p := range ring {
			rings[i] = append(rings[i], [2]float64{p.Lon, p.Lat})
		}
	}
	return Area{object{"type": "Polygon", "coordinates": rings}}
}

// GeoJSON is the area of a Polygon or MultiPolygon, bare, in a Feature or in a FeatureCollection.
func GeoJSON(text []byte) Area { return Area{json.RawMessage(text)} }

// Where is a filter on attrs and on "speed". Each field has a value that it must equal, or a [Test].
//
//	client.Where{"route": "803", "fuel": client.Test{"lt": 20}, "kind": client.Test{"in": []string{"van", "car"}}}
type Where map[string]any

// Test compares a field by any of eq, ne, lt, lte, gt, gte and in. A missing attr passes only ne.
type Test map[string]any

// Consistency says which replicas may answer. The zero value means Leader.
type Consistency string

// The consistency levels.
const (
	// Leader asks each shard's leader, which is behind only if cut off from its peers, and for less than its lease.
	Leader Consistency = "leader"
	// Strong is linearizable for each vehicle.
	Strong Consistency = "strong"
	// Any asks any replica.
	Any Consistency = "any"
)

// GetQuery asks for one vehicle.
type GetQuery struct {
	ID          string
	At          Moment
	Consistency Consistency
}

// ListQuery asks for all vehicles, expired ones too. Its fields are those of a [WithinQuery].
type ListQuery struct {
	At           Moment
	Where        Where
	Consistency  Consistency
	AllowPartial bool

	Limit     int
	Cursor    string
	CountOnly bool
}

// WithinQuery asks who is in an area at a time (At), or during a window (From and To).
type WithinQuery struct {
	Area Area
	// AreaEnd, in a window, is the box or circle that Area has become at To, changing linearly.
	AreaEnd      Area
	At, From, To Moment
	Where        Where
	Consistency  Consistency
	// AllowPartial answers from the shards that can, and names the regions of the others in Missing.
	AllowPartial bool

	// Limit is the size of a page. Zero means 1,000; the most is 100,000.
	Limit int
	// Cursor is the NextCursor of the page before.
	Cursor    string
	CountOnly bool
}

// NearestQuery asks who is nearest at a time (At), or throughout a window (From and To).
type NearestQuery struct {
	Center Point
	// Vehicle, if set, is the centre, and is left out.
	Vehicle string
	// K is how many to return. Zero means 10; the most is 10,000.
	K int
	// MaxDistance, if not nil, is how many metres away to look.
	MaxDistance  *float64
	At, From, To Moment
	Where        Where
	Consistency  Consistency
	AllowPartial bool
}
