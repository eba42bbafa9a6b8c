package tpr

import "math"

// fitter computes the bounds that take advantage of expiry. Each kind only picks a velocity for each side. Placing a
// side at that velocity so that it clears every member is common to all, so no kind can lose an entry.
type fitter struct {
	period       period
	upper, lower [maxDims]side // lower is mirrored, so that both are fitted from above
}

// side is the members' paths on one axis, to be bounded from above. Times count from now.
type side struct {
	paths    []path
	top      float64 // the highest start
	minSlope float64 // the highest velocity of a path that never ends, or -Inf
}

type path struct{ start, vel, life float64 }

func (p path) end() float64 { return p.start + p.vel*p.life }

// fit bounds members, which are as of the start of the period. firstAxis varies the order of a near-optimal fit, so
// that no axis is favoured throughout the tree.
func (f *fitter) fit(kind Bounds, p period, members []box, firstAxis int) box {
	b := box{time: p.from, expires: math.Inf(-1)}
	for i := range members {
		b.extendExpiry(members[i].expires)
	}
	f.gather(p.until(b.expires), members)
	switch kind {
	case Static:
		for d := range p.dims {
			b.axes[d] = f.place(d, 0, 0)
		}
	case UpdateMinimum:
		for d := range p.dims {
			b.axes[d] = f.balancedAt(d, 0)
		}
	case NearOptimal:
		var done [maxDims]span
		for i := range p.dims {
			d := (firstAxis + i) % p.dims
			b.axes[d] = f.balancedAt(d, median(done[:i], f.period.length))
			done[i] = b.axes[d]
		}
	default:
		b = f.optimal(b, 0)
	}
	return b
}

func (f *fitter) gather(p period, members []box) {
	f.period = p
	for d := range p.dims {
		f.upper[d].reset()
		f.lower[d].reset()
		for i := range members {
			s, life := &members[i].axes[d], max(members[i].expires-p.from, 0)
			f.upper[d].add(path{s.hi, s.vhi, life})
			f.lower[d].add(path{-s.lo, -s.vlo, life})
		}
	}
}

// optimal completes b from axis d on. The best box is balanced on each axis at some time, so it tries every distinct
// balance on all axes but the last, where the median gives the best directly.
func (f *fitter) optimal(b box, d int) box {
	if d == f.period.dims-1 {
		b.axes[d] = f.balancedAt(d, median(b.axes[:d], f.period.length))
		return b
	}
	var best box
	for at := 0.0; at == 0 || at < f.period.length; {
		up, upUntil := f.upper[d].bridge(at)
		down, downUntil := f.lower[d].bridge(at)
		b.axes[d] = f.place(d, up, down)
		if whole := f.optimal(b, d+1); at == 0 || f.period.volume(&whole) < f.period.volume(&best) {
			best = whole
		}
		at = min(upUntil, downUntil)
	}
	return best
}

// median returns the centre of mass, in time, of the volume that the given spans sweep out during h. The next axis
// adds least to that volume if it is narrowest at this time.
func median(spans []span, h float64) float64 {
	start, middle, end := 1.0, 1.0, 1.0
	for _, s := range spans {
		start, middle, end = start*s.width(0), middle*s.width(h/2), end*s.width(h)
	}
	if m := simpson(h, 0, middle*h/2, end*h) / simpson(h, start, middle, end); m >= 0 && m <= h {
		return m
	}
	return h / 2 // there is no volume to weigh
}

// balancedAt returns the span on axis d that is narrowest at the given time.
func (f *fitter) balancedAt(d int, at float64) span {
	up, _ := f.upper[d].bridge(at)
	down, _ := f.lower[d].bridge(at)
	return f.place(d, up, down)
}

func (f *fitter) place(d int, up, down float64) span {
	hi, vhi := f.upper[d].line(up)
	lo, vlo := f.lower[d].line(down)
	return span{-lo, hi, -vlo, vhi}
}

func (s *side) reset() { s.paths, s.top, s.minSlope = s.paths[:0], math.Inf(-1), math.Inf(-1) }

func (s *side) add(p path) {
	if p.start > s.top {
		s.top = p.start
	}
	if math.IsInf(p.life, 1) {
		s.minSlope = max(s.minSlope, p.vel)
	} else {
		s.paths = append(s.paths, p)
	}
}

// line returns the lowest line above all paths that has the given slope, or the least slope possible.
func (s *side) line(slope float64) (start, vel float64) {
	start, vel = s.top, max(slope, s.minSlope)
	for _, p := range s.paths {
		if needed := p.start + (p.vel-vel)*p.life; needed > start {
			start = needed
		}
	}
	return start + math.Abs(start)*arithmeticError, vel + math.Abs(vel)*arithmeticError
}

// bridge returns the slope of the edge of the paths' convex hull that spans the given time, and when that edge ends.
// It finds the edge without building the hull, by swinging a line about its left and right ends in turn.
func (s *side) bridge(at float64) (slope, until float64) {
	const maxSwings = 32 // a handful do; rounding could make collinear points take turns for ever
	leftTime, left := 0.0, s.top
	for range maxSwings {
		slope, until = math.Inf(-1), math.Inf(1)
		right := 0.0
		for _, p := range s.paths {
			if p.life > at && p.end()-left > slope*(p.life-leftTime) {
				slope, until, right = (p.end()-left)/(p.life-leftTime), p.life, p.end()
			}
		}
		if math.IsInf(until, 1) {
			break
		}
		before := leftTime
		leftTime, left, slope = 0, s.top, (right-s.top)/until
		for _, p := range s.paths {
			if p.life <= at && right-p.end() < slope*(until-p.life) {
				leftTime, left, slope = p.life, p.end(), (right-p.end())/(until-p.life)
			}
		}
		if leftTime == before {
			break
		}
	}
	slope = max(slope, s.minSlope)
	if !(math.Abs(slope) < beyond) {
		slope = 0 // every path ends now
	}
	return slope, until
}
