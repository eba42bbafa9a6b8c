package bx

import "math"

// A Curve is an order in which to number the cells of the grid.
type Curve int

const (
	// Hilbert only ever steps to a neighbouring cell, so a rectangle falls into fewer runs of it.
	Hilbert Curve = iota
	// Z interleaves the bits of the two coordinates. The paper also calls it the Peano curve.
	Z
)

// Both curves visit the four quarters of a square one after another, and each quarter in the same manner, perhaps
// mirrored. A pattern lists the quarters in order, with the pattern that each is visited in.
type pattern [4]struct{ x, y, next uint8 }

var patterns = [...][]pattern{
	Hilbert: {
		{{0, 0, 1}, {0, 1, 0}, {1, 1, 0}, {1, 0, 3}},
		{{0, 0, 0}, {1, 0, 1}, {1, 1, 1}, {0, 1, 2}},
		{{1, 1, 3}, {1, 0, 2}, {0, 0, 2}, {0, 1, 1}},
		{{1, 1, 2}, {0, 1, 3}, {0, 0, 3}, {1, 0, 0}},
	},
	Z: {
		{{0, 0, 0}, {0, 1, 0}, {1, 0, 0}, {1, 1, 0}},
	},
}

// A grid lays a curve over the space.
type grid struct {
	order        int
	origin, step [dims]float64
	pad          [dims]float64 // covers the rounding of a cell's edges
	patterns     []pattern
	inverse      [16]uint8 // from pattern<<2 | x<<1 | y to next pattern<<2 | the quarter's place in the order
}

func newGrid(o Options) *grid {
	g := &grid{order: o.Order, patterns: patterns[o.Curve]}
	for axis := range dims {
		lo, hi := o.Space.Min[axis], o.Space.Max[axis]
		g.origin[axis], g.step[axis] = lo, math.Ldexp(hi-lo, -o.Order)
		g.pad[axis] = rounding * (math.Abs(lo) + math.Abs(hi))
	}
	for i, p := range g.patterns {
		for digit, quarter := range p {
			g.inverse[uint8(i)<<2|quarter.x<<1|quarter.y] = quarter.next<<2 | uint8(digit)
		}
	}
	return g
}

// key returns the partition's number followed by the curve's number for the cell at a position.
func (g *grid) key(partition uint8, x, y float64) uint64 {
	column, row := g.cell(0, x), g.cell(1, y)
	key, state := uint64(partition), uint32(0)
	for bit := g.order - 1; bit >= 0; bit-- {
		state = uint32(g.inverse[state&12|column>>bit&1<<1|row>>bit&1])
		key = key<<2 | uint64(state&3)
	}
	return key
}

func (g *grid) cell(axis int, x float64) uint32 {
	return uint32(min(max((x-g.origin[axis])/g.step[axis], 0), float64(uint32(1)<<g.order-1)))
}

func (g *grid) partitionOf(key uint64) uint8 { return uint8(key >> (2 * g.order)) }

// A square is a block of cells that is one run of the curve.
type square struct {
	first   uint64       // its lowest key
	corner  [dims]uint32 // its lowest column and row
	level   uint8        // it is 2^level cells a side
	pattern uint8
}

func (g *grid) whole(partition uint8) square {
	return square{first: uint64(partition) << (2 * g.order), level: uint8(g.order)}
}

// keys returns the run of keys in a square.
func (s square) keys() run { return run{s.first, s.first + 1<<(2*s.level) - 1} }

// A run is a range of keys, both ends included.
type run struct{ first, last uint64 }

// quarter returns the quarter of a square that comes at a given place in the curve's order.
func (g *grid) quarter(s square, digit int) square {
	q := g.patterns[s.pattern][digit]
	level := s.level - 1
	return square{
		first:  s.first + uint64(digit)<<(2*level),
		corner: [dims]uint32{s.corner[0] + uint32(q.x)<<level, s.corner[1] + uint32(q.y)<<level},
		level:  level, pattern: q.next,
	}
}

// quarterOf returns the place, in a square of the given level, of the quarter that holds a key.
func quarterOf(key uint64, level uint8) int { return int(key >> (2 * (level - 1)) & 3) }

// extent returns the positions on one axis that are filed in a square. On the rim of the space they have no end.
func (g *grid) extent(s square, axis int) extent {
	e := extent{-beyond, beyond}
	if first := s.corner[axis]; first > 0 {
		e.lo = g.origin[axis] + float64(first)*g.step[axis] - g.pad[axis]
	}
	if end := s.corner[axis] + 1<<s.level; end < 1<<g.order {
		e.hi = g.origin[axis] + float64(end)*g.step[axis] + g.pad[axis]
	}
	return e
}
