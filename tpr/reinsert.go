package tpr

import (
	"cmp"
	"slices"
)

// The R*-tree's proportions, in percent of a node's capacity.
const (
	minFillPercent = 40
	evictedPercent = 30
)

// maxDissolved limits the underfull nodes that one change dissolves. After a mass expiry nearly every node that an
// orphan reaches is underfull too, and the chain would run through the whole tree.
const maxDissolved = 16

// orphans are the members that the current change has taken out of the tree and must put back.
type orphans struct {
	records []record
	nodes   []*node

	evicted   uint64 // a bit for each level that has had its forced reinsertion
	dissolved int
}

func (t *Tree) minFill(n *node) int { return max(t.capacity(n)*minFillPercent/100, 2) }

// minimum is the fewest members with which a node is kept. Updates in place leave thin nodes to repacking.
func (t *Tree) minimum(n *node) int {
	if t.opts.Updates == InPlace || t.orphans.dissolved >= maxDissolved {
		return 1
	}
	return t.minFill(n)
}

// dissolve removes a node and orphans its members.
func (t *Tree) dissolve(n *node) {
	for i := range n.stamps {
		t.orphans.records = append(t.orphans.records, n.record(i, t.opts.Dims))
	}
	t.orphans.nodes = append(t.orphans.nodes, n.kids...)
	t.orphans.dissolved++
	n.parent.removeChild(n)
	t.release(n)
}

func (t *Tree) mayEvict(n *node) bool {
	return t.opts.Updates == Reinsert && n.parent != nil && t.orphans.evicted&(1<<n.level) == 0
}

// evict is forced reinsertion: it orphans the members that stay farthest from an overfull node's centre, the nearest
// of them last, so that it is put back first.
func (t *Tree) evict(n *node) {
	t.orphans.evicted |= 1 << n.level
	t.tighten(n)
	p := borrowPacker(t)
	defer p.release()
	boxes, period := t.memberBoxes(n), t.period()
	p.sortBy(len(boxes), func(i int) float64 { return -period.distance(&boxes[i], &n.box) })
	p.take(n)
	k := t.capacity(n) * evictedPercent / 100
	for _, r := range p.order[:k] {
		if n.isLeaf() {
			t.orphans.records = append(t.orphans.records, p.records[r.member()])
		} else {
			t.orphans.nodes = append(t.orphans.nodes, p.nodes[r.member()])
		}
	}
	p.fill(n, p.order[k:])
}

// adoptOrphans puts all orphans back, the tallest first, and so ends a change.
func (t *Tree) adoptOrphans() {
	o := &t.orphans
	for len(o.nodes)+len(o.records) > 0 {
		var b box
		var home *node
		if len(o.nodes) > 0 {
			slices.SortStableFunc(o.nodes, func(a, b *node) int { return cmp.Compare(a.level, b.level) })
			orphan := pop(&o.nodes)
			b = orphan.box
			b.moveTo(t.boundTime(), t.opts.Dims)
			home = t.chooseNode(&b, orphan.level+1)
			home.adopt(orphan)
		} else {
			orphan := pop(&o.records)
			b.setEntry(&orphan.stamp, orphan.axes[:t.opts.Dims], t.boundTime())
			home = t.chooseNode(&b, 0)
			t.push(home, &orphan)
		}
		t.settle(home)
	}
	o.evicted, o.dissolved = 0, 0
	t.shorten()
}
