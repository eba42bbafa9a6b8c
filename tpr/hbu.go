package tpr

import "math"

const histogramBuckets = 1024

// histogram counts the keys along one axis in buckets of equal width.
type histogram struct {
	counts    []int
	total     int
	width     float64
	deviation float64
}

func (p *packer) histogram(axis int) histogram {
	lo, hi := p.keyRange(axis)
	h := histogram{counts: make([]int, histogramBuckets), total: len(p.keys), width: (hi - lo) / histogramBuckets}
	var sum, squares float64
	for i := range p.keys {
		x := p.coordinate(i, axis) - lo
		sum, squares = sum+x, squares+x*x
		h.counts[min(int(x/(h.width+absoluteError)), histogramBuckets-1)]++
	}
	mean := sum / float64(h.total)
	h.deviation = math.Sqrt(max(squares/float64(h.total)-mean*mean, 0)) + absoluteError
	return h
}

// extent returns the summed extents of the given number of equally full slabs. That is the whole range, less the
// empty stretches that fall between two slabs.
func (h *histogram) extent(slabs int) float64 {
	perSlab, seen, buckets := ceilDiv(h.total, slabs), 0, 0
	for _, count := range h.counts {
		if count > 0 || seen%perSlab != 0 {
			buckets++
		}
		seen += count
	}
	return float64(buckets) * h.width
}

// slabCost is the summed length, over the horizon, of the cells that s slabs of position and v of velocity make.
func slabCost(pos, vel *histogram, s, v int, horizon float64) float64 {
	return float64(v)*pos.extent(s)*horizon + float64(s)*vel.extent(v)*horizon*horizon/2
}

// divideCells finds the cheapest numbers of position and velocity slabs that give one dimension enough cells.
func divideCells(pos, vel *histogram, cells int, horizon float64) (s, v int) {
	s, v = cells, 1
	least := slabCost(pos, vel, s, v, horizon)
	for few := 1; (few-1)*(few-1) < cells; few++ {
		many := ceilDiv(cells, few)
		for _, try := range [...][2]int{{many, few}, {few, many}} {
			if cost := slabCost(pos, vel, try[0], try[1], horizon); cost < least {
				s, v, least = try[0], try[1], cost
			}
		}
	}
	return s, v
}

// planHBU gives each dimension cells in proportion to the product of its deviations in position and velocity, and
// then divides them between the two by the histograms.
func (p *packer) planHBU(nodes int) (plan slabs) {
	dims := p.tree.opts.Dims
	var pos, vel [maxDims]histogram
	var logSpread Vec
	logRest := 0.0
	for d := range dims {
		pos[d], vel[d] = p.histogram(d), p.histogram(dims+d)
		logSpread[d] = math.Log(pos[d].deviation * vel[d].deviation)
		logRest += logSpread[d]
	}
	remaining := float64(nodes)
	for d := dims - 1; d >= 0; d-- {
		share := math.Exp(logSpread[d] + (math.Log(remaining)-logRest)/float64(d+1))
		cells := min(max(share, 1), remaining)
		s, v := divideCells(&pos[d], &vel[d], int(math.Round(cells)), p.tree.Horizon())
		plan[d], plan[dims+d] = float64(s), float64(v)
		remaining, logRest = remaining/cells, logRest-logSpread[d]
	}
	return plan
}
