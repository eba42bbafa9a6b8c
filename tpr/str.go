package tpr

import "math"

// slabs is how many slabs to cut along each axis of phase space.
type slabs [2 * maxDims]float64

// packBottomUp builds a tree level by level, tiling each into the slabs that plan gives for that many nodes.
func (p *packer) packBottomUp(plan func(nodes int) slabs) *node {
	for level := int32(0); ; level++ {
		p.makeKeys()
		if nodes := ceilDiv(len(p.order), p.tree.packedSize(level)); nodes > 1 {
			p.tile(p.order, nodes, plan(nodes), 2*p.tree.opts.Dims-1, level)
		} else {
			root := p.tree.newNode(level)
			p.fill(root, p.order)
			return root
		}
		p.records, p.nodes, p.built = nil, p.built, nil
	}
}

// tile cuts a run into slabs along one axis, and each slab along the axes below, until it has the given number of
// nodes. It appends them to built.
func (p *packer) tile(run []rank, nodes int, plan slabs, axis int, level int32) {
	if nodes == 1 {
		n := p.tree.newNode(level)
		p.fill(n, run)
		p.built = append(p.built, n)
		return
	}
	count := nodes
	if axis > 0 {
		count = int(min(max(math.Round(plan[axis]), 1), float64(nodes)))
	}
	firstNode := func(slab int) int { return nodes * slab / count }
	start := func(slab int) int { return len(run) * firstNode(slab) / nodes }
	p.rankBy(run, axis)
	sortIntoParts(run, 0, count, start)
	for i := range count {
		p.tile(run[start(i):start(i+1)], firstNode(i+1)-firstNode(i), plan, axis-1, level)
	}
}

// aspect is α(H): the ratio of a node's extent in velocity to its extent in position that gives uniform data the
// least volume over the horizon.
func aspect(dims int, horizon float64) float64 {
	return [...]float64{1: 2, 2: math.Sqrt(3), 3: 1.56828}[dims] / horizon
}

// planSTR cuts phase space into cells that measure s along each position and α(H)*s along each velocity.
func (p *packer) planSTR(nodes int) (plan slabs) {
	dims := p.tree.opts.Dims
	logVolume, axes := 0.0, 0.0
	for axis := range 2 * dims {
		lo, hi := p.keyRange(axis)
		plan[axis] = hi - lo
		if axis >= dims {
			plan[axis] /= aspect(dims, p.tree.Horizon())
		}
		if plan[axis] > 0 {
			logVolume += math.Log(plan[axis])
			axes++
		}
	}
	for axis, extent := range plan {
		if extent > 0 {
			plan[axis] /= math.Exp((logVolume - math.Log(float64(nodes))) / axes)
		}
	}
	return plan
}

// coordinate returns one coordinate of a member's key, finite even if the key overflowed.
func (p *packer) coordinate(member, axis int) float64 {
	return float64(min(max(p.keys[member][axis], -math.MaxFloat32), math.MaxFloat32))
}

func (p *packer) keyRange(axis int) (lo, hi float64) {
	lo, hi = math.Inf(1), math.Inf(-1)
	for i := range p.keys {
		lo, hi = min(lo, p.coordinate(i, axis)), max(hi, p.coordinate(i, axis))
	}
	return lo, hi
}
