package geo

import (
	"cmp"
	"math"
	"slices"
)

// A rectTree is a balanced hierarchy of bounding rectangles over a list of items, stored in preorder.
type rectTree []rect

// A branch is the node of a rectTree that covers the items from lo up to, but not including, hi.
type branch struct{ node, lo, hi int }

func (b branch) leaf() bool { return b.hi-b.lo == 1 }

func (b branch) children() (left, right branch) {
	mid := (b.lo + b.hi) / 2
	return branch{b.node + 1, b.lo, mid}, branch{b.node + 2*(mid-b.lo), mid, b.hi}
}

func newRectTree(items int, bounds func(item int) rect) rectTree {
	if items == 0 {
		return nil
	}
	t := make(rectTree, 2*items-1)
	t.fill(t.root(), bounds)
	return t
}

func (t rectTree) root() branch { return branch{0, 0, (len(t) + 1) / 2} }

func (t rectTree) fill(b branch, bounds func(item int) rect) rect {
	if b.leaf() {
		t[b.node] = bounds(b.lo)
	} else {
		left, right := b.children()
		t[b.node] = t.fill(left, bounds).union(t.fill(right, bounds))
	}
	return t[b.node]
}

// any reports whether match holds for some item whose rectangle, like all those above it, is near.
func (t rectTree) any(near func(rect) bool, match func(item int) bool) bool {
	return len(t) > 0 && t.anyBelow(t.root(), near, match)
}

func (t rectTree) anyBelow(b branch, near func(rect) bool, match func(item int) bool) bool {
	if !near(t[b.node]) {
		return false
	}
	if b.leaf() {
		return match(b.lo)
	}
	left, right := b.children()
	return t.anyBelow(left, near, match) || t.anyBelow(right, near, match)
}

// cluster reorders items so that neighbours share branches, and returns their tree. It tiles them: into columns from
// west to east, and each column from south to north.
func cluster[T any](items []T, bounds func(T) rect) rectTree {
	slices.SortFunc(items, func(a, b T) int { return cmp.Compare(bounds(a).west, bounds(b).west) })
	for column := range slices.Chunk(items, int(math.Sqrt(float64(len(items))))+1) {
		slices.SortFunc(column, func(a, b T) int { return cmp.Compare(bounds(a).south, bounds(b).south) })
	}
	return newRectTree(len(items), func(i int) rect { return bounds(items[i]) })
}
