package tpr

import (
	"math"
	"math/rand/v2"
	"testing"
)

const integralsFrom = 1

func integrate(to float64, f func(t float64) float64) (sum float64) {
	const steps = 4000
	step := (to - integralsFrom) / steps
	for i := range steps {
		sum += f(integralsFrom+(float64(i)+0.5)*step) * step
	}
	return sum
}

func near(got, want, tolerance float64) bool {
	return math.Abs(got-want) <= tolerance*(1+math.Abs(want))
}

// randomBox uses small whole numbers, so that sides often coincide, touch or move in parallel.
func randomBox(rng *rand.Rand) box {
	b := box{time: -float64(rng.IntN(3)), expires: [...]float64{math.Inf(1), 4, 7}[rng.IntN(3)]}
	for d := range b.axes {
		lo, vlo := float64(rng.IntN(9)), float64(rng.IntN(5)-2)
		b.axes[d] = span{lo, lo + float64(rng.IntN(9)), vlo, vlo + float64(rng.IntN(3))}
	}
	return b
}

func TestIntegralsAgainstNumericalIntegration(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range 600 {
		a, b, p := randomBox(rng), randomBox(rng), period{dims: 1 + i%3, from: integralsFrom, length: 9}
		if i%5 == 0 { // nearly or exactly parallel
			for d := range b.axes {
				b.axes[d].vlo, b.axes[d].vhi = a.axes[d].vlo, a.axes[d].vhi+float64(i%2)*1e-9
			}
		}
		at := func(t float64) (m struct{ volume, margin, overlap, distance float64 }) {
			m.volume, m.overlap = 1, 1
			var w Vec
			for d := range p.dims {
				x, y := a.axes[d].after(t-a.time), b.axes[d].after(t-b.time)
				w[d] = x.hi - x.lo
				m.volume, m.margin = m.volume*w[d], m.margin+w[d]
				m.overlap *= max(min(x.hi, y.hi)-max(x.lo, y.lo), 0)
				m.distance = math.Hypot(m.distance, (x.lo+x.hi)/2-(y.lo+y.hi)/2)
			}
			if p.dims == 3 {
				m.margin += w[0]*w[1] + w[1]*w[2] + w[2]*w[0]
			}
			return m
		}
		own, both := min(10, a.expires), min(10, a.expires, b.expires)
		for name, pair := range map[string][2]float64{
			"volume":   {p.volume(&a), integrate(own, func(t float64) float64 { return at(t).volume })},
			"margin":   {p.margin(&a), integrate(own, func(t float64) float64 { return at(t).margin })},
			"overlap":  {p.overlap(&a, &b), integrate(both, func(t float64) float64 { return at(t).overlap })},
			"distance": {p.distance(&a, &b), integrate(both, func(t float64) float64 { return at(t).distance })},
		} {
			if !near(pair[0], pair[1], 1e-4) {
				t.Errorf("%s of %+v and %+v over %+v is %v, want %v", name, a, b, p, pair[0], pair[1])
			}
		}
	}
}
