package geo

import (
	"fmt"
	"math"
)

// EarthRadius is the radius, in metres, of the sphere on which everything is measured.
const EarthRadius = 6371008.8

const (
	radiansPerDegree = math.Pi / 180
	metresPerDegree  = EarthRadius * radiansPerDegree
)

// A Point is a place on the globe, in degrees.
type Point struct{ Lat, Lon float64 }

// Validate reports a coordinate that is out of range or not a number.
func (p Point) Validate() error {
	if err := checkDegrees("lat", p.Lat, 90); err != nil {
		return err
	}
	return checkDegrees("lon", p.Lon, 180)
}

func checkDegrees(name string, value, limit float64) error {
	if math.Abs(value) <= limit {
		return nil
	}
	return fmt.Errorf("%s %v is not between %v and %v", name, value, -limit, limit)
}

func (p Point) atPole() bool { return math.Abs(p.Lat) == 90 }

// Distance returns the great-circle distance between two points, in metres.
func Distance(a, b Point) float64 {
	h := haversine(a, b)
	if h <= 0.5 {
		return EarthRadius * archav(h)
	}
	// The arcsine is ill-conditioned near 1, so measure what is left of the way to the antipode.
	rest := hav(a.Lat+b.Lat) + float64(cosLat(a.Lat)*cosLat(b.Lat)*hav(180-math.Abs(wrap(b.Lon-a.Lon))))
	return EarthRadius * (math.Pi - archav(rest))
}

// haversine returns sin²(θ/2) for the angle θ between two points. Unlike θ it is smooth where the points meet.
func haversine(a, b Point) float64 {
	return hav(b.Lat-a.Lat) + float64(cosLat(a.Lat)*cosLat(b.Lat)*hav(wrap(b.Lon-a.Lon)))
}

// wrap brings a longitude, or a difference of two, into [-180, 180] without rounding.
func wrap(lon float64) float64 {
	if math.Abs(lon) <= 180 {
		return lon
	}
	return lon - 360*math.Round(lon/360)
}

func clamp[T int64 | float64](v, lo, hi T) T {
	switch {
	case v < lo:
		return lo
	case v > hi:
		return hi
	}
	return v
}
