package tpr

import "slices"

// insert adds an entry that is not in the tree.
func (t *Tree) insert(r *record) {
	t.admit(r)
	if t.opts.Updates == Reinsert {
		t.orphans.records = append(t.orphans.records, *r)
		t.adoptOrphans()
		return
	}
	var b box
	b.setEntry(&r.stamp, r.axes[:t.opts.Dims], t.boundTime())
	leaf := t.nearbyLeaf(&b)
	t.push(leaf, r)
	t.widen(leaf, &b)
	t.countLeafChange(leaf)
	t.credit += insertionCredit
}

// remove deletes a leaf's i-th entry.
func (t *Tree) remove(leaf *node, i int) {
	t.trace(leaf, true)
	t.drop(leaf, i)
	if t.opts.Updates == Reinsert {
		t.settle(leaf)
		t.adoptOrphans()
	} else {
		t.countLeafChange(leaf)
	}
}

// overwrite replaces a leaf's i-th entry, unless the new one is farther from the leaf than the leaf is wide.
func (t *Tree) overwrite(leaf *node, i int, r *record) bool {
	axes := r.axes[:t.opts.Dims]
	var b box
	b.setEntry(&r.stamp, axes, t.boundTime())
	for d := range axes {
		s := leaf.box.axes[d].after(b.time - leaf.box.time)
		if width := s.hi - s.lo; b.axes[d].hi < s.lo-width || b.axes[d].lo > s.hi+width {
			return false
		}
	}
	t.store(leaf, i, r.stamp, axes)
	t.widen(leaf, &b)
	t.countLeafChange(leaf)
	return true
}

// widen makes a leaf and all its ancestors hold b.
func (t *Tree) widen(leaf *node, b *box) {
	for n := leaf; n != nil; n = n.parent {
		n.box.include(b, t.opts.Dims)
		t.trace(n, true)
	}
}

// countLeafChange notes a change to a leaf, and settles it when it has had as many as it has entries, or is overfull.
func (t *Tree) countLeafChange(leaf *node) {
	leaf.wear++
	if leaf.parent != nil {
		leaf.parent.wear++
	}
	if leaf.wear >= leaf.size() || leaf.size() > t.opts.LeafSize {
		t.settle(leaf)
		t.shorten()
	}
}

// settle restores order from a changed node up to the root: it purges what has expired, dissolves underfull nodes,
// relieves overfull ones and tightens bounds. It may leave orphans, and a root with fewer than two children.
func (t *Tree) settle(n *node) {
	for n != nil {
		t.purge(n)
		switch {
		case n.parent != nil && n.size() < t.minimum(n):
			parent := n.parent
			t.dissolve(n)
			n = parent
			continue
		case n.size() <= t.capacity(n):
			t.tighten(n)
		case t.mayEvict(n):
			t.evict(n)
		default:
			t.split(n)
		}
		n = n.parent
	}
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

// split moves some of a node's members to a new sibling, under a new root if need be.
func (t *Tree) split(n *node) {
	p := borrowPacker(t)
	defer p.release()
	k := n.size() / 2
	if t.opts.Updates == Reinsert {
		k = p.bestSplit(t.memberBoxes(n), t.minFill(n))
		p.take(n)
	} else {
		p.take(n)
		p.makeKeys()
		p.cut(p.order, k)
	}
	sibling := t.newNode(n.level)
	p.fill(n, p.order[:k])
	p.fill(sibling, p.order[k:])
	if n.parent == nil {
		t.root = t.newNode(n.level + 1)
		t.root.adopt(n)
	}
	n.parent.adopt(sibling)
	n.wear /= 2
	sibling.wear = n.wear
}
