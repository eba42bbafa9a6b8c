package geo

import "math"

// A movingCircle is a circle whose centre follows a track and whose radius changes linearly.
type movingCircle struct {
	center      Track
	first, last Circle // before and after it moves
}

func (m *movingCircle) at(moving Span, ms int64) Circle {
	switch {
	case ms <= moving.From:
		return m.first
	case ms >= moving.To:
		return m.last
	}
	return Circle{Center: m.center.At(ms), Radius: lerp(m.first.Radius, m.last.Radius, moving.progress(ms))}
}

func (m *movingCircle) bounds(moving Span, from, to int64) Box {
	from, to = clamp(from, moving.From, moving.To), clamp(to, moving.From, moving.To)
	return m.center.extent(from, to).surroundings(max(m.at(moving, from).Radius, m.at(moving, to).Radius))
}

// cross finds when a straight piece of track is in the circle.
func (m *movingCircle) cross(f *stayFinder, t Track, end int64) {
	moving := f.sweep.moving
	a, b := m.at(moving, t.Time), m.at(moving, end)
	c := crossingSearch{track: t, center: Track{Point: a.Center, Time: t.Time}, radius: a.Radius / metresPerDegree}
	if moving.From <= t.Time && end <= moving.To {
		c.center = m.center.straight(t.Time, end)
		c.growth = (b.Radius - a.Radius) / metresPerDegree / seconds(t.Time, end)
	}
	length := float64(end - t.Time)
	c.bend = c.maxBend(length / 1000)
	c.search(f, c.sample(0), c.sample(length))
}

// A crossingSearch is a point and a circle, both changing linearly from the same instant.
//
// The times at which the point crosses the circle have no closed form. But its excess, the haversine of its distance
// less that of the radius, is smooth, and a bound on the second derivative says how far it can stray from the line
// between two samples. A few samples therefore settle a long stretch, and no crossing can hide between them.
type crossingSearch struct {
	track, center  Track
	radius, growth float64 // degrees of arc, and the same a second
	bend           float64 // at least |excess''|, per square millisecond
}

type sample struct{ ms, excess float64 }

func (s sample) inside() bool { return s.excess <= 0 }

func (c *crossingSearch) sample(ms float64) sample { return c.sampleWider(ms, 0) }

func (c *crossingSearch) sampleWider(ms, degrees float64) sample {
	dt := ms / 1000
	radius := c.radius + c.growth*dt + degrees
	if radius >= 180 {
		return sample{ms, min(haversine(c.center.after(dt), c.track.after(dt))-1, 0)}
	}
	return sample{ms, haversine(c.center.after(dt), c.track.after(dt)) - hav(radius)}
}

// maxBend bounds the second derivative of hav(Δlat) + cos(lat₁)·cos(lat₂)·hav(Δlon) - hav(radius) over dt seconds,
// term by term. The bound vanishes for a point that keeps pace with the centre along a meridian or a parallel.
func (c *crossingSearch) maxBend(dt float64) float64 {
	const perMs = radiansPerDegree / 1000
	p, q := c.track, c.center
	vp, vq := math.Abs(p.LatRate)*perMs, math.Abs(q.LatRate)*perMs
	dLat, dLon := (p.LatRate-q.LatRate)*perMs, math.Abs(p.LonRate-q.LonRate)*perMs
	cosP, cosQ := maxCosLat(p, dt), maxCosLat(q, dt)
	sinHalf := min((math.Abs(wrap(p.Lon-q.Lon))*radiansPerDegree+dLon*dt*1000)/2, 1)
	growth := c.growth * perMs
	return (dLat*dLat+growth*growth+cosP*cosQ*dLon*dLon)/2 +
		((vp*vp+vq*vq)*cosP*cosQ+2*vp*vq)*sinHalf*sinHalf +
		2*(vp*cosQ+vq*cosP)*dLon*sinHalf
}

func maxCosLat(t Track, dt float64) float64 {
	south, north := ordered(t.Lat, t.after(dt).Lat)
	return cosLat(clamp(0, south, north))
}

// search reports the times inside between two samples at whole milliseconds.
func (c *crossingSearch) search(f *stayFinder, a, b sample) {
	width := b.ms - a.ms
	stray := c.bend * width * width / 8
	monotonic := math.Abs(b.excess-a.excess) > 4*stray
	switch {
	case f.done:
	case a.inside() != b.inside() && (monotonic || width <= 1):
		c.crossOnce(f, a, b)
	case a.inside() && b.inside() && (monotonic || width <= 1 || max(a.excess, b.excess)+stray <= 0):
		f.add(c.track.Time, a.ms, b.ms)
	case !a.inside() && !b.inside() && (monotonic || min(a.excess, b.excess) > stray):
	case width <= 1:
		c.findBriefStay(f, a, b)
	default:
		middle := c.sample(math.Floor(a.ms + width/2))
		c.search(f, a, middle)
		c.search(f, middle, b)
	}
}

// crossOnce finds the only crossing between two samples by false position, in its Illinois form.
func (c *crossingSearch) crossOnce(f *stayFinder, a, b sample) {
	lo, hi := a, b
	loWeight, hiWeight := 1.0, 1.0
	for hi.ms-lo.ms > 1 {
		share := lo.excess * loWeight / (lo.excess*loWeight - hi.excess*hiWeight)
		if !(share > 0 && share < 1) {
			share = 0.5
		}
		s := c.sample(clamp(math.Round(lerp(lo.ms, hi.ms, share)), lo.ms+1, hi.ms-1))
		if s.inside() == a.inside() {
			lo, loWeight, hiWeight = s, 1, hiWeight/2
		} else {
			hi, hiWeight, loWeight = s, 1, loWeight/2
		}
	}
	if a.inside() {
		f.add(c.track.Time, a.ms, lo.ms)
	} else {
		f.add(c.track.Time, hi.ms, b.ms)
	}
}

// findBriefStay looks for a pass between two neighbouring milliseconds, at the lowest point of a parabola through them.
func (c *crossingSearch) findBriefStay(f *stayFinder, a, b sample) {
	const touch = 1e-12 // degrees: rounding must not hide a track that runs through a circle of no radius
	curve := a.excess + b.excess - 2*c.sample(a.ms+0.5).excess
	lowest := a.ms + 0.5 + (a.excess-b.excess)/(4*curve)
	if curve > 0 && lowest > a.ms && lowest < b.ms && c.sampleWider(lowest, touch).inside() {
		f.add(c.track.Time, lowest, lowest)
	}
}
