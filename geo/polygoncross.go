package geo

import (
	"math"
	"slices"
)

// cross finds when a straight piece of track is in the polygon. It collects the times at which the track meets an
// edge; between two of them the track is all inside or all outside, so one point decides.
func (p *Polygon) cross(f *stayFinder, t Track, end int64) {
	length := float64(end - t.Time)
	var room [16]float64
	cuts := room[:0]
	if !t.atPole() || t.LatRate != 0 {
		path, all := t.extent(t.Time, end), p.tree[0]
		for lap := math.Ceil((all.west - path.east - margin) / 360); path.west+360*lap <= all.east+margin; lap++ {
			cuts = p.appendCuts(cuts, newSegment(t, lap, length))
		}
		slices.Sort(cuts)
	}
	from := 0.0
	for i := 0; i <= len(cuts) && !f.done; i++ {
		to := length
		if i < len(cuts) {
			to = cuts[i]
		}
		switch {
		case to > from && p.Contains(t.after((from+to)/2000)):
			f.add(t.Time, from, to)
		case i < len(cuts):
			f.add(t.Time, to, to)
		}
		from = to
	}
}

func (p *Polygon) appendCuts(cuts []float64, s segment) []float64 {
	near := func(r rect) bool { return s.near(r) }
	cutRing := func(r *ring) bool {
		return r.runs.any(near, func(run int) bool {
			chain := r.chain(run, run+1)
			for i := range len(chain) - 1 {
				if at, ok := s.meet(chain[i], chain[i+1]); ok {
					cuts = append(cuts, at)
				}
			}
			return false
		})
	}
	p.tree.any(near, func(i int) bool {
		pt := &p.parts[i]
		return cutRing(pt.shell) || pt.tree.any(near, func(hole int) bool { return cutRing(pt.holes[hole]) })
	})
	return cuts
}

// A segment is a piece of track in the plane.
type segment struct {
	start      Point
	dLat, dLon float64 // degrees a millisecond
	length     float64 // milliseconds
	bounds     rect
	doubt      float64 // a point whose side is no larger than this is on the line
}

func newSegment(t Track, lap, length float64) segment {
	s := segment{start: Point{t.Lat, t.Lon + 360*lap}, dLat: t.LatRate / 1000, dLon: t.LonRate / 1000, length: length}
	west, east := ordered(s.start.Lon, s.start.Lon+s.dLon*length)
	south, north := ordered(s.start.Lat, s.start.Lat+s.dLat*length)
	s.bounds = rect{west - margin, south - margin, east + margin, north + margin}
	if s.dLat != 0 && s.dLon != 0 { // along a parallel or a meridian the side is exact
		s.doubt = 2e-13 * (math.Abs(s.dLat) + math.Abs(s.dLon))
	}
	return s
}

// side is positive left of the segment's line, negative right of it, and proportional to the distance from it.
func (s *segment) side(p Point) float64 {
	side := float64(s.dLon*(p.Lat-s.start.Lat)) - float64(s.dLat*(p.Lon-s.start.Lon))
	if math.Abs(side) <= s.doubt {
		return 0
	}
	return side
}

// near reports whether the segment may meet a rectangle.
func (s *segment) near(r rect) bool {
	if r.west > s.bounds.east || r.east < s.bounds.west || r.south > s.bounds.north || r.north < s.bounds.south {
		return false
	}
	a, b := Point{r.north, r.west}, Point{r.south, r.east} // the two corners farthest from the line
	if (s.dLat > 0) != (s.dLon > 0) {
		a, b = Point{r.south, r.west}, Point{r.north, r.east}
	}
	return !sameSide(s.side(a), s.side(b))
}

func sameSide(a, b float64) bool { return a > 0 && b > 0 || a < 0 && b < 0 }

// meet returns the time at which the segment meets the edge from a to b. If it runs along the edge, that is when it
// passes a; the next edge accounts for b.
func (s *segment) meet(a, b Point) (ms float64, ok bool) {
	sideA, sideB := s.side(a), s.side(b)
	if sameSide(sideA, sideB) {
		return 0, false
	}
	lat, lon := a.Lat-s.start.Lat, a.Lon-s.start.Lon
	if sideA != 0 {
		share := sideA / (sideA - sideB)
		lat, lon = lat+float64((b.Lat-a.Lat)*share), lon+float64((b.Lon-a.Lon)*share)
	}
	if math.Abs(s.dLat) > math.Abs(s.dLon) {
		ms = lat / s.dLat
	} else {
		ms = lon / s.dLon
	}
	return ms, ms >= 0 && ms <= s.length
}
