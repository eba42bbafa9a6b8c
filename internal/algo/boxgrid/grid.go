// Package boxgrid is a spatial index of fences' bounding boxes: among many boxes that seldom change, it finds those
// that meet a small one.
//
// Every report of a fleet with fences needs such a search, and an R-tree would compare a hundred boxes on the way down.
// This is a hierarchy of hashed grids instead. Each box goes into the grid whose cells are about its size, and a search
// looks into one cell of each grid.
package boxgrid

import "math/bits"

// Box is a rectangle in degrees, within ±180, with its sides included.
type Box struct{ West, South, East, North float64 }

// Grid knows each box by its index in the slice that it was made from. The zero Grid is empty.
type Grid struct{ levels []level }

// A level has the boxes of about its cells' size, each once for every cell that it meets. Cells share buckets by hash.
type level struct {
	shift   int      // a cell is 1<<shift units wide and high
	starts  []uint32 // where each bucket's entries begin, and the last one's end
	entries []entry
}

type entry struct {
	rect  rect
	index uint32
}

// rect is a box in units of 1e-7°, counted from -180°.
type rect struct{ west, south, east, north uint32 }

// The finest cells are 0.0066°, some 700 m. Each level's are four times as wide as the one before.
const finestShift, levelCount = 16, 9

// rectOf rounds every side down, which keeps the order of all sides and so every overlap.
func rectOf(b Box) rect {
	units := func(degrees float64) uint32 { return uint32(int64((degrees + 180) * 1e7)) }
	return rect{units(b.West), units(b.South), units(b.East), units(b.North)}
}

// level returns the finest level on which a rect is at most two cells long, and so in at most nine.
func (r rect) level() int {
	return (bits.Len32(max(r.east-r.west, r.north-r.south)>>(finestShift+1)) + 1) / 2
}

// New makes a grid.
func New(boxes []Box) Grid {
	var bySize [levelCount][]entry
	for index, box := range boxes {
		r := rectOf(box)
		bySize[r.level()] = append(bySize[r.level()], entry{r, uint32(index)})
	}
	var g Grid
	for i, entries := range bySize {
		if len(entries) > 0 {
			g.levels = append(g.levels, newLevel(finestShift+2*i, entries))
		}
	}
	return g
}

func newLevel(shift int, entries []entry) level {
	l := level{shift: shift, starts: make([]uint32, 2<<bits.Len(uint(len(entries)))+1)}
	for _, e := range entries {
		l.buckets(e.rect, func(bucket uint32) { l.starts[bucket]++ })
	}
	var total uint32
	for bucket, count := range l.starts {
		total += count
		l.starts[bucket] = total
	}
	l.entries = make([]entry, total)
	for _, e := range entries {
		l.buckets(e.rect, func(bucket uint32) {
			l.starts[bucket]--
			l.entries[l.starts[bucket]] = e
		})
	}
	return l
}

// hashCell keeps neighbours in a row neighbours in memory.
func hashCell(x, y uint32) uint32 { return x + y*0x9e3779b1>>8 }

func (l *level) bucket(x, y uint32) uint32 { return hashCell(x, y) & uint32(len(l.starts)-2) }

func (r rect) cells(shift int) uint64 {
	return uint64(r.east>>shift-r.west>>shift+1) * uint64(r.north>>shift-r.south>>shift+1)
}

func (l *level) buckets(r rect, visit func(uint32)) {
	for y := r.south >> l.shift; y <= r.north>>l.shift; y++ {
		for x := r.west >> l.shift; x <= r.east>>l.shift; x++ {
			visit(l.bucket(x, y))
		}
	}
}

// Search appends the indexes of the boxes that meet one, or come within 1e-7° of it. It may repeat an index.
func (g *Grid) Search(indexes []uint32, box Box) []uint32 {
	r := rectOf(box)
	for i := range g.levels {
		l := &g.levels[i]
		if r.cells(l.shift) > uint64(len(l.entries)) {
			indexes = r.pick(indexes, l.entries)
			continue
		}
		l.buckets(r, func(bucket uint32) { indexes = r.pick(indexes, l.entries[l.starts[bucket]:l.starts[bucket+1]]) })
	}
	return indexes
}

func (r rect) pick(indexes []uint32, entries []entry) []uint32 {
	for i := range entries {
		if r.meets(&entries[i].rect) {
			indexes = append(indexes, entries[i].index)
		}
	}
	return indexes
}

// meets reports whether two rects overlap. It tests the four sides with one branch, which the processor predicts better
// than four.
func (r rect) meets(e *rect) bool {
	return (int64(r.east)-int64(e.west))|(int64(e.east)-int64(r.west))|
		(int64(r.north)-int64(e.south))|(int64(e.north)-int64(r.south)) >= 0
}
