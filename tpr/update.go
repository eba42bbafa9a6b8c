package tpr

import (
	"math"
	"slices"
)

// overwrite replaces a leaf's i-th entry, unless the new one has left the leaf's neighbourhood.
func (t *Tree) overwrite(leaf *node, i int, r *record) bool {
	axes := r.axes[:t.opts.Dims]
	var b box
	b.setEntry(&r.stamp, axes, t.now)
	for d := range axes {
		s := leaf.box.axes[d].after(t.now - leaf.box.time)
		if width := s.hi - s.lo; b.axes[d].hi < s.lo-width || b.axes[d].lo > s.hi+width {
			return false
		}
	}
	t.store(leaf, i, r.stamp, axes)
	t.widen(leaf, &b)
	t.wearOut(leaf)
	return true
}

// widen makes a leaf and all its ancestors hold b.
func (t *Tree) widen(leaf *node, b *box) {
	for n := leaf; n != nil; n = n.parent {
		n.box.include(b, t.opts.Dims)
		t.trace(n, true)
	}
}

// wearOut notes a change to a leaf, and settles it when it has had as many as it has entries, or is overfull.
func (t *Tree) wearOut(leaf *node) {
	leaf.wear++
	if leaf.parent != nil {
		leaf.parent.wear++
	}
	if leaf.wear >= leaf.size() || leaf.size() > t.opts.LeafSize {
		t.settle(leaf)
	}
}

func (t *Tree) insert(r *record) {
	t.admit(r)
	var b box
	b.setEntry(&r.stamp, r.axes[:t.opts.Dims], t.now)
	n := t.root
	for !n.isLeaf() {
		t.trace(n, false)
		n = t.leastEnlarged(n, &b)
	}
	t.push(n, r)
	t.widen(n, &b)
	t.wearOut(n)
}

func (t *Tree) remove(leaf *node, i int) {
	t.drop(leaf, i)
	t.trace(leaf, true)
	t.wearOut(leaf)
}

// leastEnlarged returns the child whose volume over the horizon grows least by taking in b, the smallest of equals.
func (t *Tree) leastEnlarged(n *node, b *box) *node {
	h := t.Horizon()
	best, bestGrowth, bestVolume := n.kids[0], math.Inf(1), math.Inf(1)
	for _, kid := range n.kids {
		// Simpson's rule is exact for the product of up to three linear widths.
		v0, v1, v2, w0, w1, w2 := 1.0, 4.0, 1.0, 1.0, 4.0, 1.0
		for d := range t.opts.Dims {
			s := kid.box.axes[d].after(b.time - kid.box.time)
			v0, v1, v2 = v0*s.width(0), v1*s.width(h/2), v2*s.width(h)
			s = s.join(b.axes[d])
			w0, w1, w2 = w0*s.width(0), w1*s.width(h/2), w2*s.width(h)
		}
		volume := v0 + v1 + v2
		if growth := w0 + w1 + w2 - volume; growth < bestGrowth || growth == bestGrowth && volume < bestVolume {
			best, bestGrowth, bestVolume = kid, growth, volume
		}
	}
	return best
}

// settle restores order from a changed node up to the root: it purges what has expired, removes empty nodes, splits
// overfull ones and tightens bounds.
func (t *Tree) settle(n *node) {
	for n != nil {
		t.purge(n)
		parent := n.parent
		switch {
		case n.size() == 0 && parent != nil:
			parent.disown(n)
			t.release(n)
		case n.size() > t.capacity(n):
			t.split(n)
			parent = n.parent
		default:
			t.tighten(n)
		}
		n = parent
	}
	t.shorten()
}

// purge removes a node's expired members.
func (t *Tree) purge(n *node) {
	for i := len(n.stamps) - 1; i >= 0; i-- {
		if n.stamps[i].expires() < t.now {
			t.drop(n, i)
		}
	}
	n.kids = slices.DeleteFunc(n.kids, func(kid *node) bool {
		expired := kid.box.expires < t.now
		if expired {
			t.discard(kid)
		}
		return expired
	})
}

// shorten removes roots with fewer than two children.
func (t *Tree) shorten() {
	for !t.root.isLeaf() && len(t.root.kids) < 2 {
		old := t.root
		if len(old.kids) == 0 {
			t.root = t.newNode(0)
		} else {
			t.root = old.kids[0]
			t.root.parent = nil
		}
		t.release(old)
	}
}

// tighten recomputes a node's box from its members.
func (t *Tree) tighten(n *node) {
	dims := t.opts.Dims
	n.box.setEmpty(t.now, dims)
	for d := range dims {
		s := n.box.axes[d]
		for i := range n.stamps {
			s = s.join(n.motions[i*dims+d].span(t.now - n.stamps[i].time))
		}
		for _, kid := range n.kids {
			s = s.join(kid.box.axes[d].after(t.now - kid.box.time))
		}
		n.box.axes[d] = s
	}
	for i := range n.stamps {
		if expires := n.stamps[i].expires(); expires > n.box.expires {
			n.box.expires = expires
		}
	}
	for _, kid := range n.kids {
		n.box.expires = max(n.box.expires, kid.box.expires)
	}
	if n.isLeaf() {
		n.wear = 0
	}
	t.trace(n, true)
}

// split moves half of a node's members to a new sibling, under a new root if need be.
func (t *Tree) split(n *node) {
	p := borrowPacker(t)
	defer p.giveBack()
	p.take(n)
	p.makeKeys()
	half := len(p.order) / 2
	p.cut(p.order, half)
	sibling := t.newNode(n.level)
	p.fill(n, p.order[:half])
	p.fill(sibling, p.order[half:])
	if n.parent == nil {
		t.root = t.newNode(n.level + 1)
		t.root.adopt(n)
	}
	n.parent.adopt(sibling)
	n.wear /= 2
	sibling.wear = n.wear
}
