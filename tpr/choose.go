package tpr

import "math"

// overlapCandidates is how many of the least enlarged leaves are judged by overlap, which is costly.
const overlapCandidates = 8

// choice is a child that might take in a new member.
type choice struct {
	kid            *node
	growth, volume float64
}

func (c choice) before(o choice) bool {
	return c.growth < o.growth || c.growth == o.growth && c.volume < o.volume
}

// chooseNode returns the node of the given level that should take in a member with box b, by the R*-tree's rules.
func (t *Tree) chooseNode(b *box, level int32) *node {
	if t.root.size() == 0 && t.root.level != level {
		t.release(t.root)
		t.root = t.newNode(level)
	}
	n, p := t.root, t.period()
	for n.level > level {
		t.trace(n, false)
		var best [overlapCandidates]choice
		if n.level == 1 {
			n = t.leastOverlapping(p, n, b, t.leastEnlarged(p, n, b, best[:0]))
		} else {
			n = t.leastEnlarged(p, n, b, best[:0:1])[0].kid
		}
	}
	return n
}

// leastEnlarged fills best with the children whose volume grows least by taking in b, the smaller of equals first.
func (t *Tree) leastEnlarged(p period, n *node, b *box, best []choice) []choice {
	for _, kid := range n.kids {
		c := choice{kid: kid, growth: math.Inf(1)}
		if kid.box.expires >= t.now {
			c.volume, c.growth = t.enlargement(p, &kid.box, b)
			if c.growth < c.volume*1e-12 {
				c.growth = 0 // only rounding, which must not decide between children that hold b already
			}
		}
		if len(best) < cap(best) {
			best = append(best, c)
		} else if !c.before(best[len(best)-1]) {
			continue
		}
		i := len(best) - 1
		for ; i > 0 && c.before(best[i-1]); i-- {
			best[i] = best[i-1]
		}
		best[i] = c
	}
	return best
}

// enlargement returns the volume of a, and how much that grows by taking in b.
func (t *Tree) enlargement(p period, a, b *box) (volume, growth float64) {
	if t.opts.Bounds.usesExpiry() || a.expires < p.from+p.length {
		var merged box
		t.merge(&merged, a, b)
		volume = p.volume(a)
		return volume, p.volume(&merged) - volume
	}
	// The same in one pass, since insertion spends most of its time here.
	start := p.from - b.time
	middle, end := start+p.length/2, start+p.length
	v0, v1, v2, w0, w1, w2 := 1.0, 1.0, 1.0, 1.0, 1.0, 1.0
	for d := range p.dims {
		s, o := a.axes[d].after(b.time-a.time), &b.axes[d]
		width, spread := s.hi-s.lo, s.vhi-s.vlo
		v0, v1, v2 = v0*(width+spread*start), v1*(width+spread*middle), v2*(width+spread*end)
		width, spread = max(s.hi, o.hi)-min(s.lo, o.lo), max(s.vhi, o.vhi)-min(s.vlo, o.vlo)
		w0, w1, w2 = w0*(width+spread*start), w1*(width+spread*middle), w2*(width+spread*end)
	}
	return simpson(p.length, v0, v1, v2), simpson(p.length, w0-v0, w1-v1, w2-v2)
}

// leastOverlapping returns the first candidate whose overlap with its siblings grows least by taking in b.
func (t *Tree) leastOverlapping(p period, n *node, b *box, candidates []choice) *node {
	best, least := candidates[0].kid, math.Inf(1)
	for _, c := range candidates {
		if c.growth == 0 {
			return c.kid
		}
		if least <= 0 || math.IsInf(c.growth, 1) {
			break
		}
		var merged box
		t.merge(&merged, &c.kid.box, b)
		added := 0.0
		for i := 0; i < len(n.kids) && added < least; i++ {
			if other := n.kids[i]; other != c.kid {
				if overlap := p.overlap(&merged, &other.box); overlap > 0 {
					added += overlap - p.overlap(&c.kid.box, &other.box)
				}
			}
		}
		if added < least {
			best, least = c.kid, added
		}
	}
	return best
}
