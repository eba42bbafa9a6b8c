package geo

import (
	"fmt"
	"math"
)

// A Circle is the area within a great-circle distance of a point.
type Circle struct {
	Center Point
	Radius float64 // metres
}

// Validate reports a bad centre, or a radius that is negative or not finite.
func (c Circle) Validate() error {
	if err := c.Center.Validate(); err != nil {
		return err
	}
	if !(c.Radius >= 0) || math.IsInf(c.Radius, 1) {
		return fmt.Errorf("radius %v is not a finite number of metres, zero or more", c.Radius)
	}
	return nil
}

// Contains reports whether the [Distance] from the centre to p is at most the radius.
func (c Circle) Contains(p Point) bool {
	if math.Abs(p.Lat-c.Center.Lat) > c.Radius/metresPerDegree+margin {
		return false
	}
	return Distance(c.Center, p) <= c.Radius
}

// Bounds returns a box that holds the circle.
func (c Circle) Bounds() Box {
	return rect{c.Center.Lon, c.Center.Lat, c.Center.Lon, c.Center.Lat}.surroundings(c.Radius)
}

// surroundings returns a box that holds every point within some metres of the rectangle.
func (r rect) surroundings(metres float64) Box {
	r.south, r.north = clamp(r.south, -90, 90), clamp(r.north, -90, 90)
	dLat := metres/metresPerDegree + margin
	dLon := 180.0
	if lat := r.farthestLat(); lat+dLat < 90 {
		dLon = math.Asin(min(math.Sin(dLat*radiansPerDegree)/cosLat(lat)*(1+1e-14), 1)) / radiansPerDegree
	}
	return rect{r.west - dLon, r.south - dLat, r.east + dLon, r.north + dLat}.box()
}

func (c Circle) still() Sweep {
	return Sweep{bounds: c.Bounds(), rim: rimOf(c), circle: &movingCircle{center: Track{Point: c.Center}, first: c, last: c}}
}
