package naive

import (
	"math"
	"math/rand/v2"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Contains reports whether a point is in an area.
func Contains(area model.Area, p geo.Point) bool {
	switch {
	case area.Box != nil:
		b := area.Box
		return b.South <= p.Lat && p.Lat <= b.North && (math.Abs(p.Lat) == 90 || eastOf(b.West, p.Lon) <= width(*b))
	case area.Circle != nil:
		return Distance(area.Circle.Center, p) <= area.Circle.Radius
	}
	for _, rings := range area.Polygon {
		inside := false
		for _, ring := range rings {
			inside = inside != encircles(ring, p)
		}
		if inside {
			return true
		}
	}
	return false
}

func eastOf(origin, lon float64) float64 { return math.Mod(lon-origin+720, 360) }

func width(b geo.Box) float64 {
	if b.West > b.East {
		return b.East - b.West + 360
	}
	return b.East - b.West
}

// encircles counts the edges that a ray due north from the point crosses.
func encircles(ring []geo.Point, p geo.Point) (odd bool) {
	for i, a := range ring {
		b := ring[(i+1)%len(ring)]
		from := math.Remainder(a.Lon-p.Lon, 360)
		to := from + math.Remainder(b.Lon-a.Lon, 360)
		if (from < 0) != (to < 0) && a.Lat+(b.Lat-a.Lat)*from/(from-to) > p.Lat {
			odd = !odd
		}
	}
	return odd
}

// along is the point a share of the way from a to b, the short way round.
func along(a, b geo.Point, share float64) geo.Point {
	return geo.Point{Lat: a.Lat + share*(b.Lat-a.Lat), Lon: math.Remainder(a.Lon+share*math.Remainder(b.Lon-a.Lon, 360), 360)}
}

// between is the box or circle a share of the way from a to b.
func between(a, b model.Area, share float64) model.Area {
	mix := func(x, y float64) float64 { return x + share*(y-x) }
	if a.Circle != nil {
		center := along(a.Circle.Center, b.Circle.Center, share)
		return model.Area{Circle: &geo.Circle{Center: center, Radius: mix(a.Circle.Radius, b.Circle.Radius)}}
	}
	middle := along(geo.Point{Lon: a.Box.West + width(*a.Box)/2}, geo.Point{Lon: b.Box.West + width(*b.Box)/2}, share).Lon
	half := mix(width(*a.Box), width(*b.Box)) / 2
	return model.Area{Box: &geo.Box{
		West: math.Remainder(middle-half, 360), East: math.Remainder(middle+half, 360),
		South: mix(a.Box.South, b.Box.South), North: mix(a.Box.North, b.Box.North),
	}}
}

// Scene is the part of the globe where a test takes place.
type Scene struct {
	Center geo.Point
	// Lat and Lon are how many degrees it reaches to each side.
	Lat, Lon float64
}

// Scenes are an ordinary place and the awkward ones.
var Scenes = []Scene{
	{geo.Point{Lat: 50, Lon: 10}, 0.5, 0.8},
	{geo.Point{Lat: -17, Lon: 180}, 0.5, 0.5},
	{geo.Point{Lat: 89.7}, 0.3, 180},
	{geo.Point{Lat: -89.5, Lon: -170}, 0.5, 40},
	{geo.Point{}, 80, 180},
}

// Point picks a point that is stored exactly.
func (s Scene) Point(r *rand.Rand) geo.Point {
	return Rounded(geo.Point{
		Lat: s.Center.Lat + s.Lat*(2*r.Float64()-1),
		Lon: math.Remainder(s.Center.Lon+s.Lon*(2*r.Float64()-1), 360),
	})
}

// Rounded is a point as it is stored.
func Rounded(p geo.Point) geo.Point {
	return geo.Point{Lat: math.Round(p.Lat*1e7) / 1e7, Lon: math.Round(p.Lon*1e7) / 1e7}
}

// Length picks a distance in metres, more often a short one, up to the height of the scene.
func (s Scene) Length(r *rand.Rand) float64 {
	return 2 * s.Lat * radian * earthRadius * r.Float64() * r.Float64()
}

// Box picks a box, which may cross the antimeridian or reach a pole.
func (s Scene) Box(r *rand.Rand) model.Area {
	p, lat, lon := s.Point(r), s.Lat*r.Float64(), min(s.Lon, 170)*r.Float64()
	return model.Area{Box: &geo.Box{
		West: math.Remainder(p.Lon-lon, 360), East: math.Remainder(p.Lon+lon, 360),
		South: max(p.Lat-lat, -90), North: min(p.Lat+lat, 90),
	}}
}

// Circle picks a circle.
func (s Scene) Circle(r *rand.Rand) model.Area {
	return model.Area{Circle: &geo.Circle{Center: s.Point(r), Radius: s.Length(r)}}
}

// Polygon picks a star, with a hole or without.
func (s Scene) Polygon(r *rand.Rand) model.Area {
	center := s.Point(r)
	lat, lon := min(s.Lat, 90-math.Abs(center.Lat)), min(s.Lon, 80)
	ring := func(least, most float64) (points []geo.Point) {
		for i := range 7 {
			sin, cos := math.Sincos(2 * math.Pi * float64(i) / 7)
			size := least + (most-least)*r.Float64()
			points = append(points, geo.Point{Lat: center.Lat + size*lat*sin,
				Lon: math.Remainder(center.Lon+size*lon*cos, 360)})
		}
		return points
	}
	return model.Area{Polygon: [][][]geo.Point{[][]geo.Point{ring(0.4, 0.99), ring(0.1, 0.3)}[:1+r.IntN(2)]}}
}

// Area picks an area of any shape.
func (s Scene) Area(r *rand.Rand) model.Area { return Pick(r, s.Box, s.Circle, s.Polygon)(r) }

// Pick returns one of the choices.
func Pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }
