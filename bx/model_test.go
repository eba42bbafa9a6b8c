package bx

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// tolerance is how close to a boundary or a tie an entry must be for either answer to pass.
const tolerance = 1e-7

// A model is the plain map that a tree must agree with.
type model map[uint32]Entry

type reader interface {
	Search(q Query, visit func(id uint32) bool) error
	Nearest(p Probe, visit func(id uint32, distance float64) bool) error
}

func expiry(e Entry) float64 { return cmp.Or(e.Expires, math.Inf(1)) }

func position(e Entry, axis int, t float64) float64 { return e.Pos[axis] + e.Vel[axis]*(t-e.Time) }

// clearance returns how close an entry comes to a query before it expires; zero or less means inside. How far it is
// outside at a time is the greatest of four linear functions, so the least is at an end or where two of them meet.
func clearance(e Entry, q Query) float64 {
	if expiry(e) < q.From {
		return math.Inf(1)
	}
	var lines [][2]float64 // at q.From and q.To
	for axis := range dims {
		from, to := position(e, axis, q.From), position(e, axis, q.To)
		lines = append(lines, [2]float64{q.Start.Min[axis] - from, q.End.Min[axis] - to},
			[2]float64{from - q.Start.Max[axis], to - q.End.Max[axis]})
	}
	lines = slices.DeleteFunc(lines, func(l [2]float64) bool { return math.IsInf(l[0], -1) })
	last := 0.0
	if q.To > q.From {
		last = min((expiry(e)-q.From)/(q.To-q.From), 1)
	}
	shares := []float64{0, last}
	for i, a := range lines {
		for _, b := range lines[:i] {
			if s := (a[0] - b[0]) / (a[0] - b[0] - a[1] + b[1]); s > 0 && s < last {
				shares = append(shares, s)
			}
		}
	}
	least := math.Inf(1)
	for _, s := range shares {
		outside := math.Inf(-1)
		for _, l := range lines {
			outside = max(outside, l[0]+(l[1]-l[0])*s)
		}
		least = min(least, outside)
	}
	return least
}

func distance(e Entry, p Probe) float64 {
	scale := cmp.Or(p.Scale, Vec{1, 1})
	return math.Hypot((position(e, 0, p.Time)-p.Pos[0])*scale[0], (position(e, 1, p.Time)-p.Pos[1])*scale[1])
}

// checkSearch compares a search with the model. Entries that expired before now may or may not be found.
func (m model) checkSearch(t *testing.T, r reader, now float64, q Query) {
	t.Helper()
	found := map[uint32]bool{}
	must(t, r.Search(q, func(id uint32) bool {
		if e, ok := m[id]; !ok || found[id] || clearance(e, q) > tolerance {
			t.Errorf("%+v wrongly visited %d: %+v", q, id, e)
		}
		found[id] = true
		return true
	}))
	for id, e := range m {
		if !found[id] && expiry(e) >= now && clearance(e, q) <= 0 {
			t.Errorf("%+v missed %+v", q, e)
		}
	}
}

func (m model) checkNearest(t *testing.T, r reader, now float64, p Probe, k int) {
	t.Helper()
	found, last := map[uint32]bool{}, 0.0
	must(t, r.Nearest(p, func(id uint32, d float64) bool {
		e, ok := m[id]
		if want := distance(e, p); !ok || found[id] || expiry(e) < p.Time || d < last || d > want || d < want-tolerance {
			t.Errorf("%+v wrongly visited %d at %v after %v: %+v is at %v", p, id, d, last, e, want)
		}
		found[id], last = true, d
		return len(found) < k
	}))
	for id, e := range m {
		if !found[id] && expiry(e) >= max(now, p.Time) && (len(found) < k || distance(e, p) < last) {
			t.Errorf("%+v missed %+v", p, e)
		}
	}
}

// answer returns what a watch of a range (k is zero) or of the nearest should.
func (m model) answer(r Rect, p Probe, k int) []uint32 {
	ids := slices.DeleteFunc(slices.Sorted(maps.Keys(m)), func(id uint32) bool {
		return expiry(m[id]) < p.Time || k == 0 && clearance(m[id], Query{Start: r, End: r, From: p.Time, To: p.Time}) > 0
	})
	if k == 0 {
		return ids
	}
	slices.SortStableFunc(ids, func(a, b uint32) int { return cmp.Compare(distance(m[a], p), distance(m[b], p)) })
	return ids[:min(k, len(ids))]
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Error(err)
	}
}

var space = Rect{Max: Vec{1000, 1000}}

func newTree(t testing.TB, o Options) *Tree {
	t.Helper()
	o.Space = cmp.Or(o.Space, space)
	tree, err := New(o)
	if err != nil {
		t.Fatal(err)
	}
	return tree
}

// A world makes random writes and queries, in and around the space, and keeps a tree and its model in step.
type world struct {
	*rand.Rand
	tree  *Tree
	model model
	now   float64
	size  uint32
}

func newWorld(t *testing.T, seed uint64, o Options) *world {
	t.Helper()
	return &world{Rand: rand.New(rand.NewPCG(seed, 1)), tree: newTree(t, o), model: model{}, now: -100, size: 300}
}

func (w *world) between(lo, hi float64) float64 { return lo + (hi-lo)*w.Float64() }

func (w *world) place() Vec {
	switch w.IntN(4) {
	case 0: // on the grid's lines, where many coincide
		return Vec{float64(w.IntN(5) * 250), float64(w.IntN(5) * 250)}
	case 1:
		return Vec{w.between(400, 410), w.between(400, 410)}
	}
	return Vec{w.between(-200, 1200), w.between(-200, 1200)}
}

func (w *world) entry(id uint32) Entry {
	e := Entry{ID: id, Pos: w.place(), Time: w.now + w.between(-20, 5)}
	switch w.IntN(8) {
	case 0, 1: // parked
	case 2:
		e.Vel = Vec{1, -0.5}
	case 3: // hours old
		e.Vel, e.Time = Vec{w.between(-0.02, 0.02), w.between(-0.02, 0.02)}, w.now-20_000
	default:
		e.Vel = Vec{w.between(-3, 3), w.between(-3, 3)}
	}
	if w.IntN(2) == 0 {
		e.Expires = w.now + w.between(-10, 400)
	}
	return e
}

func (w *world) rect() Rect {
	r := Rect{Min: w.place()}
	for axis := range dims {
		r.Max[axis] = r.Min[axis] + float64(w.IntN(3))*w.between(0, 150)
	}
	return r
}

func (w *world) query() Query {
	q := Query{Start: w.rect(), From: w.now + w.between(-150, 200)}
	q.End, q.To = q.Start, q.From
	if kind := w.IntN(3); kind > 0 {
		q.To += w.between(0, 200)
		if kind == 2 {
			q.End = w.rect()
		}
	}
	if w.IntN(10) == 0 {
		q.Start.Min[0], q.End.Min[0] = math.Inf(-1), math.Inf(-1)
		q.Start.Max[1], q.End.Max[1] = math.Inf(1), math.Inf(1)
	}
	return q
}

func (w *world) probe() Probe {
	scales := []Vec{{}, {}, {0.3, 2}, {0, 1}}
	return Probe{Pos: w.place(), Time: w.now + w.between(-150, 200), Scale: scales[w.IntN(len(scales))]}
}

// write makes one change. Now and then time jumps, the caller's clock steps back, or the tree is reloaded.
func (w *world) write(t *testing.T) {
	t.Helper()
	w.now += w.between(0, 0.5)
	if w.IntN(150) == 0 {
		w.now += w.between(0, 300)
	}
	id := w.Uint32N(w.size)
	switch n := w.IntN(1000); {
	case n == 0:
		must(t, w.tree.Load(w.now, slices.Collect(maps.Values(w.model))))
	case n < 150:
		delete(w.model, id)
		must(t, w.tree.Delete(w.now, id))
	default:
		w.model[id] = w.entry(id)
		must(t, w.tree.Set(w.now-float64(n%2*30), w.model[id]))
	}
}

// audit checks that the B-tree, the keys by id, the partitions, the histograms and the page model all agree.
func audit(t *testing.T, tree *Tree) {
	t.Helper()
	counts := map[uint8]int{}
	var addresses []address
	for _, it := range tree.items.Items() {
		p := &tree.partitions[tree.find(tree.grid.partitionOf(it.key))]
		if it.key != tree.keys[it.id] || it.key != p.key(tree.grid, &it) {
			t.Fatalf("%+v is misfiled", it)
		}
		counts[p.number]++
		addresses = append(addresses, it.address)
		auditCells(t, p, &it, uint8(tree.grid.order))
	}
	for _, p := range tree.partitions {
		if p.count == 0 || p.count != counts[p.number] || len(tree.partitions) > 2*(tree.opts.Phases+1) {
			t.Fatalf("partition %+v, one of %d, holds %d", p, len(tree.partitions), counts[p.number])
		}
	}
	if m := tree.pages; m != nil && !slices.Equal(auditPages(t, m, m.root), addresses) {
		t.Fatal("the page model does not hold the tree's keys")
	}
}

func auditCells(t *testing.T, p *partition, it *item, level uint8) {
	t.Helper()
	for c := p.histogram; ; c, level = c.quarters[quarterOf(it.key, level)], level-1 {
		wider := *c
		wider.include(it, p.blur(it))
		if wider != *c {
			t.Fatalf("cell %+v does not cover %+v", c, it)
		}
		if !c.divided {
			return
		}
	}
}

func auditPages(t *testing.T, m *pageModel, p *page) (addresses []address) {
	t.Helper()
	if n := len(p.addresses); n > m.capacity(p) || p != m.root && n < m.capacity(p)/2 {
		t.Fatalf("a page holds %d of %d", n, m.capacity(p))
	}
	if p.children == nil {
		return p.addresses
	}
	for i, child := range p.children {
		below := auditPages(t, m, child)
		if p.child(below[0]) != i || p.child(below[len(below)-1]) != i {
			t.Fatalf("page %d does not lead to its child %d", p.number, i)
		}
		addresses = append(addresses, below...)
	}
	return addresses
}
