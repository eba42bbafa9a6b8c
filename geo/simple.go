package geo

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/tidwall/btree"
)

// The checks here are Shamos and Hoey's sweep. A line moves from west to east and keeps the edges it cuts in order
// from south to north. The first two edges to cross are neighbours in that order just before they do, so testing
// neighbours finds a crossing, if there is one, in O(n log n).

// An edge joins two points of a ring, in the order in which the sweep reaches them.
type edge struct {
	left, right Point
	ring        *ring
	index       int
}

func comparePoints(a, b Point) int {
	if a.Lon != b.Lon {
		return cmp.Compare(a.Lon, b.Lon)
	}
	return cmp.Compare(a.Lat, b.Lat)
}

// below orders two edges that the sweep line cuts, judging where the later of them starts.
func below(a, b *edge) bool {
	if a == b {
		return false
	}
	early, late, sign := a, b, 1
	if comparePoints(a.left, b.left) > 0 {
		early, late, sign = b, a, -1
	}
	side := orient(early.left, early.right, late.left)
	if side == 0 {
		side = orient(early.left, early.right, late.right)
	}
	if side != 0 {
		return side == sign
	}
	return cmp.Or(cmp.Compare(a.ring.number, b.ring.number), cmp.Compare(a.index, b.index)) < 0
}

// A sweepEvent is the sweep line reaching one end of an edge.
type sweepEvent struct {
	at     Point
	edge   *edge
	starts bool
}

// sweepEvents lists the ends of the rings' edges in the sweep's order. At one point, edges end before others start.
func sweepEvents(rings ...*ring) []sweepEvent {
	var events []sweepEvent
	for _, r := range rings {
		edges := make([]edge, len(r.points)-1)
		events = slices.Grow(events, 2*len(edges))
		for i := range edges {
			e := &edges[i]
			*e = edge{left: r.points[i], right: r.points[i+1], ring: r, index: i}
			if comparePoints(e.left, e.right) > 0 {
				e.left, e.right = e.right, e.left
			}
			events = append(events, sweepEvent{e.left, e, true}, sweepEvent{e.right, e, false})
		}
	}
	slices.SortFunc(events, func(a, b sweepEvent) int {
		switch order := comparePoints(a.at, b.at); {
		case order != 0 || a.starts == b.starts:
			return order
		case a.starts:
			return 1
		}
		return -1
	})
	return events
}

// checkNeighbours runs the sweep and calls check for each two edges that become neighbours, until it fails.
func checkNeighbours(events []sweepEvent, check func(south, north *edge) error) error {
	cut := btree.NewBTreeGOptions(below, btree.Options{NoLocks: true})
	for _, event := range events {
		e := event.edge
		if !event.starts {
			cut.Delete(e)
		}
		var south, north *edge
		cut.Descend(e, func(o *edge) bool { south = o; return false })
		cut.Ascend(e, func(o *edge) bool { north = o; return false })
		pairs := [][2]*edge{{south, north}}
		if event.starts {
			cut.Set(e)
			pairs = [][2]*edge{{south, e}, {e, north}}
		}
		for _, pair := range pairs {
			if pair[0] == nil || pair[1] == nil {
				continue
			}
			if err := check(pair[0], pair[1]); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkSimple reports a place where a ring crosses or touches itself.
func checkSimple(r *ring) error {
	fault := func(at Point) error { return fmt.Errorf("self-intersection at %s", place(at)) }
	events := sweepEvents(r)
	for i := 2; i < len(events); i += 2 { // each vertex has two events
		if events[i].at == events[i-1].at {
			return fault(events[i].at)
		}
	}
	return checkNeighbours(events, func(a, b *edge) error {
		if at, ok := crossing(a, b); ok {
			return fault(at)
		}
		for _, pair := range [...][2]*edge{{a, b}, {b, a}} {
			for _, end := range [...]Point{pair[0].left, pair[0].right} {
				if pair[1].passesThrough(end) {
					return fault(end)
				}
			}
		}
		return nil
	})
}

// checkApart reports a place where two of a polygon's rings cross.
func checkApart(rings []*ring) error {
	if len(rings) == 1 {
		return nil
	}
	return checkNeighbours(sweepEvents(rings...), func(a, b *edge) error {
		if at, ok := crossing(a, b); ok {
			return fmt.Errorf("ring %d: intersection with ring %d at %s",
				max(a.ring.number, b.ring.number), min(a.ring.number, b.ring.number), place(at))
		}
		return nil
	})
}

// crossing returns the point where two edges cross, if they do so away from their ends.
func crossing(a, b *edge) (Point, bool) {
	if orient(a.left, a.right, b.left)*orient(a.left, a.right, b.right) >= 0 ||
		orient(b.left, b.right, a.left)*orient(b.left, b.right, a.right) >= 0 {
		return Point{}, false
	}
	line := segment{start: b.left, dLat: b.right.Lat - b.left.Lat, dLon: b.right.Lon - b.left.Lon}
	share := 0.5
	if from, to := line.side(a.left), line.side(a.right); from != to {
		share = from / (from - to)
	}
	return Point{Lat: lerp(a.left.Lat, a.right.Lat, share), Lon: lerp(a.left.Lon, a.right.Lon, share)}, true
}

// passesThrough reports whether p is on the edge and is not one of its ends.
func (e *edge) passesThrough(p Point) bool {
	return comparePoints(e.left, p) < 0 && comparePoints(p, e.right) < 0 && orient(e.left, e.right, p) == 0
}

func place(p Point) string { return fmt.Sprintf("lat %.10g, lon %.10g", p.Lat, wrap(p.Lon)) }
