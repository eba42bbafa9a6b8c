package tpr

import (
	"fmt"
	"math"
)

// Probe is the point from which distances are measured.
type Probe struct {
	// Pos is where the probe is at Time.
	Pos  Vec
	Time float64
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
		ok = ok && inRange(p.Pos[d]) && inRange(p.Scale[d]) && p.Scale[d] >= 0
	}
	if !ok {
		return fmt.Errorf("%w: probe %+v has a negative scale or a number not within ±%g", ErrInvalid, *p, maxMagnitude)
	}
	return nil
}

// gap returns the squared scaled distance on axis d from the probe to an interval.
func (p *Probe) gap(d int, lo, hi float64) float64 {
	g := max(lo-p.Pos[d], p.Pos[d]-hi, 0) * p.Scale[d]
	return g * g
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
	q := queues.Get().(*queue)
	defer queues.Put(q)
	*q = append((*q)[:0], candidate{id: t.root.id, isNode: true})
	for len(*q) > 0 {
		c := q.pop()
		if c.isNode {
			t.expand(t.nodes[c.id], &p, c.key, q)
		} else if !visit(c.id, math.Sqrt(c.key)*(1-arithmeticError)) {
			break
		}
	}
	return nil
}

// expand queues a node's members. None is nearer than floor, the node's own squared distance.
func (t *Tree) expand(n *node, p *Probe, floor float64, q *queue) {
	t.trace(n, false)
	for _, kid := range n.kids {
		if kid.box.expires < p.Time {
			continue
		}
		sum := 0.0
		for d := range t.opts.Dims {
			lo, hi := t.extent(&kid.box, d, p.Time)
			sum += p.gap(d, lo, hi)
		}
		q.push(candidate{key: max(sum, floor), id: kid.id, isNode: true})
	}
	for i := range n.stamps {
		s := &n.stamps[i]
		if s.expires() < p.Time {
			continue
		}
		sum := 0.0
		for d, m := range n.axes(i, t.opts.Dims) {
			x, slack := m.at(p.Time - s.time)
			sum += p.gap(d, x-slack, x+slack)
		}
		q.push(candidate{key: max(sum, floor), id: s.id})
	}
}
