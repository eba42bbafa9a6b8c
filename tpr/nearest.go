package tpr

import (
	"fmt"
	"math"
	"slices"
)

// Probe is the point from which distances are measured.
type Probe struct {
	// Pos is where the probe is at Time.
	Pos  Vec
	Time float64
	// Vel moves the probe along a timeline.
	Vel Vec
	// Scale multiplies the difference on each axis before the Euclidean distance is taken, for axes in different
	// units. An axis with scale zero does not count, except that the zero Scale means 1 on every axis.
	Scale Vec
}

func (p *Probe) prepare(dims int) error {
	if p.Scale == (Vec{}) {
		p.Scale = Vec{1, 1, 1}
	}
	ok := inRange(p.Time)
	for d := range dims {
		ok = ok && inRange(p.Pos[d]) && inRange(p.Vel[d]) && inRange(p.Scale[d]) && p.Scale[d] >= 0
	}
	if !ok {
		return fmt.Errorf("%w: probe %+v has a negative scale or a number not within ±%g", ErrInvalid, *p, maxMagnitude)
	}
	return nil
}

// at returns the probe as it is at another time.
func (p Probe) at(time float64) Probe {
	for d, v := range p.Vel {
		p.Pos[d] += v * (time - p.Time)
	}
	p.Time = time
	return p
}

// around returns a rectangle that holds everything within radius of the probe, with room for rounding.
func (p Probe) around(radius float64) (r Rect) {
	for d, x := range p.Pos {
		reach := math.Inf(1)
		if p.Scale[d] > 0 {
			reach = radius / p.Scale[d] * (1 + relativeError)
		}
		r.Min[d], r.Max[d] = x-reach, x+reach
	}
	return r
}

// squared returns the square of a scaled gap on axis d, or zero if the gap is negative.
func (p *Probe) squared(d int, gap float64) float64 {
	gap = positive(gap) * p.Scale[d]
	return gap * gap
}

// Nearest visits the entries that have not expired at the probe's time, nearest first, until visit returns false.
//
// The distance given to visit never decreases and is a lower bound: neither that entry nor any still to come is
// nearer. It falls short of the entry's true distance by no more than the rounding described at [Tree.Search], so
// entries that close to a tie may come in either order. A caller who needs the exact k nearest measures each entry
// itself and stops once the distance given exceeds its k-th best.
//
// Nearest does not allocate in the steady state. The visitor must not change the tree.
func (t *Tree) Nearest(p Probe, visit func(id uint32, distance float64) bool) error {
	if err := p.prepare(t.opts.Dims); err != nil {
		return err
	}
	t.sawQuery(p.Time)
	t.nearest(p, visit)
	return nil
}

func (t *Tree) nearest(p Probe, visit func(id uint32, distance float64) bool) {
	q := queues.Get().(*queue)
	defer queues.Put(q)
	q.heap, q.keys = q.heap[:0], q.keys[:0]
	t.open(t.root, &p, 0, q)
	for {
		n, key := q.take(t.nodes)
		switch {
		case key == noMember:
			return
		case !n.isLeaf():
			t.open(n.kids[key.index()], &p, key, q)
		case !visit(n.stamps[key.index()].id, key.distance()):
			return
		}
	}
}

// open measures a node's members and queues it. None is nearer than floor, the node's own distance.
func (t *Tree) open(n *node, p *Probe, floor distanceKey, q *queue) {
	t.trace(n, false)
	n.prefetch()
	first, dims, alive := len(q.keys), t.opts.Dims, max(p.Time, t.now)
	q.keys = slices.Grow(q.keys, n.size())[:first+n.size()]
	keys := q.keys[first:]
	for i, kid := range n.kids {
		sum := 0.0
		for d := range dims {
			lo, hi := t.extent(&kid.box, d, p.Time)
			sum += p.squared(d, max(lo-p.Pos[d], p.Pos[d]-hi))
		}
		keys[i] = makeDistanceKey(sum, floor, i)
		if kid.box.expires < alive {
			keys[i] = noMember
		}
	}
	for i := range n.stamps {
		s, sum := &n.stamps[i], 0.0
		for d, m := range n.axes(i, dims) {
			x, slack := m.at(p.Time - s.time)
			sum += p.squared(d, math.Abs(x-p.Pos[d])-slack)
		}
		keys[i] = makeDistanceKey(sum, floor, i)
		if s.expires() < alive {
			keys[i] = noMember
		}
	}
	q.add(n)
}
