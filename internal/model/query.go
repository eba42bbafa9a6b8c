package model

import "github.com/reckon-fleet/reckon/geo"

// Consistency says which replicas may answer. The numbers go between processes.
type Consistency uint8

// The consistency levels.
const (
	Leader Consistency = 0
	Strong Consistency = 1
	Any    Consistency = 2
)

// Moment is a query's time as the user gave it. The zero Moment was not given.
type Moment struct {
	Given    bool
	Relative bool  // Millis is an offset from now
	Millis   int64 // otherwise a Unix time
}

// At is the moment of a Unix time in milliseconds.
func At(unixMillis int64) Moment { return Moment{Given: true, Millis: unixMillis} }

// Resolve returns the moment's Unix time; now if it was not given.
func (m Moment) Resolve(now int64) int64 {
	if m.Given && !m.Relative {
		return m.Millis
	}
	return now + m.Millis
}

// Area is an area as the user gave it: one of Box, Circle and Polygon.
type Area struct {
	Box    *geo.Box
	Circle *geo.Circle
	// Vehicle, if set, is the circle's centre.
	Vehicle string
	// Polygon holds polygons, each its outer ring and then its holes.
	Polygon [][][]geo.Point
}

// Shape validates the area and returns its geometry.
func (a Area) Shape() (geo.Area, error) {
	switch {
	case a.Box != nil:
		return *a.Box, a.Box.Validate()
	case a.Circle != nil:
		return *a.Circle, a.Circle.Validate()
	case a.Polygon != nil:
		return geo.NewPolygon(a.Polygon)
	}
	return nil, Errorf(Invalid, "give a bbox, a circle or a GeoJSON polygon")
}
