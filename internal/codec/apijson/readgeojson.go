package apijson

import (
	"github.com/reckon-fleet/reckon/geo"
)

const (
	maxVertices = 100_000
	// maxPositions stops a huge polygon early. It leaves room for rings that repeat their first point; geo applies
	// the exact limit.
	maxPositions = 2 * maxVertices
)

// outline gathers the polygons of a GeoJSON object. As the standard asks, it ignores members it does not know.
type outline struct {
	polygons  [][][]geo.Point
	positions int
}

func (v Value) geoJSON() ([][][]geo.Point, error) {
	var o outline
	var err error
	if v.json.Get("type").Str == "FeatureCollection" {
		err = v.member("features").elements("an array of Features", o.addFeature)
	} else {
		err = o.addFeature(v)
	}
	if err == nil && len(o.polygons) == 0 {
		err = v.Errorf("has no polygon")
	}
	return o.polygons, err
}

func (v Value) member(name string) Value {
	value := v.json.Get(name)
	if !value.Exists() {
		value.Raw = "missing"
	}
	return v.child(name, value)
}

func (o *outline) addFeature(v Value) error {
	if v.json.Get("type").Str == "Feature" {
		v = v.member("geometry")
	}
	switch kind := v.member("type"); kind.json.Str {
	case "Polygon":
		return o.addPolygon(v.member("coordinates"))
	case "MultiPolygon":
		return v.member("coordinates").elements("an array of polygons", o.addPolygon)
	default:
		return kind.mustBe("Polygon or MultiPolygon")
	}
}

func (o *outline) addPolygon(v Value) error {
	var rings [][]geo.Point
	err := v.elements("an array of rings", func(ring Value) error {
		points, err := o.readRing(ring)
		rings = append(rings, points)
		return err
	})
	if err == nil && len(rings) == 0 {
		return v.Errorf("has a polygon with no ring")
	}
	o.polygons = append(o.polygons, rings)
	return err
}

func (o *outline) readRing(v Value) (points []geo.Point, err error) {
	err = v.elements("rings of [lon, lat] positions", func(position Value) error {
		o.positions++
		if o.positions > maxPositions {
			return v.Errorf("has more vertices than the limit of %d", maxVertices)
		}
		point, err := position.position()
		points = append(points, point)
		return err
	})
	if err == nil && len(points) == 0 {
		err = v.Errorf("has an empty ring")
	}
	return points, err
}

// position reads [lon, lat], and ignores an altitude.
func (v Value) position() (geo.Point, error) {
	const what = "rings of [lon, lat] positions in finite numbers"
	var numbers [2]float64
	n := 0
	err := v.elements(what, func(number Value) (err error) {
		n++
		if n <= len(numbers) {
			numbers[n-1], err = number.Number()
		}
		return err
	})
	if err != nil || n < len(numbers) {
		return geo.Point{}, v.mustBe(what)
	}
	return geo.Point{Lon: numbers[0], Lat: numbers[1]}, nil
}
