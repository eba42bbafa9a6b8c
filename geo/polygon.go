package geo

import (
	"errors"
	"fmt"
)

const maxVertices = 100_000

// A Polygon is an area bounded by edges that are straight in longitude and latitude. It may have several parts, and
// they may have holes.
type Polygon struct {
	parts        []part
	tree         rectTree // over parts, whose longitudes lie in [-180, 540)
	bounds       Box
	north, south bool // whether it reaches that pole
}

// A part is an outer ring less its holes.
type part struct {
	shell *ring
	holes []*ring
	tree  rectTree // over holes
}

// NewPolygon makes an area from the rings of a GeoJSON MultiPolygon: for each polygon its outer ring, then its holes.
//
// A ring may wind either way, and need not repeat its first point. An edge that spans more than 180° of longitude and
// less than 360° goes the short way round. Polygons may touch or overlap each other, and holes may touch other rings.
//
// NewPolygon refuses more than 100,000 vertices, a bad coordinate, a ring that has under three points or meets itself,
// a hole that crosses another ring or is not within its polygon, and a ring that circles a pole. To enclose a pole, run
// the ring to it along longitudes 180 and -180. Errors count polygons, rings and points from 1.
func NewPolygon(polygons [][][]Point) (*Polygon, error) {
	if len(polygons) == 0 {
		return nil, errors.New("polygon has no rings")
	}
	if n := countVertices(polygons); n > maxVertices {
		return nil, fmt.Errorf("polygon has %d vertices; the limit is 100,000 vertices in an area", n)
	}
	p := &Polygon{parts: make([]part, len(polygons))}
	for i, rings := range polygons {
		var err error
		p.parts[i], err = newPart(rings)
		if err != nil {
			return nil, fmt.Errorf("polygon %d: %w", i+1, err)
		}
	}
	p.bounds = enclose(p.parts)
	p.tree = cluster(p.parts, func(pt part) rect { return pt.shell.bounds() })
	p.north, p.south = p.tree[0].north == 90, p.tree[0].south == -90
	return p, nil
}

// countVertices does not count the point that closes a ring.
func countVertices(polygons [][][]Point) int {
	n := 0
	for _, rings := range polygons {
		for _, points := range rings {
			n += len(points)
			if len(points) > 1 && points[0] == points[len(points)-1] {
				n--
			}
		}
	}
	return n
}

func newPart(given [][]Point) (part, error) {
	if len(given) == 0 {
		return part{}, errors.New("has no rings")
	}
	rings := make([]*ring, len(given))
	west := -180.0
	for i, points := range given {
		r, err := newRing(i+1, points, west)
		if err == nil {
			err = checkSimple(r)
		}
		if err != nil {
			return part{}, fmt.Errorf("ring %d: %w", i+1, err)
		}
		rings[i] = r
		west = rings[0].bounds().west
	}
	if err := checkApart(rings); err != nil {
		return part{}, err
	}
	pt := part{shell: rings[0], holes: rings[1:], tree: cluster(rings[1:], (*ring).bounds)}
	return pt, pt.checkHoles()
}

// checkHoles reports a hole that lies outside the shell or inside another hole. No rings cross, so its first point
// that is not on the other ring decides.
func (pt *part) checkHoles() error {
	for _, hole := range pt.holes {
		if at, enclosed, apart := pt.shell.locateRing(hole); apart && !enclosed {
			return fmt.Errorf("ring %d: the hole lies outside ring 1 at %s", hole.number, place(at))
		}
		var err error
		around := func(r rect) bool { return r.union(hole.bounds()) == r }
		if pt.tree.any(around, func(i int) bool {
			if other := pt.holes[i]; other != hole {
				if at, enclosed, _ := other.locateRing(hole); enclosed {
					err = fmt.Errorf("ring %d: the hole lies inside ring %d at %s", hole.number, other.number, place(at))
				}
			}
			return err != nil
		}) {
			return err
		}
	}
	return nil
}

// enclose returns bounds for the parts. A country that is cut in two at the antimeridian is narrower with its western
// longitudes counted from 180 to 360, so it tries both ways.
func enclose(parts []part) Box {
	var plain, shifted rect
	for i, pt := range parts {
		r := pt.shell.bounds()
		s := r
		if s.west < 0 {
			s.west, s.east = s.west+360, s.east+360
		}
		if i == 0 {
			plain, shifted = r, s
		}
		plain, shifted = plain.union(r), shifted.union(s)
	}
	if shifted.east-shifted.west < plain.east-plain.west-margin {
		return shifted.box()
	}
	return plain.box()
}

// Contains reports whether a point is inside the polygon or on its boundary.
func (p *Polygon) Contains(at Point) bool {
	if at.atPole() {
		return at.Lat > 0 && p.north || at.Lat < 0 && p.south
	}
	return p.covers(at) || p.covers(Point{Lat: at.Lat, Lon: at.Lon + 360}) ||
		at.Lon == 180 && p.covers(Point{Lat: at.Lat, Lon: -180})
}

// covers is Contains in the plane.
func (p *Polygon) covers(at Point) bool {
	near := func(r rect) bool { return r.holds(at) }
	return p.tree.any(near, func(i int) bool {
		pt := &p.parts[i]
		if enclosed, on := pt.shell.locate(at); on || !enclosed {
			return on
		}
		return !pt.tree.any(near, func(hole int) bool {
			enclosed, on := pt.holes[hole].locate(at)
			return enclosed && !on
		})
	})
}

// Bounds returns a box that holds the polygon.
func (p *Polygon) Bounds() Box { return p.bounds }

func (p *Polygon) still() Sweep { return Sweep{bounds: p.bounds, polygon: p} }
