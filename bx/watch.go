package bx

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
)

// A Watch is a continuous query: one that is asked again and again about a fixed time ahead of now.
//
// It searches once for the candidates of a whole period to come. Each write to the tree then adds or removes its own
// entry, which reads no page, and answers come from the candidates until the period is over. A longer period means
// fewer searches and more candidates. Making, asking and closing a watch count as writes to its tree.
type Watch struct {
	tree          *Tree
	ahead, period float64

	rect   Rect    // where the answer is: given, or for a watch of the nearest, the square around radius
	k      int     // zero for a watch of a range
	probe  Probe   // with its scale filled in
	radius float64 // the candidates include everything that comes this near

	covered    window
	candidates map[uint32]item // nil until the next search
}

// WatchRange starts a watch of the entries that are inside r, ahead of now.
func (t *Tree) WatchRange(r Rect, ahead, period float64) (*Watch, error) {
	if _, err := newWindow(Query{Start: r}); err != nil {
		return nil, err
	}
	return t.start(&Watch{ahead: ahead, period: period, rect: r})
}

// WatchNearest starts a watch of the k entries nearest to p, ahead of now. The probe stands still at its Pos.
func (t *Tree) WatchNearest(p Probe, k int, ahead, period float64) (*Watch, error) {
	o, err := newOrigin(p)
	if err != nil {
		return nil, err
	}
	if k < 1 {
		return nil, fmt.Errorf("%w: k %d is less than 1", ErrInvalid, k)
	}
	p.Scale = Vec{o.scale[0], o.scale[1], 1} // not the zero Scale, even if neither axis counts
	return t.start(&Watch{ahead: ahead, period: period, k: k, probe: p})
}

func (t *Tree) start(w *Watch) (*Watch, error) {
	if !inRange(w.ahead, w.period) || w.period < 0 {
		return nil, fmt.Errorf("%w: ahead %v and period %v must be within ±%g, and the period not negative",
			ErrInvalid, w.ahead, w.period, maxMagnitude)
	}
	w.tree = t
	t.watches = append(t.watches, w)
	return w, nil
}

// Close ends the watch, so that writes no longer pay for it.
func (w *Watch) Close() {
	if t := w.tree; t != nil {
		t.watches = slices.DeleteFunc(t.watches, func(other *Watch) bool { return other == w })
	}
	w.tree = nil
	w.forget()
}

// Answer returns the watch's entries at now + ahead: for a range in order of ID, for the nearest by distance, then ID.
func (w *Watch) Answer(now float64) ([]uint32, error) {
	if w.tree == nil {
		return nil, fmt.Errorf("%w: the watch is closed", ErrInvalid)
	}
	at := now + w.ahead
	if err := cmp.Or(checkTime(at), checkTime(at+w.period)); err != nil {
		return nil, err
	}
	if w.candidates != nil && w.covered.from <= at && at <= w.covered.to {
		if ids, sure := w.answer(at); sure {
			return ids, nil
		}
	}
	if err := w.search(at); err != nil {
		return nil, err
	}
	ids, _ := w.answer(at)
	return ids, nil
}

// answer picks from the candidates. It is not sure if so many of the nearest have gone that the rest lie beyond them.
func (w *Watch) answer(at float64) (ids []uint32, sure bool) {
	ids = slices.Sorted(maps.Keys(w.candidates))
	ids = slices.DeleteFunc(ids, func(id uint32) bool {
		it := w.candidates[id]
		return it.expires < at || w.k == 0 && !w.holds(&it, at)
	})
	if w.k == 0 {
		return ids, true
	}
	distance := func(id uint32) float64 { return w.distance(w.candidates[id], at) }
	slices.SortStableFunc(ids, func(a, b uint32) int { return cmp.Compare(distance(a), distance(b)) })
	if len(ids) < w.k {
		return ids, math.IsInf(w.radius, 1)
	}
	return ids[:w.k], distance(ids[w.k-1]) <= w.radius
}

func (w *Watch) holds(it *item, at float64) bool {
	x, y := it.at(0, at), it.at(1, at)
	return w.rect.Min[0] <= x && x <= w.rect.Max[0] && w.rect.Min[1] <= y && y <= w.rect.Max[1]
}

func (w *Watch) distance(it item, at float64) float64 {
	p := &w.probe
	return math.Hypot((it.at(0, at)-p.Pos[0])*p.Scale[0], (it.at(1, at)-p.Pos[1])*p.Scale[1])
}

// search finds the candidates for the period that starts at a time.
func (w *Watch) search(from float64) (err error) {
	w.forget()
	if w.k > 0 {
		err = w.surround(from, from+w.period)
		if err != nil {
			return err
		}
	}
	q := Query{Start: w.rect, End: w.rect, From: from, To: from + w.period}
	w.covered, err = newWindow(q)
	if err != nil {
		return err
	}
	w.candidates = map[uint32]item{}
	return w.tree.search(q, func(it item) bool {
		w.candidates[it.id] = it
		return true
	})
}

// surround sets the radius to one that the k nearest at the start of a period do not leave during it.
func (w *Watch) surround(from, to float64) error {
	t, found := w.tree, 0
	w.probe.Time, w.radius = from, 0
	err := t.nearest(w.probe, func(id uint32, _ float64) bool {
		it, _ := t.items.Get(item{address: address{t.keys[id], id}})
		w.radius = max(w.radius, w.distance(it, from), w.distance(it, to))
		found++
		return found < w.k
	})
	if found < w.k {
		w.radius = math.Inf(1)
	}
	for axis := range dims {
		reach := math.Inf(1)
		if scale := w.probe.Scale[axis]; scale > 0 {
			reach = w.radius / scale * (1 + rounding)
		}
		w.rect.Min[axis], w.rect.Max[axis] = w.probe.Pos[axis]-reach, w.probe.Pos[axis]+reach
	}
	return err
}

func (w *Watch) offer(it *item) {
	if w.candidates != nil && w.covered.meets(it) {
		w.candidates[it.id] = *it
	}
}

func (w *Watch) forget() { w.candidates = nil }
