package tpr

import "math"

// usesExpiry reports whether a kind of bound may lose a member once that has expired.
func (b Bounds) usesExpiry() bool { return b >= Static }

// boundTime is the time at which new bounds are tight.
func (t *Tree) boundTime() float64 {
	if t.opts.Bounds == LoadTime {
		return t.loadTime
	}
	return t.now
}

// tighten recomputes a node's box from its members.
func (t *Tree) tighten(n *node) {
	if t.opts.Bounds.usesExpiry() && n.size() > 0 {
		n.box = t.fitter.fit(t.opts.Bounds, t.period(), t.memberBoxes(n), int(n.id))
	} else {
		n.fitConservative(t.boundTime(), t.opts.Dims)
	}
	if n.isLeaf() {
		n.wear = 0
	}
	t.trace(n, true)
}

func (n *node) fitConservative(time float64, dims int) {
	n.box.setEmpty(time, dims)
	for d := range dims {
		s := n.box.axes[d]
		if len(n.stamps) > 0 {
			s = n.entrySpan(d, dims, time)
		}
		for _, kid := range n.kids {
			s = s.join(kid.box.axes[d].after(time - kid.box.time))
		}
		n.box.axes[d] = s
	}
	for i := range n.stamps {
		n.box.extendExpiry(n.stamps[i].expires())
	}
	for _, kid := range n.kids {
		n.box.extendExpiry(kid.box.expires)
	}
}

// entrySpan joins the spans of a leaf's entries on axis d. Rounding errors grow with the velocity, so it is enough to
// allow for those of the two extremes.
func (n *node) entrySpan(d, dims int, time float64) span {
	s := span{math.Inf(1), math.Inf(-1), math.Inf(1), math.Inf(-1)}
	for i := range n.stamps {
		m := n.motions[i*dims+d]
		pos, slack := m.at(time - n.stamps[i].time)
		s = s.join(span{pos - slack, pos + slack, float64(m.vel), float64(m.vel)})
	}
	return span{s.lo, s.hi, s.vlo - roundingError(s.vlo), s.vhi + roundingError(s.vhi)}
}

// memberBoxes returns the boxes of a node's members as of boundTime. They last until the next call.
func (t *Tree) memberBoxes(n *node) []box {
	time, dims := t.boundTime(), t.opts.Dims
	t.boxes = resized(t.boxes, n.size())
	for i := range n.stamps {
		t.boxes[i].setEntry(&n.stamps[i], n.axes(i, dims), time)
	}
	for i, kid := range n.kids {
		t.boxes[i] = kid.box
		t.boxes[i].moveTo(time, dims)
	}
	return t.boxes
}

// merge sets dst, which may be a, to the bound that the heuristics expect a node holding a and b to get. For the two
// optimal kinds that is the update-minimum bound, which is nearly the same and far cheaper. b must be as of boundTime.
func (t *Tree) merge(dst, a, b *box) {
	age, expires := b.time-a.time, a.expires
	for d := range t.opts.Dims {
		x, y := a.axes[d].after(age), b.axes[d]
		if kind := t.opts.Bounds; kind == Static {
			dst.axes[d] = x.swept(a.expires - t.now).join(y.swept(b.expires - t.now))
		} else if s := x.join(y); kind.usesExpiry() {
			dst.axes[d] = x.reachedFrom(s, a.expires-t.now).join(y.reachedFrom(s, b.expires-t.now))
		} else {
			dst.axes[d] = s
		}
	}
	dst.time, dst.expires = b.time, expires
	dst.extendExpiry(b.expires)
}

// swept returns the still span that covers s for the rest of its life, or s itself if that is endless.
func (s span) swept(life float64) span {
	if math.IsInf(life, 1) {
		return s
	}
	all := s.join(s.after(life))
	return span{lo: all.lo, hi: all.hi}
}

// reachedFrom returns the span that starts as wide as outer and closes in on s by the end of its life.
func (s span) reachedFrom(outer span, life float64) span {
	if life <= 0 {
		return outer
	}
	return span{outer.lo, outer.hi, s.vlo + (s.lo-outer.lo)/life, s.vhi - (outer.hi-s.hi)/life}
}
