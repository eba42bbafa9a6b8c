package geo

import "math"

// minCosLat is the motion formula's floor on cos(lat), which keeps longitude from racing near a pole.
const minCosLat = 0.01

// A Fix is a vehicle's position and velocity at one time.
type Fix struct {
	Point
	Time    int64   // Unix milliseconds
	Speed   float64 // metres a second
	Heading float64 // degrees clockwise from north
}

// Track returns the motion that the fix predicts.
func (f Fix) Track() Track {
	t := Track{Point: f.Point, Time: f.Time}
	if f.Speed == 0 {
		return t
	}
	east, north := sincosDegrees(f.Heading)
	t.LatRate = f.Speed * north / metresPerDegree
	t.LonRate = f.Speed * east / (metresPerDegree * max(cosLat(f.Lat), minCosLat))
	return t
}

// Course derives a velocity from two positions that are some seconds apart. The speed is their great-circle distance
// over that time. The heading, in [0, 360), is the one under which the motion formula points from one to the other,
// the short way round. Both are zero if the points coincide or no time has passed.
func Course(from, to Point, seconds float64) (speed, heading float64) {
	distance := Distance(from, to)
	if distance == 0 || seconds <= 0 {
		return 0, 0
	}
	east := wrap(to.Lon-from.Lon) * max(cosLat(from.Lat), minCosLat)
	heading = math.Atan2(east, to.Lat-from.Lat) / radiansPerDegree
	if heading <= 0 {
		heading += 360
	}
	if heading >= 360 {
		heading = 0
	}
	return distance / seconds, heading
}

// A Track is a motion that is linear in latitude and longitude, through Point at Time.
type Track struct {
	Point
	Time             int64   // Unix milliseconds
	LatRate, LonRate float64 // degrees a second
}

// Leg returns the straight track that is at from at start and at to at end, the short way round.
// If no time passes between the two, it is parked at to.
func Leg(from Point, start int64, to Point, end int64) Track {
	if start == end {
		return Track{Point: to, Time: end}
	}
	dt := seconds(start, end)
	return Track{Point: from, Time: start, LatRate: (to.Lat - from.Lat) / dt, LonRate: wrap(to.Lon-from.Lon) / dt}
}

// At returns the position at a time, with its latitude clamped and its longitude wrapped.
func (t Track) At(ms int64) Point { return t.after(seconds(t.Time, ms)) }

func (t Track) after(dt float64) Point {
	return Point{Lat: clamp(t.Lat+float64(t.LatRate*dt), -90, 90), Lon: wrap(t.Lon + float64(t.LonRate*dt))}
}

// seconds returns the time from one instant to another. It cannot overflow.
func seconds(from, to int64) float64 { return (float64(to) - float64(from)) / 1000 }

func (t Track) parked() bool { return t.LatRate == 0 && t.LonRate == 0 }

// extent returns the rectangle that the track crosses from one time to another.
func (t Track) extent(from, to int64) rect {
	start, end := seconds(t.Time, from), seconds(t.Time, to)
	west, east := ordered(t.Lon+t.LonRate*start, t.Lon+t.LonRate*end)
	south, north := ordered(t.Lat+t.LatRate*start, t.Lat+t.LatRate*end)
	return rect{west, south, east, north}
}

// nextBend returns the first whole millisecond in (from, to) next to a moment when the track reaches or leaves a pole,
// or else to. Between two bends the track is straight, or they are one millisecond apart.
func (t Track) nextBend(from, to int64) int64 {
	const doubt = 0.05 // milliseconds: rounding must not put a bend on the wrong side of a whole one
	if t.LatRate == 0 {
		return to
	}
	for _, pole := range [...]float64{-90, 90} {
		at := float64(t.Time) + 1000*(pole-t.Lat)/t.LatRate
		if at+doubt > float64(from) && at-doubt < float64(to) {
			to = clamp(int64(math.Floor(at-doubt)), from+1, to)
		}
	}
	return to
}

// straight returns the part of the track between two bends, starting at from and needing no clamping.
func (t Track) straight(from, to int64) Track {
	part := Track{Point: t.At(from), Time: from, LatRate: t.LatRate, LonRate: t.LonRate}
	if end := t.At(to); part.atPole() || end.atPole() {
		part.LatRate = (end.Lat - part.Lat) / seconds(from, to)
	}
	return part
}

func ordered(a, b float64) (lo, hi float64) {
	if a > b {
		return b, a
	}
	return a, b
}
