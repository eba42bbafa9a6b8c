package tpr

import "slices"

// node is a leaf, which holds entries, or an inner node, which holds nodes one level down.
type node struct {
	parent *node
	box    box

	stamps  []stamp  // a leaf's entries
	motions []motion // Dims for each of them
	kids    []*node

	id    uint32 // index in Tree.nodes, from 1
	level int32  // 0 for a leaf
	wear  int    // changes since a leaf was last tightened, or its parent repacked
}

func (n *node) isLeaf() bool { return n.level == 0 }
func (n *node) size() int    { return len(n.stamps) + len(n.kids) }

// axes returns the motions of a leaf's i-th entry.
func (n *node) axes(i, dims int) []motion { return n.motions[i*dims : (i+1)*dims] }

func (n *node) record(i, dims int) record {
	r := record{stamp: n.stamps[i]}
	for d, m := range n.axes(i, dims) {
		r.axes[d] = m
	}
	return r
}

func (n *node) adopt(kid *node) {
	kid.parent = n
	n.kids = append(n.kids, kid)
}

func (n *node) removeChild(kid *node) {
	i := slices.Index(n.kids, kid)
	n.kids = slices.Delete(n.kids, i, i+1)
}

func (t *Tree) capacity(n *node) int {
	if n.isLeaf() {
		return t.opts.LeafSize
	}
	return t.opts.Fanout
}

// newNode returns an empty node with room for one member too many, which it holds until it is split.
func (t *Tree) newNode(level int32) *node {
	var n *node
	if spare := &t.spare[min(level, 1)]; len(*spare) > 0 {
		n = pop(spare)
	} else {
		n = t.allocate(level)
	}
	n.level, n.parent, n.wear = level, nil, 0
	n.box.setEmpty(t.boundTime(), t.opts.Dims)
	return n
}

func (t *Tree) allocate(level int32) *node {
	n := new(node)
	if level == 0 {
		n.stamps = make([]stamp, 0, t.opts.LeafSize+1)
		n.motions = make([]motion, 0, (t.opts.LeafSize+1)*t.opts.Dims)
	} else {
		n.kids = make([]*node, 0, t.opts.Fanout+1)
	}
	if len(t.unusedIDs) > 0 {
		n.id = pop(&t.unusedIDs)
		t.nodes[n.id] = n
	} else {
		n.id = uint32(len(t.nodes))
		t.nodes = append(t.nodes, n)
	}
	return n
}

// maxSpare is how many released nodes of a kind are kept for reuse: more than one repacking turns over.
const maxSpare = 320

// release gives up a node whose members have gone elsewhere.
func (t *Tree) release(n *node) {
	clear(n.kids)
	n.stamps, n.motions, n.kids, n.parent = n.stamps[:0], n.motions[:0], n.kids[:0], nil
	if spare := &t.spare[min(n.level, 1)]; len(*spare) < maxSpare {
		*spare = append(*spare, n)
		return
	}
	t.nodes[n.id] = nil
	t.unusedIDs = append(t.unusedIDs, n.id)
}

// discard releases a subtree and forgets its entries.
func (t *Tree) discard(n *node) {
	for i := range n.stamps {
		t.forget(n.stamps[i].id)
	}
	for _, kid := range n.kids {
		t.discard(kid)
	}
	t.release(n)
}

func (t *Tree) forget(id uint32) {
	t.places[id] = 0
	t.count--
}

// locate returns the leaf that holds an entry and its index there, or nil.
func (t *Tree) locate(id uint32) (leaf *node, i int) {
	if uint64(id) >= uint64(len(t.places)) {
		return nil, 0
	}
	place := t.places[id]
	return t.nodes[place>>t.slotBits], int(place & (1<<t.slotBits - 1))
}

// store writes an entry to a leaf's i-th slot.
func (t *Tree) store(leaf *node, i int, s stamp, axes []motion) {
	leaf.stamps[i] = s
	copy(leaf.axes(i, len(axes)), axes)
}

// push adds an entry to a leaf, leaving the bounds to the caller.
func (t *Tree) push(leaf *node, r *record) {
	i, dims := len(leaf.stamps), t.opts.Dims
	leaf.stamps, leaf.motions = leaf.stamps[:i+1], leaf.motions[:(i+1)*dims]
	t.store(leaf, i, r.stamp, r.axes[:dims])
	t.places[r.id] = leaf.id<<t.slotBits | uint32(i)
}

// drop removes and forgets a leaf's i-th entry. The last one takes its slot.
func (t *Tree) drop(leaf *node, i int) {
	last, dims := len(leaf.stamps)-1, t.opts.Dims
	t.places[leaf.stamps[last].id] = leaf.id<<t.slotBits | uint32(i)
	t.forget(leaf.stamps[i].id)
	t.store(leaf, i, leaf.stamps[last], leaf.axes(last, dims))
	leaf.stamps, leaf.motions = leaf.stamps[:last], leaf.motions[:last*dims]
}

func (t *Tree) trace(n *node, write bool) {
	if t.opts.Trace != nil {
		t.opts.Trace(n.id, write)
	}
}

func pop[T any](s *[]T) T {
	last := len(*s) - 1
	v := (*s)[last]
	clear((*s)[last:])
	*s = (*s)[:last]
	return v
}

// resized returns a slice of length n with arbitrary contents, reusing s if it can.
func resized[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

func ceilDiv(a, b int) int { return (a + b - 1) / b }
