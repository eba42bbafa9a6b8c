package apijson

import (
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Place gathers the ways to say where a query looks. A URL and the command line may give an area as bbox, or as radius
// around a centre, and a centre is lat and lon, or vehicle.
type Place struct {
	Area   *model.Area
	Box    *geo.Box
	Circle Circle
}

// PlaceFields reads the parts of a Place other than a whole area.
var PlaceFields = Fields[Place]{
	"bbox": func(p *Place, v Value) (err error) { p.Box, err = Optional(v.Box()); return },
	"lat":  inCircle("lat"), "lon": inCircle("lon"), "radius": inCircle("radius"), "vehicle": inCircle("vehicle"),
}

func inCircle(name string) func(*Place, Value) error {
	read := CircleFields[name]
	return func(p *Place, v Value) error { return read(&p.Circle, v) }
}

// IsArea reports whether the place is more than a centre.
func (p *Place) IsArea() bool { return p.Area != nil || p.Box != nil || p.Circle.Radius != nil }

// OneArea returns the area, in whichever one way it was given.
func (p *Place) OneArea() (model.Area, error) {
	hasCircle := p.Circle != Circle{}
	switch {
	case p.Area != nil && p.Box == nil && !hasCircle:
		return *p.Area, nil
	case p.Box != nil && p.Area == nil && !hasCircle:
		return model.Area{Box: p.Box}, nil
	case hasCircle && p.Area == nil && p.Box == nil:
		return p.Circle.Area("")
	case p.Area == nil && p.Box == nil:
		return model.Area{}, model.Errorf(model.Invalid,
			"area is missing; give a bbox, a circle or a GeoJSON polygon, or in the URL bbox, or lat, lon and radius")
	}
	return model.Area{}, model.Errorf(model.Invalid, "give only one of area, bbox, and a centre with a radius")
}
