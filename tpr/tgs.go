package tpr

import "math"

// greedyCut is one step of the TGS loader. It tries each axis and each number of whole subtrees of the given size,
// and moves to the front of the run the subtrees for which the two parts have the least volume. It returns how many.
func (p *packer) greedyCut(run []rank, size int) int {
	period, count := p.tree.period(), ceilDiv(len(run), size)
	start := func(part int) int { return min(part*size, len(run)) }
	parts, rest := make([]box, count), make([]box, count)

	bestAxis, bestCount, least := 0, count/2, math.Inf(1)
	for axis := range 2 * period.dims {
		p.rankBy(run, axis)
		sortIntoParts(run, 0, count, start)
		for i := count - 1; i >= 0; i-- {
			parts[i] = p.boundKeys(run[start(i):start(i+1)])
			rest[i] = parts[i]
			if i+1 < count {
				rest[i].include(&rest[i+1], period.dims)
			}
		}
		first := parts[0]
		for i := 1; i < count; i++ {
			if cost := period.volume(&first) + period.volume(&rest[i]); cost < least {
				bestAxis, bestCount, least = axis, i, cost
			}
			first.include(&parts[i], period.dims)
		}
	}
	p.rankBy(run, bestAxis)
	selectSmallest(run, start(bestCount))
	return bestCount
}

// boundKeys returns the conservative box around a run's keys.
func (p *packer) boundKeys(run []rank) (b box) {
	dims := p.tree.opts.Dims
	b.setEmpty(p.tree.now, dims)
	b.expires = math.Inf(1)
	for _, r := range run {
		k := &p.keys[r.member()]
		for d := range dims {
			pos, vel := float64(k[d]), float64(k[dims+d])
			b.axes[d] = b.axes[d].join(span{pos, pos, vel, vel})
		}
	}
	return b
}
