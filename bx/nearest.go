package bx

import (
	"fmt"
	"math"
	"sync"
)

// Nearest visits the entries that have not expired at the probe's time, nearest first, until visit returns false.
//
// The distance given to visit never decreases and is a lower bound: neither that entry nor any still to come is
// nearer. It falls short of the entry's true distance by no more than the rounding described at [Tree.Search], so
// entries that close to a tie may come in either order.
//
// Nearest does not allocate in the steady state. The visitor must not change the tree.
func (t *Tree) Nearest(p Probe, visit func(id uint32, distance float64) bool) error {
	return t.nearest(p, visit)
}

// nearest widens its search a cell at a time, in order of the least distance that a cell's entries can be at. The paper
// widens a square by a step guessed from uniform data; this reads no more, whatever the data.
func (x *index) nearest(probe Probe, visit func(id uint32, distance float64) bool) error {
	o, err := newOrigin(probe)
	if err != nil {
		return err
	}
	f := frontiers.Get().(*frontier)
	defer f.release()
	for _, p := range x.partitions {
		f.offer(x.grid, &o, region{p.histogram, x.grid.whole(p.number), p.label}, 0)
	}
	var read pagePath
	for len(f.heap) > 0 {
		next := f.pop()
		if next.region {
			x.open(f, &o, f.regions[next.id], next.squared, &read)
		} else if !visit(next.id, math.Sqrt(next.squared)*(1-rounding)) {
			break
		}
	}
	return nil
}

// open adds a region's quarters or entries to the frontier. None is nearer than floor.
func (x *index) open(f *frontier, o *origin, r region, floor float64, read *pagePath) {
	if r.cell.divided {
		for digit, quarter := range r.cell.quarters {
			if quarter != nil {
				f.offer(x.grid, o, region{quarter, x.grid.quarter(r.square, digit), r.label}, floor)
			}
		}
		return
	}
	x.scan(r.square.keys(), read, func(it item) bool {
		if it.expires >= o.time {
			squared := o.gap(0, it.extent(0, o.time)) + o.gap(1, it.extent(1, o.time))
			f.push(frontierItem{squared: max(squared, floor), id: it.id})
		}
		return true
	})
}

// An origin is a checked probe.
type origin struct {
	pos, scale [dims]float64
	time       float64
}

func newOrigin(p Probe) (origin, error) {
	if p.Scale == (Vec{}) {
		p.Scale = Vec{1, 1}
	}
	if !inRange(p.Time, p.Pos[0], p.Pos[1], p.Scale[0], p.Scale[1]) || p.Scale[0] < 0 || p.Scale[1] < 0 {
		return origin{}, fmt.Errorf("%w: probe %+v has a negative scale or a number not within ±%g",
			ErrInvalid, p, maxMagnitude)
	}
	return origin{[dims]float64(p.Pos[:dims]), [dims]float64(p.Scale[:dims]), p.Time}, nil
}

// gap returns the square of the scaled distance to a range on one axis.
func (o *origin) gap(axis int, e extent) float64 {
	gap := 0.0
	if x := o.pos[axis]; x < e.lo {
		gap = (e.lo - x) * o.scale[axis]
	} else if x > e.hi {
		gap = (x - e.hi) * o.scale[axis]
	}
	return gap * gap
}

// A region is a cell of a histogram, with where and when it is.
type region struct {
	cell   *cell
	square square
	label  float64
}

// A frontierItem is an entry, or a region still to be opened.
type frontierItem struct {
	squared float64 // no more than its squared distance
	id      uint32  // of the entry, or the region's index
	region  bool
}

// A frontier is a heap of items, nearest first. With container/heap each push would allocate.
type frontier struct {
	heap    []frontierItem
	regions []region
}

var frontiers = sync.Pool{New: func() any { return new(frontier) }}

func (f *frontier) release() {
	clear(f.regions) // do not keep old histograms alive
	f.heap, f.regions = f.heap[:0], f.regions[:0]
	frontiers.Put(f)
}

func (f *frontier) offer(g *grid, o *origin, r region, floor float64) {
	if r.cell.expires < o.time {
		return
	}
	squared := 0.0
	for axis := range dims {
		squared += o.gap(axis, r.cell.spread(axis, g.extent(r.square, axis), r.label, o.time))
	}
	f.push(frontierItem{squared: max(squared, floor), id: uint32(len(f.regions)), region: true})
	f.regions = append(f.regions, r)
}

func (f *frontier) push(l frontierItem) {
	f.heap = append(f.heap, l)
	f.raise(len(f.heap)-1, l)
}

// raise puts an item in the hole at i, or as far above it as it belongs.
func (f *frontier) raise(i int, l frontierItem) {
	for ; i > 0 && l.squared < f.heap[(i-1)/2].squared; i = (i - 1) / 2 {
		f.heap[i] = f.heap[(i-1)/2]
	}
	f.heap[i] = l
}

// pop sinks the hole at the top to the bottom, and fills it with the last item.
func (f *frontier) pop() frontierItem {
	top, last, hole := f.heap[0], len(f.heap)-1, 0
	for child := 1; child < last; child = 2*hole + 1 {
		if child+1 < last && f.heap[child+1].squared < f.heap[child].squared {
			child++
		}
		f.heap[hole], hole = f.heap[child], child
	}
	f.raise(hole, f.heap[last])
	f.heap = f.heap[:last]
	return top
}
