package tpr

import (
	"math"
	"slices"
	"sync"
)

// packer groups loose members, either entries or nodes of one level, into nodes.
type packer struct {
	tree    *Tree
	records []record
	nodes   []*node

	keys  []key  // one for each member
	order []rank // the members, rearranged so that each group is a run
	built []*node

	bounds []box // scratch space for splits
	greedy bool  // cut as TGS does
}

// key places a member in phase space: its position now on each axis, then its velocity on each.
type key [2 * maxDims]float32

// packers are shared between trees, so that none pays for scratch space while it is idle.
var packers = sync.Pool{New: func() any { return new(packer) }}

func borrowPacker(t *Tree) *packer {
	p := packers.Get().(*packer)
	p.tree = t
	return p
}

func (p *packer) release() {
	clear(p.nodes[:cap(p.nodes)])
	clear(p.built[:cap(p.built)])
	p.tree, p.records, p.nodes, p.built = nil, p.records[:0], p.nodes[:0], p.built[:0]
	packers.Put(p)
}

// take empties a node into the packer, purging expired entries.
func (p *packer) take(n *node) {
	t := p.tree
	for i := range n.stamps {
		if n.stamps[i].expires() < t.now {
			t.forget(n.stamps[i].id)
		} else {
			p.records = append(p.records, n.record(i, t.opts.Dims))
		}
	}
	p.nodes = append(p.nodes, n.kids...)
	clear(n.kids)
	n.stamps, n.motions, n.kids = n.stamps[:0], n.motions[:0], n.kids[:0]
}

// fill puts a run of members into an empty node.
func (p *packer) fill(n *node, run []rank) {
	for _, r := range run {
		if n.isLeaf() {
			p.tree.push(n, &p.records[r.member()])
		} else {
			n.adopt(p.nodes[r.member()])
		}
	}
	p.tree.tighten(n)
}

func (p *packer) makeKeys() {
	now, dims := p.tree.now, p.tree.opts.Dims
	n := len(p.records) + len(p.nodes)
	p.keys, p.order = resized(p.keys, n), resized(p.order, n)
	for i := range p.order {
		p.order[i] = rank(i)
	}
	for i := range p.records {
		r, k := &p.records[i], &p.keys[i]
		for d, m := range r.axes[:dims] {
			k[d], k[dims+d] = float32(float64(m.pos)+float64(m.vel)*(now-r.time)), m.vel
		}
	}
	for i, n := range p.nodes {
		for d := range dims {
			s := n.box.axes[d].after(now - n.box.time)
			p.keys[i][d], p.keys[i][dims+d] = float32((s.lo+s.hi)/2), float32((s.vlo+s.vhi)/2)
		}
	}
}

// rankBy makes a run's ranks compare as the given coordinate of their keys does.
func (p *packer) rankBy(run []rank, axis int) {
	for i, r := range run {
		run[i] = makeRank(p.keys[r.member()][axis], r.member())
	}
}

// sortBy sets the order to members 0 to n-1 by increasing value.
func (p *packer) sortBy(n int, value func(member int) float64) {
	p.order = resized(p.order, n)
	for i := range p.order {
		p.order[i] = makeRank(float32(value(i)), uint32(i))
	}
	slices.Sort(p.order)
}

// cut moves to the front of a run the k members that come first along its widest axis.
func (p *packer) cut(run []rank, k int) {
	p.rankBy(run, p.widestAxis(run))
	selectSmallest(run, k)
}

// widestAxis returns the axis of phase space that adds most to the run's mean width over the horizon, judged from
// a sample.
func (p *packer) widestAxis(run []rank) int {
	const samples = 32
	dims, step := p.tree.opts.Dims, max(len(run)/samples, 1)
	best, bestWidth := 0, 0.0
	for axis := range 2 * dims {
		lo, hi := float32(math.Inf(1)), float32(math.Inf(-1))
		for i := 0; i < len(run); i += step {
			x := p.keys[run[i].member()][axis]
			lo, hi = min(lo, x), max(hi, x)
		}
		width := float64(hi - lo)
		if axis >= dims {
			width *= p.tree.Horizon() / 2
		}
		if width > bestWidth {
			best, bestWidth = axis, width
		}
	}
	return best
}

// packedSize is how many members a freshly packed node gets, which leaves room for a few more.
func (t *Tree) packedSize(level int32) int {
	size := t.opts.Fanout
	if level == 0 {
		size = t.opts.LeafSize
	}
	return size - size/16
}

// bisect packs a run into count subtrees and appends them to built. The members' own parents are at
// level bottom, the subtrees' roots at level top.
func (p *packer) bisect(run []rank, count int, bottom, top int32) {
	if count > 1 {
		first, k := count/2, len(run)*(count/2)/count
		if size := p.tree.subtreeSize(bottom, top); p.greedy {
			first = p.greedyCut(run, size)
			k = first * size
		} else {
			p.cut(run, k)
		}
		p.bisect(run[:k], first, bottom, top)
		p.bisect(run[k:], count-first, bottom, top)
		return
	}
	n := p.tree.newNode(top)
	if top == bottom {
		p.fill(n, run)
	} else {
		first := len(p.built)
		p.bisect(run, ceilDiv(len(run), p.tree.subtreeSize(bottom, top-1)), bottom, top-1)
		for _, kid := range p.built[first:] {
			n.adopt(kid)
		}
		p.built = p.built[:first]
		p.tree.tighten(n)
	}
	p.built = append(p.built, n)
}

// subtreeSize is how many members fit in packed levels bottom to top.
func (t *Tree) subtreeSize(bottom, top int32) int {
	size := 1
	for level := bottom; level <= top; level++ {
		size *= t.packedSize(level)
	}
	return size
}

// packRoot packs all members under one root. Their own parents are at level bottom.
func (p *packer) packRoot(bottom int32) *node {
	p.makeKeys()
	top := bottom
	for p.tree.subtreeSize(bottom, top) < len(p.order) {
		top++
	}
	p.bisect(p.order, 1, bottom, top)
	return pop(&p.built)
}
