package geo

import "math"

// A rim is two ellipses in latitude and longitude, one just inside a circle and one just outside. Most points and
// tracks are clear of the thin ring between them, and are then judged without trigonometry.
type rim struct {
	center       Point
	inner, outer ellipse
}

// An ellipse holds the offsets whose squares, so weighted, add up to less than 1.
type ellipse struct{ lat, lon float64 }

func (e ellipse) dot(a, b Point) float64 { return e.lat*a.Lat*b.Lat + e.lon*a.Lon*b.Lon }

// rimOf returns nil for a circle that is too small, too large or too near a pole to have a rim.
func rimOf(c Circle) *rim {
	const doubt = 1e-3 // metres, far more than any rounding
	reach := (c.Radius + 2*doubt) / metresPerDegree
	nearest, farthest := max(math.Abs(c.Center.Lat)-reach, 0), math.Abs(c.Center.Lat)+reach
	if !(c.Radius > 2*doubt && reach < 1 && farthest < 85) {
		return nil
	}
	// In the haversine formula, x² ≥ sin²x ≥ x²(1 - x²/3), and the point's cosine lies between those of the extremes.
	const half = radiansPerDegree / 2
	shrink := func(degrees float64) float64 { return 1 - degrees*half*degrees*half/3 }
	inner := half * half / hav((c.Radius-doubt)/metresPerDegree)
	outer := half * half / hav((c.Radius+doubt)/metresPerDegree)
	cos := cosLat(c.Center.Lat)
	return &rim{
		center: c.Center,
		inner:  ellipse{inner, inner * cos * cosLat(nearest)},
		outer:  ellipse{outer * shrink(reach), outer * cos * cosLat(farthest) * shrink(2*reach/cosLat(farthest))},
	}
}

func (r *rim) offset(p Point) Point { return Point{p.Lat - r.center.Lat, wrap(p.Lon - r.center.Lon)} }

// judge says whether a point is in the circle, if that is sure.
func (r *rim) judge(p Point) (inside, sure bool) {
	if r == nil {
		return false, false
	}
	d := r.offset(p)
	inside = r.inner.dot(d, d) < 1
	return inside, inside || r.outer.dot(d, d) > 1
}

// judgeTrack says whether a track is in the circle, if it surely keeps to one side from one time to another.
func (r *rim) judgeTrack(t Track, from, to int64) (inside, sure bool) {
	if r == nil {
		return false, false
	}
	start, dt := t.At(from), seconds(from, to)
	a, step := r.offset(start), Point{t.LatRate * dt, t.LonRate * dt}
	b := Point{a.Lat + step.Lat, a.Lon + step.Lon}
	if start.atPole() || !(math.Abs(b.Lon) < 180) {
		return false, false
	}
	if r.inner.dot(a, a) < 1 && r.inner.dot(b, b) < 1 {
		return true, true
	}
	share := clamp(-r.outer.dot(a, step)/r.outer.dot(step, step), 0, 1)
	closest := Point{a.Lat + share*step.Lat, a.Lon + share*step.Lon}
	return false, r.outer.dot(closest, closest) > 1
}
