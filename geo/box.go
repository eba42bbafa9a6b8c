package geo

import (
	"cmp"
	"fmt"
	"math"
)

// An Area is a part of the globe, boundary included: a [Box], a [Circle] or a [*Polygon].
type Area interface {
	// Contains reports whether a point is inside the area or on its boundary.
	Contains(Point) bool
	// Bounds returns a box that holds the area. If it reaches a pole it spans every longitude, so it can be handed
	// to an index that takes the globe for a plane.
	Bounds() Box

	still() Sweep
}

// A Box is the area between two meridians and two parallels. It crosses the antimeridian if West > East.
type Box struct{ West, South, East, North float64 }

// Validate reports a side that is out of range or not a number, or a south above the north.
func (b Box) Validate() error {
	err := cmp.Or(checkDegrees("west", b.West, 180), checkDegrees("south", b.South, 90),
		checkDegrees("east", b.East, 180), checkDegrees("north", b.North, 90))
	if err == nil && b.South > b.North {
		return fmt.Errorf("south %v is above north %v", b.South, b.North)
	}
	return err
}

// Contains reports whether p is inside the box or on its boundary.
func (b Box) Contains(p Point) bool {
	return b.South <= p.Lat && p.Lat <= b.North && (b.spans(p.Lon) || p.atPole())
}

// spans reports whether a meridian passes through the box.
func (b Box) spans(lon float64) bool {
	if b.West > b.East {
		return lon >= b.West || lon <= b.East
	}
	return b.West <= lon && lon <= b.East || lon == 180 && b.West == -180 || lon == -180 && b.East == 180
}

// Bounds returns the box itself, widened to every longitude if it reaches a pole.
func (b Box) Bounds() Box {
	if b.North == 90 || b.South == -90 {
		b.West, b.East = -180, 180
	}
	return b
}

// Intersects reports whether two boxes have a point in common.
func (b Box) Intersects(o Box) bool {
	if b.South > o.North || o.South > b.North {
		return false
	}
	return b.spans(o.West) || o.spans(b.West) || b.North == 90 && o.North == 90 || b.South == -90 && o.South == -90
}

// Grow returns a box that holds every fix which the motion formula can carry into b, forwards or backwards in time,
// while speed * |dt| is at most reach metres.
func (b Box) Grow(reach float64) Box {
	r := b.rect()
	dLat := reach / metresPerDegree
	r.south, r.north = r.south-dLat, r.north+dLat
	dLon := dLat / max(cosLat(min(r.farthestLat(), 90)), minCosLat)
	r.west, r.east = r.west-dLon, r.east+dLon
	return r.box()
}

func (b Box) still() Sweep {
	return Sweep{bounds: b.Bounds(), box: &movingBox{first: b, last: b, start: b.rect(), end: b.rect()}}
}

// rect lays the box out in the plane.
func (b Box) rect() rect {
	if b.West > b.East {
		b.East += 360
	}
	return rect{b.West, b.South, b.East, b.North}
}

// A rect is a rectangle in the plane of unwrapped longitude and unclamped latitude. West is never above east.
type rect struct{ west, south, east, north float64 }

// margin, about 0.1 mm in degrees, is added to computed bounds to cover their rounding.
const margin = 1e-9

// box returns bounds for the part of the globe that the rectangle covers.
func (r rect) box() Box {
	b := Box{West: -180, South: clamp(r.south-margin, -90, 90), East: 180, North: clamp(r.north+margin, -90, 90)}
	if r.east-r.west < 360-4*margin {
		b.West, b.East = wrap(r.west-margin), wrap(r.east+margin)
	}
	return b.Bounds()
}

func (r rect) farthestLat() float64 { return max(math.Abs(r.south), math.Abs(r.north)) }

func (r rect) union(o rect) rect {
	return rect{min(r.west, o.west), min(r.south, o.south), max(r.east, o.east), max(r.north, o.north)}
}

func (r rect) holds(p Point) bool {
	return r.west <= p.Lon && p.Lon <= r.east && r.south <= p.Lat && p.Lat <= r.north
}
