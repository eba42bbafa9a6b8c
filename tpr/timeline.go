package tpr

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// Span is a stretch of time during which the nearest entries stay the same.
type Span struct {
	From, To float64
	IDs      []uint32 // in increasing order
}

// Timeline returns the k entries nearest to the probe at every time from the probe's own to the given one, as
// consecutive spans, each with a different set. A set has fewer than k entries if no more are alive. Distances are
// those of the entries as stored, rounded as described at [Tree.Search]; ties go to the lower ID.
func (t *Tree) Timeline(p Probe, to float64, k int) ([]Span, error) {
	if err := p.prepare(t.opts.Dims); err != nil {
		return nil, err
	}
	if err := checkInterval(p.Time, to); err != nil {
		return nil, err
	}
	if k < 1 {
		return nil, fmt.Errorf("%w: k is %d, not at least 1", ErrInvalid, k)
	}
	t.sawQuery(to)
	l := timeline{tree: t, probe: p, k: min(k, t.count+1)}
	l.divide(p.Time, to, maxHalvings)
	return l.spans, nil
}

const (
	maxHalvings = 16
	// A slice of time is halved if it has more than rivalsPerPlace*k + spareRivals candidates, unless its radius
	// is already within slackRadius of the least it could be.
	rivalsPerPlace, spareRivals = 4, 32
	slackRadius                 = 1.25
)

// timeline cuts the interval into slices short enough that few entries can come near, and sweeps through each.
type timeline struct {
	tree       *Tree
	probe      Probe
	k          int
	candidates []candidate
	spans      []Span
}

// candidate is a candidate in one slice. Its times count from the start of the slice.
type candidate struct {
	id       uint32
	distance quadratic
	life     float64
}

func (l *timeline) candidateAt(id uint32, from float64) candidate {
	leaf, i := l.tree.locate(id)
	s, p := &leaf.stamps[i], l.probe.at(from)
	r := candidate{id: id, life: s.expires() - from}
	for d, m := range leaf.axes(i, l.tree.opts.Dims) {
		x, _ := m.at(from - s.time)
		r.distance.addSquare((x-p.Pos[d])*p.Scale[d], (float64(m.vel)-p.Vel[d])*p.Scale[d])
	}
	return r
}

func (l *timeline) divide(from, to float64, halvings int) {
	limit, middle := rivalsPerPlace*l.k+spareRivals, (from+to)/2
	if halvings == 0 || middle <= from || middle >= to {
		limit = math.MaxInt
	}
	atStart, throughout := l.radii(from, to, limit)
	if throughout <= atStart*slackRadius {
		limit = math.MaxInt
	}
	if l.gather(from, to, throughout, limit) {
		l.sweep(from, to)
		return
	}
	l.divide(from, middle, halvings-1)
	l.divide(middle, to, halvings-1)
}

// radii returns distances within which k entries are at the start of a slice and throughout it. Either is infinite
// if the nearest entries, up to the limit, do not show one.
func (l *timeline) radii(from, to float64, limit int) (atStart, throughout float64) {
	seen, lasting := 0, 0
	l.tree.nearest(l.probe.at(from), func(id uint32, _ float64) bool {
		r := l.candidateAt(id, from)
		seen++
		if seen <= l.k {
			atStart = max(atStart, r.distance.c)
		}
		if r.life >= to-from {
			lasting++
			throughout = max(throughout, r.distance.c, r.distance.at(to-from)) // it is convex, so greatest at an end
		}
		return lasting < l.k && seen < limit
	})
	if lasting < l.k {
		throughout = math.Inf(1)
	}
	return math.Sqrt(atStart), math.Sqrt(throughout)
}

// gather collects the entries that may come within radius of the probe. It gives up if there are more than limit.
func (l *timeline) gather(from, to, radius float64, limit int) bool {
	q := Moving(l.probe.at(from).around(radius), l.probe.at(to).around(radius), from, to)
	q.pad(l.tree.opts.Dims)
	l.candidates = l.candidates[:0]
	return l.tree.search(l.tree.root, &q, func(id uint32) bool {
		l.candidates = append(l.candidates, l.candidateAt(id, from))
		return len(l.candidates) <= limit
	})
}

// sweep records the spans of one slice. The set changes only when a member expires or something passes the k-th. So
// it ranks the candidates inside a trial span, and shortens that until its ranking is undisturbed. Ranking well inside a
// span, never at an event, is what makes ties and simultaneous events harmless.
func (l *timeline) sweep(from, to float64) {
	const inside = 0.381966 // not the middle, where symmetric motions touch
	for start, length := 0.0, to-from; ; {
		if length > 0 {
			l.candidates = slices.DeleteFunc(l.candidates, func(r candidate) bool { return r.life <= start })
		}
		end := length
		for {
			l.rank(start + (end-start)*inside)
			event := l.firstEvent(start, end)
			if event == end {
				break
			}
			end = event
		}
		if end == length {
			l.record(min(from+start, to), to)
			return
		}
		l.record(from+start, min(from+end, to))
		start = end
	}
}

// rank sorts the candidates by their distance at a time, whether they last that long or not.
func (l *timeline) rank(at float64) {
	slices.SortFunc(l.candidates, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(a.distance.at(at), b.distance.at(at)), cmp.Compare(a.id, b.id))
	})
}

// firstEvent returns the first time between start and end at which the set may change, or else end.
func (l *timeline) firstEvent(start, end float64) float64 {
	consider := func(time float64) {
		if time > start && time < end {
			end = time
		}
	}
	for _, member := range l.candidates[:min(l.k, len(l.candidates))] {
		consider(member.life)
	}
	if len(l.candidates) > l.k {
		for _, r := range l.candidates {
			for _, time := range r.distance.crossings(l.candidates[l.k-1].distance) {
				consider(time)
			}
		}
	}
	return end
}

// record notes that the first k candidates are the nearest from one time to another.
func (l *timeline) record(from, to float64) {
	if from == to && len(l.spans) > 0 {
		return
	}
	ids := make([]uint32, min(l.k, len(l.candidates)))
	for i := range ids {
		ids[i] = l.candidates[i].id
	}
	slices.Sort(ids)
	if last := len(l.spans) - 1; last >= 0 && l.spans[last].From == l.spans[last].To {
		l.spans[last] = Span{from, to, ids}
	} else if last >= 0 && slices.Equal(l.spans[last].IDs, ids) {
		l.spans[last].To = to
	} else {
		l.spans = append(l.spans, Span{from, to, ids})
	}
}
