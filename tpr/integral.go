package tpr

import (
	"math"
	"slices"
)

// period is the time over which the R*-tree's measures of a rectangle are integrated.
type period struct {
	dims         int
	from, length float64
}

func (t *Tree) period() period { return period{t.opts.Dims, t.now, t.Horizon()} }

// until cuts the period short at an expiry.
func (p period) until(expires float64) period {
	if life := expires - p.from; life < p.length {
		p.length = max(life, 0)
	}
	return p
}

// simpson integrates a function from its values at the start, middle and end. It is exact up to cubics, which covers
// every product of at most three linear widths.
func simpson(length, start, middle, end float64) float64 {
	return length / 6 * (start + 4*middle + end)
}

// volume integrates a box's length, area or volume.
func (p period) volume(b *box) float64 {
	h, dt := p.until(b.expires).length, p.from-b.time
	start, middle, end := 1.0, 1.0, 1.0
	for d := range p.dims {
		s := &b.axes[d]
		start, middle, end = start*s.width(dt), middle*s.width(dt+h/2), end*s.width(dt+h)
	}
	return simpson(h, start, middle, end)
}

// margin integrates the sum of a box's widths and, in three dimensions, of its faces.
func (p period) margin(b *box) float64 {
	at := func(dt float64) float64 {
		var w Vec
		for d := range p.dims {
			w[d] = b.axes[d].width(dt)
		}
		if p.dims < 3 {
			return w[0] + w[1]
		}
		return w[0] + w[1] + w[2] + w[0]*w[1] + w[0]*w[2] + w[1]*w[2]
	}
	h, dt := p.until(b.expires).length, p.from-b.time
	return simpson(h, at(dt), at(dt+h/2), at(dt+h))
}

// overlap integrates the volume that two boxes share. Their intersection is itself a moving box, except at the
// moments when a side of one passes the same side of the other, so it is integrated from each of those to the next.
func (p period) overlap(a, b *box) float64 {
	h := p.until(a.expires).until(b.expires).length
	var as, bs [maxDims]span
	meet := stretch{0, 1}
	for d := range p.dims {
		as[d], bs[d] = a.axes[d].after(p.from-a.time), b.axes[d].after(p.from-b.time)
		aEnd, bEnd := as[d].after(h), bs[d].after(h)
		meet = meet.whileNonNegative(as[d].hi-bs[d].lo, aEnd.hi-bEnd.lo)
		meet = meet.whileNonNegative(bs[d].hi-as[d].lo, bEnd.hi-aEnd.lo)
		if meet.from >= meet.to {
			return 0
		}
	}
	from, to := meet.from*h, meet.to*h
	turns := make([]float64, 0, 2*maxDims+1)
	for d := range p.dims {
		x, y := &as[d], &bs[d]
		for _, passing := range [...]float64{(x.lo - y.lo) / (y.vlo - x.vlo), (x.hi - y.hi) / (y.vhi - x.vhi)} {
			if passing > from && passing < to {
				turns = append(turns, passing)
			}
		}
	}
	slices.Sort(turns)
	shared := func(dt float64) float64 {
		volume := 1.0
		for d := range p.dims {
			x, y := as[d].after(dt), bs[d].after(dt)
			volume *= min(x.hi, y.hi) - max(x.lo, y.lo)
		}
		return volume
	}
	sum, start := 0.0, shared(from)
	for _, turn := range append(turns, to) {
		end := shared(turn)
		sum += simpson(turn-from, start, shared((from+turn)/2), end)
		from, start = turn, end
	}
	return sum
}

// distance integrates the distance between the centres of two boxes.
func (p period) distance(a, b *box) float64 {
	var apart quadratic
	for d := range p.dims {
		x, y := a.axes[d].after(p.from-a.time), b.axes[d].after(p.from-b.time)
		apart.addSquare((x.lo+x.hi-y.lo-y.hi)/2, (x.vlo+x.vhi-y.vlo-y.vhi)/2)
	}
	h := p.until(a.expires).until(b.expires).length
	if apart.a*h*h <= 1e-6*apart.c { // the closed form would cancel, and the distance hardly changes
		return simpson(h, math.Sqrt(apart.at(0)), math.Sqrt(apart.at(h/2)), math.Sqrt(apart.at(h)))
	}
	// The distance is hypot(miss, u), where u is how far one centre has travelled since it was closest to the other.
	speed := math.Sqrt(apart.a)
	start := apart.b / (2 * speed)
	miss := math.Sqrt(max(apart.c-start*start, 0))
	primitive := func(u float64) float64 {
		if miss <= 1e-9*math.Abs(u) {
			return u * math.Abs(u) / 2
		}
		return (u*math.Hypot(miss, u) + miss*miss*math.Asinh(u/miss)) / 2
	}
	return (primitive(start+speed*h) - primitive(start)) / speed
}

// quadratic is a*t*t + b*t + c: the squared distance between two points in linear motion.
type quadratic struct{ a, b, c float64 }

// addSquare adds (x + v*t) squared.
func (q *quadratic) addSquare(x, v float64) { q.a, q.b, q.c = q.a+v*v, q.b+2*x*v, q.c+x*x }

func (q quadratic) at(t float64) float64 { return (q.a*t+q.b)*t + q.c }

// crossings returns the times at which q equals o. Those that do not exist are NaN or infinite.
func (q quadratic) crossings(o quadratic) [2]float64 {
	a, b, c := q.a-o.a, q.b-o.b, q.c-o.c
	half := -(b + math.Copysign(math.Sqrt(b*b-4*a*c), b)) / 2 // adds like signs, so that nothing cancels
	return [2]float64{half / a, c / half}
}
