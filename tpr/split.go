package tpr

import "math"

// bestSplit is the R*-tree's split, with integrals for its measures and with velocities as further axes. It arranges
// the order so that the returned number of members, at least minFill, form one node and the rest the other.
func (p *packer) bestSplit(boxes []box, minFill int) int {
	period, dims := p.tree.period(), p.tree.opts.Dims

	bestAxis, leastMargin := 0, math.Inf(1)
	for axis := range 2 * dims {
		margin := 0.0
		for _, upper := range [...]bool{false, true} {
			p.sortBySide(boxes, axis, upper)
			p.eachSplit(boxes, minFill, func(_ int, a, b *box) { margin += period.margin(a) + period.margin(b) })
		}
		if margin < leastMargin {
			bestAxis, leastMargin = axis, margin
		}
	}

	bestK, bestUpper, leastOverlap, leastVolume := len(boxes)/2, false, math.Inf(1), math.Inf(1)
	for _, upper := range [...]bool{false, true} {
		p.sortBySide(boxes, bestAxis, upper)
		p.eachSplit(boxes, minFill, func(k int, a, b *box) {
			overlap, volume := period.overlap(a, b), period.volume(a)+period.volume(b)
			if overlap < leastOverlap || overlap == leastOverlap && volume < leastVolume {
				bestK, bestUpper, leastOverlap, leastVolume = k, upper, overlap, volume
			}
		})
	}
	p.sortBySide(boxes, bestAxis, bestUpper)
	return bestK
}

// sortBySide orders boxes by the position or, for axes past the tree's dimensions, the velocity of one side.
func (p *packer) sortBySide(boxes []box, axis int, upper bool) {
	dims := p.tree.opts.Dims
	p.sortBy(len(boxes), func(i int) float64 {
		s := &boxes[i].axes[axis%dims]
		lo, hi := s.lo, s.hi
		if axis >= dims {
			lo, hi = s.vlo, s.vhi
		}
		if upper {
			return hi
		}
		return lo
	})
}

// eachSplit calls f with the bounds of the first k boxes in order and of the rest, for each k that leaves both with
// at least minFill.
func (p *packer) eachSplit(boxes []box, minFill int, f func(k int, first, rest *box)) {
	n, member := len(boxes), func(i int) *box { return &boxes[p.order[i].member()] }
	p.bounds = resized(p.bounds, n) // of the boxes from each on; the first is then reused for those before
	p.bounds[n-1] = *member(n - 1)
	for i := n - 2; i >= minFill; i-- {
		p.tree.merge(&p.bounds[i], &p.bounds[i+1], member(i))
	}
	first := &p.bounds[0]
	*first = *member(0)
	for k := 2; k <= n-minFill; k++ {
		p.tree.merge(first, first, member(k-1))
		if k >= minFill {
			f(k, first, &p.bounds[k])
		}
	}
}
