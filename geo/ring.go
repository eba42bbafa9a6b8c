package geo

import (
	"errors"
	"fmt"
	"math"
)

// edgesPerRun is how many consecutive edges share a leaf of a ring's tree.
const edgesPerRun = 8

// A ring is a closed chain of edges in the plane of unwrapped longitude.
type ring struct {
	number int     // its place in its polygon as given, counting from 1
	points []Point // the last repeats the first; no other repeats the one before
	runs   rectTree
}

// newRing lays a ring out in the plane, with its western end at or less than 360° east of the given longitude.
func newRing(number int, given []Point, west float64) (*ring, error) {
	for i, p := range given {
		if err := p.Validate(); err != nil {
			return nil, fmt.Errorf("point %d: %w", i+1, err)
		}
	}
	// Going round once finds the western end. Going again from the right lap shifts each point with one rounding.
	r := &ring{number: number, points: make([]Point, 0, len(given)+1)}
	laps := r.unwrap(given, 0)
	if laps != 0 {
		return nil, errors.New("circles a pole; to enclose one, run the ring to it along longitudes 180 and -180")
	}
	if len(r.points) < 4 {
		return nil, errors.New("has fewer than 3 distinct points")
	}
	extent := boundsOf(r.points)
	if extent.east-extent.west > 360+margin {
		return nil, errors.New("spans more than 360° of longitude, so it overlaps itself")
	}
	if lap := math.Ceil((west - extent.west) / 360); lap != 0 {
		r.unwrap(given, lap)
	}
	runs := (len(r.points) - 1 + edgesPerRun - 1) / edgesPerRun
	r.runs = newRectTree(runs, func(i int) rect { return boundsOf(r.chain(i, i+1)) })
	return r, nil
}

// unwrap sets the ring's points, starting on a given lap of the globe, and returns the lap on which it closes.
func (r *ring) unwrap(given []Point, lap float64) float64 {
	r.points = r.points[:0]
	if len(given) == 0 {
		return lap
	}
	previous := given[0]
	for i := range len(given) + 1 {
		p := given[i%len(given)]
		if step := p.Lon - previous.Lon; math.Abs(step) > 180 && math.Abs(step) < 360 {
			lap -= math.Copysign(1, step)
		}
		previous = p
		p.Lon += 360 * lap
		if len(r.points) == 0 || p != r.points[len(r.points)-1] {
			r.points = append(r.points, p)
		}
	}
	return lap
}

func boundsOf(points []Point) rect {
	r := rect{points[0].Lon, points[0].Lat, points[0].Lon, points[0].Lat}
	for _, p := range points[1:] {
		r = r.union(rect{p.Lon, p.Lat, p.Lon, p.Lat})
	}
	return r
}

func (r *ring) bounds() rect { return r.runs[0] }

// chain returns the points of the runs from lo up to, but not including, hi.
func (r *ring) chain(lo, hi int) []Point {
	return r.points[lo*edgesPerRun : min(hi*edgesPerRun+1, len(r.points))]
}

// locate reports whether p is enclosed by the ring and whether it is on the ring. If on, enclosed means nothing.
func (r *ring) locate(p Point) (enclosed, on bool) { return r.castRay(r.runs.root(), p) }

// locateRing locates the first point of another ring that is not on this one, and reports whether there is such a one.
func (r *ring) locateRing(other *ring) (at Point, enclosed, apart bool) {
	for _, p := range other.points {
		if enclosed, on := r.locate(p); !on {
			return p, enclosed, true
		}
	}
	return Point{}, false, false
}

// castRay reports whether a ray from p to the east crosses a branch's edges an odd number of times.
func (r *ring) castRay(b branch, p Point) (odd, on bool) {
	chain := r.chain(b.lo, b.hi)
	if bounds := r.runs[b.node]; !bounds.holds(p) {
		// However a chain that lies wholly to the east winds, its two ends decide.
		return bounds.west > p.Lon && (chain[0].Lat > p.Lat) != (chain[len(chain)-1].Lat > p.Lat), false
	}
	if b.leaf() {
		return castRayAt(chain, p)
	}
	left, right := b.children()
	oddLeft, onLeft := r.castRay(left, p)
	oddRight, onRight := r.castRay(right, p)
	return oddLeft != oddRight, onLeft || onRight
}

func castRayAt(chain []Point, p Point) (odd, on bool) {
	for i := range len(chain) - 1 {
		low, high := chain[i], chain[i+1]
		if low.Lat > high.Lat {
			low, high = high, low
		}
		if p.Lat < low.Lat || p.Lat > high.Lat {
			continue
		}
		side := orient(low, high, p)
		if west, east := ordered(low.Lon, high.Lon); side == 0 && west <= p.Lon && p.Lon <= east {
			return false, true
		}
		if side > 0 && p.Lat < high.Lat {
			odd = !odd
		}
	}
	return odd, false
}
