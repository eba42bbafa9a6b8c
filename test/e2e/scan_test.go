package e2e

import (
	"math"
	"time"
)

// This file is the plain scan that the cluster is held to. It is written from the API's documentation, and shares no
// code with the product.

const (
	earthRadius     = 6_371_008.8
	radian          = math.Pi / 180
	metresPerDegree = earthRadius * radian

	// The fleet's settings.
	ttl      = time.Hour
	reach    = 8000.0
	maxSpeed = 400.0

	// slack is how close to a boundary, in metres, a vehicle may be judged either way.
	slack = 0.25
)

type point struct{ Lat, Lon float64 }

func distance(p, q point) float64 {
	north, east := math.Sin((q.Lat-p.Lat)*radian/2), math.Sin((q.Lon-p.Lon)*radian/2)
	return 2 * earthRadius * math.Asin(math.Sqrt(north*north+east*east*math.Cos(p.Lat*radian)*math.Cos(q.Lat*radian)))
}

// moved returns the point some metres north and east.
func (p point) moved(north, east float64) point {
	return point{p.Lat + north/metresPerDegree, p.Lon + east/metresPerDegree/math.Cos(p.Lat*radian)}
}

// motion is a vehicle's last fix. Times are Unix milliseconds.
type motion struct {
	id             string
	fix            point
	time, expires  int64
	speed, heading float64
	route          string
}

func (m motion) at(t int64) point {
	driven := m.speed * float64(t-m.time) / 1000
	return m.fix.moved(driven*math.Cos(m.heading*radian), driven*math.Sin(m.heading*radian))
}

// fleet is the vehicles by id.
type fleet map[string]motion

func roundTo(value, perUnit float64) float64 { return math.Round(value*perUnit) / perUnit }

func (f fleet) apply(r report) {
	previous, known := f[r.ID]
	if r.Lat == 0 && r.Lon == 0 || known && r.Time <= previous.time {
		return
	}
	next := motion{id: r.ID, fix: point{roundTo(r.Lat, 1e7), roundTo(r.Lon, 1e7)}, time: r.Time, route: r.Attrs["route"]}
	speed, heading := r.Speed, r.Heading
	if elapsed := r.Time - previous.time; known && elapsed <= ttl.Milliseconds() && next.fix != previous.fix {
		if implied := distance(previous.fix, next.fix) * 1000 / float64(elapsed); implied <= maxSpeed {
			if speed == nil {
				speed = &implied
			}
			if heading == nil {
				east := (next.fix.Lon - previous.fix.Lon) * math.Cos(previous.fix.Lat*radian)
				heading = new(math.Mod(math.Atan2(east, next.fix.Lat-previous.fix.Lat)/radian+360, 360))
			}
		}
	}
	if heading != nil {
		next.speed, next.heading = roundTo(*speed, 1e3), roundTo(*heading, 1e3)
	}
	next.expires = next.time + int64(min(float64(ttl.Milliseconds()), reach/next.speed*1000))
	f[r.ID] = next
}

// A shape says how deep inside an area a point is at a time, in metres. Outside, the depth is negative.
type shape func(p point, t int64) float64

func circle(centre point, radius float64) shape {
	return func(p point, _ int64) float64 { return radius - distance(centre, p) }
}

func box(southWest, northEast point) shape {
	return func(p point, _ int64) float64 {
		across := min(p.Lon-southWest.Lon, northEast.Lon-p.Lon) * math.Cos(p.Lat*radian)
		return metresPerDegree * min(across, p.Lat-southWest.Lat, northEast.Lat-p.Lat)
	}
}

// polygon counts the edges that a ray to the east crosses, so that a ring within another is a hole.
func polygon(rings ...[]point) shape {
	return func(p point, _ int64) float64 {
		flat := func(q point) (x, y float64) {
			return (q.Lon - p.Lon) * metresPerDegree * math.Cos(p.Lat*radian), (q.Lat - p.Lat) * metresPerDegree
		}
		side, nearest := -1.0, math.Inf(1)
		for _, ring := range rings {
			for i := range len(ring) - 1 {
				x, y := flat(ring[i])
				endX, endY := flat(ring[i+1])
				dx, dy := endX-x, endY-y
				if (y > 0) != (endY > 0) && x-y*dx/dy > 0 {
					side = -side
				}
				along := min(1, max(0, -(x*dx+y*dy)/(dx*dx+dy*dy)))
				nearest = min(nearest, math.Hypot(x+along*dx, y+along*dy))
			}
		}
		return side * nearest
	}
}

// never is later than any time.
const never = math.MaxInt64

// firstAt returns the first millisecond of a window at which a vehicle's fix holds and lies at least so deep in a
// shape. It skips the time that the fastest vehicle and shape would need to close the gap.
func (m motion) firstAt(depth float64, in shape, from, to int64) int64 {
	const metresPerMilli = maxSpeed / 1000
	for t := from; t <= min(to, m.expires); {
		gap := depth - in(m.at(t), t)
		if gap <= 0 {
			return t
		}
		t += max(1, int64(gap/metresPerMilli))
	}
	return never
}
