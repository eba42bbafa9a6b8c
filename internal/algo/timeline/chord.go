package timeline

import (
	"math"

	"github.com/reckon-fleet/reckon/geo"
)

// Distances are bounded through chords: straight lines through a globe of radius 1. A chord grows with the great-circle
// distance, and over a short time it changes almost linearly, as a vector, at the poles and the antimeridian too.

const radiansPerDegree = math.Pi / 180

// rounding, about 60 nm, is more than the error of a computed position, chord or distance.
const rounding = 1e-14

type vector struct{ x, y, z float64 }

func position(t geo.Track, ms int64) vector {
	p := t.At(ms)
	sinLat, cosLat := math.Sincos(p.Lat * radiansPerDegree)
	sinLon, cosLon := math.Sincos(p.Lon * radiansPerDegree)
	return vector{cosLat * cosLon, cosLat * sinLon, sinLat}
}

func (v vector) minus(o vector) vector { return vector{v.x - o.x, v.y - o.y, v.z - o.z} }
func (v vector) dot(o vector) float64  { return v.x*o.x + v.y*o.y + v.z*o.z }
func (v vector) length() float64       { return math.Sqrt(v.dot(v)) }

// closest returns the least length of a vector that changes linearly from a to b.
func closest(a, b vector) float64 {
	back := a.minus(b)
	share := a.dot(back) / back.dot(back)
	if !(share > 0) {
		return a.length()
	}
	share = min(share, 1)
	return a.minus(vector{back.x * share, back.y * share, back.z * share}).length()
}

// deviation bounds how far a track can be from the straight line between its positions at two times.
func deviation(t geo.Track, from, to int64) float64 {
	dt := float64(to-from) / 1000
	lat, lon := math.Abs(t.LatRate)*dt*radiansPerDegree, math.Abs(t.LonRate)*dt*radiansPerDegree
	start, end := t.At(from), t.At(to)
	axis := 1.0 // at least the track's greatest distance from the globe's axis
	if start.Lat*end.Lat > 0 {
		axis = min((90-min(math.Abs(start.Lat), math.Abs(end.Lat)))*radiansPerDegree, 1)
	}
	curve := (lat*lat + 2*lat*lon + axis*lon*lon) / 8 // from the greatest acceleration
	if atPole(start) || atPole(end) {
		curve += lat // it stops dead at the pole
	}
	return curve + rounding
}

func chordOf(metres float64) float64 {
	if metres >= math.Pi*geo.EarthRadius {
		return math.Inf(1)
	}
	return 2 * math.Sin(metres/(2*geo.EarthRadius))
}

func metresOf(chord float64) float64 { return 2 * geo.EarthRadius * math.Asin(min(chord/2, 1)) }
