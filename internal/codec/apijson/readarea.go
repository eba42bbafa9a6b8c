package apijson

import (
	"cmp"
	"strings"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Area reads {"bbox":[…]}, {"circle":{…}}, or GeoJSON: a Polygon or MultiPolygon, bare or in a Feature, or a
// FeatureCollection of them, which stands for their union.
func (v Value) Area() (model.Area, error) {
	var area model.Area
	v, err := v.structured()
	if err != nil {
		return area, err
	}
	if v.Has("type") {
		area.Polygon, err = v.geoJSON()
		return area, err
	}
	if err := areaFields.Read(v, &area); err != nil {
		return area, err
	}
	if (area.Box == nil) == (area.Circle == nil) {
		return area, v.Errorf("must be one of a bbox, a circle or a GeoJSON polygon")
	}
	return area, nil
}

var areaFields = Fields[model.Area]{
	"bbox": func(a *model.Area, v Value) (err error) { a.Box, err = Optional(v.Box()); return },
	"circle": func(a *model.Area, v Value) error {
		var circle Circle
		if err := CircleFields.Read(v, &circle); err != nil {
			return err
		}
		area, err := circle.Area(v.name + ".")
		a.Circle, a.Vehicle = area.Circle, area.Vehicle
		return err
	},
}

// Box reads [west,south,east,north], which in a URL needs no brackets.
func (v Value) Box() (geo.Box, error) {
	const what = "four finite numbers: west, south, east, north"
	var sides [4]float64
	n := 0
	add := func(side Value) (err error) {
		n++
		if n <= len(sides) {
			sides[n-1], err = side.Number()
		}
		if err != nil || n > len(sides) {
			return v.mustBe(what)
		}
		return nil
	}
	var err error
	if v.bare {
		for _, side := range strings.SplitN(strings.Trim(v.json.Str, "[]"), ",", len(sides)+1) {
			err = cmp.Or(err, add(Text(v.name, side)))
		}
	} else {
		err = v.elements(what, add)
	}
	if err != nil || n != len(sides) {
		return geo.Box{}, v.mustBe(what)
	}
	return geo.Box{West: sides[0], South: sides[1], East: sides[2], North: sides[3]}, nil
}

// Circle gathers the fields of a circle, or of just its centre, wherever a request has them.
type Circle struct {
	Lat, Lon, Radius *float64
	Vehicle          string
}

// CircleFields reads a Circle.
var CircleFields = Fields[Circle]{
	"lat":     func(c *Circle, v Value) (err error) { c.Lat, err = Optional(v.Number()); return },
	"lon":     func(c *Circle, v Value) (err error) { c.Lon, err = Optional(v.Number()); return },
	"radius":  func(c *Circle, v Value) (err error) { c.Radius, err = Optional(v.Number()); return },
	"vehicle": func(c *Circle, v Value) (err error) { c.Vehicle, err = v.ID(); return },
}

// Center checks that either a point or a vehicle was given, and returns the point. In errors, prefix goes before
// the name of a field.
func (c Circle) Center(prefix string) (geo.Point, error) {
	var fault string
	switch {
	case c.Vehicle != "" && (c.Lat != nil || c.Lon != nil):
		fault = "vehicle cannot be given with lat and lon"
	case c.Vehicle != "":
		return geo.Point{}, nil
	case c.Lat == nil:
		fault = "lat is missing; give lat and lon, or vehicle"
	case c.Lon == nil:
		fault = "lon is missing; give lat and lon, or vehicle"
	default:
		return geo.Point{Lat: *c.Lat, Lon: *c.Lon}, nil
	}
	return geo.Point{}, model.Errorf(model.Invalid, "%s%s", prefix, fault)
}

// Area is Center for the whole circle.
func (c Circle) Area(prefix string) (model.Area, error) {
	center, err := c.Center(prefix)
	if err != nil {
		return model.Area{}, err
	}
	if c.Radius == nil {
		return model.Area{}, model.Errorf(model.Invalid, "%sradius is missing; give it in metres", prefix)
	}
	return model.Area{Circle: &geo.Circle{Center: center, Radius: *c.Radius}, Vehicle: c.Vehicle}, nil
}
