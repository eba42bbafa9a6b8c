package tpr

import "math"

const (
	// sizeWeight is how much a node's size counts against it, beside its growth. Without it the huge leaves of empty
	// country, which need not grow, would collect the entries of the towns they cover.
	sizeWeight = 0.1
	// maxDetours limits the nodes opened off the direct path. In a crowd at one point, all of them would qualify.
	maxDetours = 12
)

// leafSearch finds the leaf for a new entry when updates are in place. It goes by margins, which are cheaper than
// volumes and do not vanish for points in a row. Where nodes overlap, the child that looks best often has no leaf near
// the entry, so it also looks into the others that cover the entry.
type leafSearch struct {
	tree    *Tree
	entry   *box
	ahead   float64 // from the entry's box to the middle of the horizon
	detours int

	best *node
	cost float64
}

func (t *Tree) nearbyLeaf(entry *box) *node {
	s := leafSearch{tree: t, entry: entry, ahead: t.now - entry.time + t.Horizon()/2, best: t.root, cost: math.Inf(1)}
	if !t.root.isLeaf() {
		s.descend(t.root)
	}
	return s.best
}

func (s *leafSearch) descend(n *node) {
	s.tree.trace(n, false)
	first, least := n.kids[0], math.Inf(1)
	for _, kid := range n.kids {
		if growth, size := s.measure(kid); growth+size*sizeWeight < least {
			first, least = kid, growth+size*sizeWeight
		}
	}
	if first.isLeaf() {
		if least <= s.cost {
			s.best, s.cost = first, least
		}
		return
	}
	s.descend(first)
	for _, kid := range n.kids {
		if growth, _ := s.measure(kid); kid != first && growth <= s.cost*sizeWeight && s.detours < maxDetours {
			s.detours++
			s.descend(kid)
		}
	}
}

// measure returns how much a node's mean margin over the horizon would grow, and what it is now.
func (s *leafSearch) measure(n *node) (growth, size float64) {
	for d := range s.tree.opts.Dims {
		x, e := n.box.axes[d].after(s.entry.time-n.box.time), &s.entry.axes[d]
		growth += positive(x.lo-e.lo) + positive(e.hi-x.hi) + (positive(x.vlo-e.vlo)+positive(e.vhi-x.vhi))*s.ahead
		size += x.width(s.ahead)
	}
	return growth, size
}
