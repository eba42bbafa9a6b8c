package tpr

import "math"

// Updates in place keep an entry in its leaf while it drifts away from the others there. Repacking undoes that, one
// piece at a time. A piece is a few neighbouring branches, a branch being a node just above the leaves. Pieces
// overlap differently each time, so entries also find their way across the borders between them.
const (
	pieceBranches = 6
	// repackPrice is the number of changes that pay for repacking one entry.
	repackPrice = 2
	// insertionCredit is what an insertion pays on top, since it does more harm and costs more anyway.
	insertionCredit = 3
)

// maintain counts one change, and repacks a piece once the previous one is paid for.
func (t *Tree) maintain() {
	if t.opts.Updates == Reinsert || t.root.isLeaf() {
		t.credit = 0
		return
	}
	t.credit++
	if t.credit > 0 {
		t.credit -= repackPrice * t.repack()
	}
}

// repack rebuilds the most worn piece and the few nodes above the branches. It returns the members it moved.
func (t *Tree) repack() int {
	upper, lower := borrowPacker(t), borrowPacker(t)
	defer upper.release()
	defer lower.release()

	upper.takeBranches(t.root)
	rest, piece := t.choosePiece(upper.nodes)
	for _, branch := range piece {
		for _, leaf := range branch.kids {
			t.trace(leaf, false)
			lower.take(leaf)
			t.release(leaf)
		}
		t.release(branch)
	}
	if len(lower.records) > 0 {
		lower.makeKeys()
		lower.bisect(lower.order, ceilDiv(len(lower.order), t.subtreeSize(0, 1)), 0, 1)
	}
	upper.nodes = append(rest, lower.built...)
	t.root = upper.packRoot(2)
	t.shorten()
	return len(lower.records) + len(upper.nodes)
}

// takeBranches dismantles the levels above the branches, and discards branches in which everything has expired.
func (p *packer) takeBranches(n *node) {
	switch {
	case n.box.expires < p.tree.now:
		p.tree.discard(n)
	case n.level == 1:
		p.nodes = append(p.nodes, n)
	default:
		for _, kid := range n.kids {
			p.takeBranches(kid)
		}
		p.tree.release(n)
	}
}

// choosePiece divides branches into the most worn one with those most like it, and the rest.
func (t *Tree) choosePiece(branches []*node) (rest, piece []*node) {
	if len(branches) <= pieceBranches {
		return branches[:0], branches
	}
	// Branches that nobody updates wear too, slowly, because their entries drift and expire all the same.
	ageing := 1 + repackPrice*pieceBranches*t.subtreeSize(0, 1)/(4*len(branches))
	seed := branches[0]
	for _, b := range branches {
		b.wear += ageing
		b.box.moveTo(t.now, t.opts.Dims)
		if b.wear > seed.wear {
			seed = b
		}
	}
	rest = branches
	for range pieceBranches {
		best, bestGap := 0, math.Inf(1)
		for i, b := range rest {
			if gap := t.boxDistance(seed, b); gap < bestGap {
				best, bestGap = i, gap
			}
		}
		last := len(rest) - 1
		rest[best], rest[last] = rest[last], rest[best]
		rest = rest[:last]
	}
	return rest, branches[len(rest):]
}

// boxDistance sums the distances between the matching sides of two boxes. It is least for a node and itself.
func (t *Tree) boxDistance(a, b *node) float64 {
	if a == b {
		return -1
	}
	sum := 0.0
	for d := range t.opts.Dims {
		sum += math.Abs(a.box.axes[d].lo-b.box.axes[d].lo) + math.Abs(a.box.axes[d].hi-b.box.axes[d].hi)
	}
	return sum
}
