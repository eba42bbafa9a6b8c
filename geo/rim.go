package geo

import "math"

// A rim is two ellipses in latitude and longitude, one just inside a circle and one just outside. Most points and
// tracks are clear of the thin ring between them, and are then judged without trigonometry.
type rim struct {
	circle       Circle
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
		circle: c,
		inner:  ellipse{inner, inner * cos * cosLat(nearest)},
		outer:  ellipse{outer * shrink(reach), outer * cos * cosLat(farthest) * shrink(2*reach/cosLat(farthest))},
	}
}

func (r *rim) offset(p Point) Point {
	return Point{p.Lat - r.circle.Center.Lat, wrap(p.Lon - r.circle.Center.Lon)}
}

// classify says whether a point is in the circle, if that is sure.
func (r *rim) classify(p Point) (inside, sure bool) {
	if r == nil {
		return false, false
	}
	d := r.offset(p)
	inside = r.inner.dot(d, d) < 1
	return inside, inside || r.outer.dot(d, d) > 1
}

// stay returns the one stay that a track has in the circle from one time to another, or an empty span if it has none.
// That is sure unless the track only grazes the circle, or is slow to cross the ring.
func (r *rim) stay(t Track, from, to int64) (stay Span, sure bool) {
	if r == nil {
		return Span{}, false
	}
	start, dt := t.At(from), seconds(from, to)
	a, step := r.offset(start), Point{t.LatRate * dt, t.LonRate * dt}
	b := Point{a.Lat + step.Lat, a.Lon + step.Lon}
	if start.atPole() || !(math.Abs(b.Lon) < 180) {
		return Span{}, false
	}
	if r.inner.dot(a, a) < 1 && r.inner.dot(b, b) < 1 {
		return Span{from, to}, true
	}
	reach, depart := r.outer.chord(a, step)
	if reach > depart {
		return Span{1, 0}, true
	}
	const longest = 1e6 // seconds, within which a share of the window still gives the millisecond
	const slowest = 8   // milliseconds in the ring; a search is quicker than trying more
	enter, leave := r.inner.chord(a, step)
	length := float64(to - from)
	first, last := math.Ceil(enter*length), math.Floor(leave*length)
	if !(0 < dt && dt < longest && first <= last && (enter-reach+depart-leave)*length < slowest) {
		return Span{}, false
	}
	for first-1 >= reach*length && r.circle.Contains(t.At(from+int64(first)-1)) {
		first--
	}
	for last+1 <= depart*length && r.circle.Contains(t.At(from+int64(last)+1)) {
		last++
	}
	return Span{from + int64(first), from + int64(last)}, true
}

// chord returns the shares of a step from a between which it is in the ellipse. They are in the wrong order if it never
// is, and not numbers if the step has no length.
func (e ellipse) chord(a, step Point) (enter, leave float64) {
	square := e.dot(step, step)
	middle := -e.dot(a, step) / square
	closest := Point{a.Lat + middle*step.Lat, a.Lon + middle*step.Lon}
	depth := 1 - e.dot(closest, closest)
	if depth < 0 {
		return 1, 0
	}
	half := math.Sqrt(depth / square)
	return max(middle-half, 0), min(middle+half, 1)
}
