package tpr

import "math"

// span is an interval on one axis whose ends move.
type span struct{ lo, hi, vlo, vhi float64 }

// after returns the span as it is dt later.
func (s span) after(dt float64) span {
	return span{s.lo + s.vlo*dt, s.hi + s.vhi*dt, s.vlo, s.vhi}
}

// join returns the conservative bound of two spans: the outermost ends, moving at the outermost velocities.
func (s span) join(o span) span {
	if o.lo < s.lo {
		s.lo = o.lo
	}
	if o.hi > s.hi {
		s.hi = o.hi
	}
	if o.vlo < s.vlo {
		s.vlo = o.vlo
	}
	if o.vhi > s.vhi {
		s.vhi = o.vhi
	}
	return s
}

func (s span) width(dt float64) float64 { return s.hi - s.lo + (s.vhi-s.vlo)*dt }

// positive is max(x, 0) for finite x, but quicker.
func positive(x float64) float64 { return (x + math.Abs(x)) * 0.5 }

// span bounds the unrounded entry from dt after its own time onwards.
func (m motion) span(dt float64) span {
	pos, slack := m.at(dt)
	vel := float64(m.vel)
	return span{pos - slack, pos + slack, vel - roundingError(vel), vel + roundingError(vel)}
}

// box is a time-parameterised rectangle. A node's box holds each entry below it from the tree's current time until
// that entry expires.
type box struct {
	time    float64 // when the axes are as written
	expires float64
	axes    [maxDims]span
}

// setEntry makes b the bound of one entry, as of the given time.
func (b *box) setEntry(s *stamp, axes []motion, time float64) {
	b.time, b.expires = time, s.expires()
	for d, m := range axes {
		b.axes[d] = m.span(time - s.time)
	}
}

// setEmpty makes b the box that holds nothing.
func (b *box) setEmpty(time float64, dims int) {
	inf := math.Inf(1)
	b.time, b.expires = time, -inf
	for d := range dims {
		b.axes[d] = span{inf, -inf, math.MaxFloat64, -math.MaxFloat64}
	}
}

// moveTo rewrites b as of another time.
func (b *box) moveTo(time float64, dims int) {
	for d := range dims {
		b.axes[d] = b.axes[d].after(time - b.time)
	}
	b.time = time
}

// include widens b to hold o as well, from o's time onwards.
func (b *box) include(o *box, dims int) {
	dt := o.time - b.time
	for d := range dims {
		b.axes[d] = b.axes[d].after(dt).join(o.axes[d])
	}
	b.time = o.time
	b.extendExpiry(o.expires)
}

func (b *box) extendExpiry(expires float64) {
	if expires > b.expires {
		b.expires = expires
	}
}
