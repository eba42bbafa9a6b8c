package boxgrid

import "runtime"

// Point is a position in units of 1e-7°.
type Point struct{ Lat, Lon int32 }

// rectAround returns the rect around two points. It is a unit larger to the west and south, to cover the rounding of
// rectOf.
func rectAround(a, b Point) rect {
	const origin = 180e7
	return rect{
		west: max(uint32(min(a.Lon, b.Lon))+origin, 1) - 1, south: uint32(min(a.Lat, b.Lat)) + origin - 1,
		east: uint32(max(a.Lon, b.Lon)) + origin, north: uint32(max(a.Lat, b.Lat)) + origin,
	}
}

// FirstNear is a quick test before Search: it returns some box that may meet the box around two points. If it finds
// none, neither would Search.
func (g *Grid) FirstNear(a, b Point) (index uint32, found bool) {
	const mostCells = 64
	r := rectAround(a, b)
	for i := range g.levels {
		l := &g.levels[i]
		if r.cells(l.shift) > mostCells {
			return l.entries[0].index, true
		}
		for y := r.south >> l.shift; y <= r.north>>l.shift; y++ {
			for x := r.west >> l.shift; x <= r.east>>l.shift; x++ {
				bucket := l.bucket(x, y)
				for j := l.starts[bucket]; j < l.starts[bucket+1]; j++ {
					if r.meets(&l.entries[j].rect) {
						return l.entries[j].index, true
					}
				}
			}
		}
	}
	return 0, false
}

// Prefetch loads the cells at these points into the processor's cache, all together so that the cache misses overlap.
func (g *Grid) Prefetch(points []Point) {
	var sink uint32
	var room [64]uint32
	for i := range g.levels {
		l, starts := &g.levels[i], room[:0]
		for _, p := range points {
			r := rectAround(p, p)
			starts = append(starts, l.starts[l.bucket(r.west>>l.shift, r.south>>l.shift)])
		}
		for _, start := range starts {
			last := uint32(len(l.entries) - 1)
			sink += l.entries[min(start, last)].index + l.entries[min(start+3, last)].index
		}
	}
	runtime.KeepAlive(sink)
}
