package tpr

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// world is a kind of data: where and when it lives, and how entries are drawn.
type world struct {
	name                string
	epoch, origin, size float64
	speed               float64
	shape               func(e *Entry, w world) // bends a uniform entry into a special case
}

var worlds = []world{
	{name: "uniform", epoch: -20, origin: -500, size: 1000, speed: 3},
	{name: "degrees", epoch: 1.8e9, origin: 170, size: 0.1, speed: 1e-4},
	{name: "parked", epoch: 1.8e9, origin: 0, size: 10, shape: func(e *Entry, _ world) { e.Pos[1] = 0 }},
	{name: "identical", epoch: 5, size: 10, speed: 1, shape: func(e *Entry, _ world) { e.Pos, e.Vel = Vec{}, Vec{} }},
	{name: "parallel", epoch: 1e6, size: 100, speed: 1, shape: func(e *Entry, _ world) { e.Vel = Vec{0.1, -0.7, 0.3} }},
	{name: "extreme", epoch: 100, origin: -1, size: 2, speed: 0.1, shape: func(e *Entry, _ world) {
		scale := [...]float64{1e-50, 1e-9, 1, 1, 1e12, 1e29}[e.ID%6]
		for d := range e.Pos {
			e.Pos[d], e.Vel[d] = e.Pos[d]*scale, e.Vel[d]*scale
		}
	}},
}

// model drives a tree and a plain map side by side.
type model struct {
	*testing.T
	world
	rng     *rand.Rand
	tree    *Tree
	dims    int
	now     float64
	entries map[uint32]Entry
}

func newModel(t *testing.T, w world, opts Options, seed uint64) *model {
	tree, err := New(opts)
	if err != nil {
		t.Fatal(err)
	}
	return &model{t, w, rand.New(rand.NewPCG(seed, 1)), tree, tree.opts.Dims, w.epoch, map[uint32]Entry{}}
}

func (m *model) must(err error) {
	m.Helper()
	if err != nil {
		m.Fatal(err)
	}
}

func (m *model) between(lo, hi float64) float64 { return lo + (hi-lo)*m.rng.Float64() }

func expiry(e Entry) float64 {
	if e.Expires == 0 {
		return math.Inf(1)
	}
	return e.Expires
}

func position(e Entry, t float64) (p Vec) {
	for d := range p {
		p[d] = e.Pos[d] + e.Vel[d]*(t-e.Time)
	}
	return p
}

// tolerance is the rounding that Search documents, at its largest during an interval.
func tolerance(e Entry, d int, from, to float64) float64 {
	dt := max(math.Abs(from-e.Time), math.Abs(to-e.Time))
	return 0x1p-22*(math.Abs(e.Pos[d])+math.Abs(e.Vel[d])*dt) + 2e-14
}

func lateExpiry(e Entry) float64 { return expiry(e) + 0x1p-22*math.Abs(expiry(e)-e.Time) }

func (m *model) randomEntry(id uint32) Entry {
	e := Entry{ID: id, Time: m.now + m.between(-30, 60)}
	if m.rng.IntN(20) == 0 {
		e.Time -= 1e5
	}
	for d := range e.Pos {
		e.Pos[d], e.Vel[d] = m.origin+m.between(0, m.size), m.between(-m.speed, m.speed)
	}
	if m.shape != nil {
		m.shape(&e, m.world)
	}
	if old, ok := m.entries[id]; ok && m.rng.IntN(4) > 0 && m.name != "extreme" {
		e.Pos = position(old, e.Time)
	}
	if m.rng.IntN(8) > 0 || id%16 > 0 {
		e.Expires = m.now + m.between(-5, 200)
	}
	return e
}

func (m *model) load(n int) {
	entries := make([]Entry, n)
	clear(m.entries)
	for i := range entries {
		entries[i] = m.randomEntry(uint32(i))
		m.entries[uint32(i)] = entries[i]
	}
	m.must(m.tree.Load(m.now, entries))
}

// churn makes random changes, the given share of them deletions.
func (m *model) churn(steps, ids int, deletions float64) {
	for range steps {
		m.now += m.between(0, 0.2)
		id := m.rng.Uint32N(uint32(ids))
		if m.rng.Float64() < deletions {
			delete(m.entries, id)
			m.must(m.tree.Delete(m.now, id))
		} else {
			m.entries[id] = m.randomEntry(id)
			m.must(m.tree.Set(m.now, m.entries[id]))
		}
	}
}

// somewhere returns the exact position of an entry, if a few tries find one.
func (m *model) somewhere(t float64) Vec {
	for range 20 {
		if e, ok := m.entries[m.rng.Uint32N(uint32(len(m.entries)+1))]; ok && e.ID%6 != 5 {
			return position(e, t)
		}
	}
	return Vec{m.origin, m.origin, m.origin}
}

// randomRect often has an edge exactly on p, where rounding would lose an entry.
func (m *model) randomRect(p Vec) (r Rect) {
	for d := range p {
		reach := func() float64 { return [...]float64{0, 0, m.size / 9, m.size / 3, math.Inf(1)}[m.rng.IntN(5)] }
		r.Min[d], r.Max[d] = p[d]-reach(), p[d]+reach()
	}
	return r
}

func (m *model) randomQuery() Query {
	from := m.now + m.between(-60, 120)
	to := from + m.between(0, 90)
	p := m.somewhere(from)
	switch m.rng.IntN(3) {
	case 0:
		return Timeslice(m.randomRect(p), from)
	case 1:
		return Window(m.randomRect(p), from, to)
	}
	end := m.somewhere(to)
	return Moving(m.randomRect(p), m.randomRect(end), from, to)
}

// inside decides a query for one entry, with or without the documented tolerance.
func (m *model) inside(e Entry, q Query, tolerant bool) bool {
	expires := expiry(e)
	if tolerant {
		expires = lateExpiry(e)
	}
	if expires < q.From {
		return false
	}
	first, last := 0.0, 1.0
	if expires < q.To {
		last = (expires - q.From) / (q.To - q.From)
	}
	p0, p1 := position(e, q.From), position(e, q.To)
	for d := range m.dims {
		for _, gap := range [][2]float64{
			{p0[d] - q.Start.Min[d], p1[d] - q.End.Min[d]}, {q.Start.Max[d] - p0[d], q.End.Max[d] - p1[d]},
		} {
			a, b := gap[0], gap[1]
			if tolerant {
				pad := tolerance(e, d, q.From, q.To) + 1e-12*(math.Abs(a)+math.Abs(b))
				a, b = a+pad, b+pad
			}
			switch {
			case math.IsInf(a+b, 1):
			case a < 0 && b < 0:
				return false
			case a < 0:
				first = max(first, a/(a-b))
			case b < 0:
				last = min(last, a/(a-b))
			}
		}
	}
	return first <= last
}

func (m *model) checkSearch() {
	q, found := m.randomQuery(), map[uint32]bool{}
	m.must(m.tree.Search(q, func(id uint32) bool {
		if e, ok := m.entries[id]; !ok || found[id] || !m.inside(e, q, true) || lateExpiry(e) < m.now {
			m.Fatalf("%+v wrongly found %d: %+v", q, id, e)
		}
		found[id] = true
		return true
	}))
	for id, e := range m.entries {
		if !found[id] && expiry(e) >= m.now && m.inside(e, q, false) {
			m.Fatalf("%+v missed %+v at time %v", q, e, m.now)
		}
	}
}

func (m *model) checkNearest() {
	p := Probe{Time: m.now + m.between(-60, 120), Scale: Vec{m.between(0.1, 2), 1, 3}}
	p.Pos = m.somewhere(p.Time)
	found, previous := map[uint32]bool{}, 0.0
	m.must(m.tree.Nearest(p, func(id uint32, bound float64) bool {
		e, ok := m.entries[id]
		distance, slack := m.distance(e, p)
		tight := bound <= distance && bound >= distance*(1-1e-12)-slack
		if !ok || found[id] || lateExpiry(e) < max(m.now, p.Time) || bound < previous || !tight {
			m.Fatalf("%+v visited %+v at %v after %v; it is at %v", p, e, bound, previous, distance)
		}
		found[id], previous = true, bound
		return true
	}))
	for id, e := range m.entries {
		if !found[id] && expiry(e) >= max(m.now, p.Time) {
			m.Fatalf("%+v missed %+v", p, e)
		}
	}
}

// checkTimeline samples each span: no entry left out may be nearer than one put in, beyond rounding.
func (m *model) checkTimeline() {
	p := Probe{Time: m.now + m.between(-30, 60), Scale: Vec{m.between(0.1, 2), 1, 3}}
	p.Pos = m.somewhere(p.Time)
	p.Vel[m.rng.IntN(m.dims)] = m.between(-m.speed, m.speed)
	k, to := 1+m.rng.IntN(6), p.Time+max(m.between(-5, 40), 0)
	spans, err := m.tree.Timeline(p, to, k)
	m.must(err)
	if spans[0].From != p.Time || spans[len(spans)-1].To != to {
		m.Fatalf("spans %v do not cover %v to %v", spans, p.Time, to)
	}
	for i, s := range spans {
		if i > 0 && (s.From != spans[i-1].To || s.To <= s.From || slices.Equal(s.IDs, spans[i-1].IDs)) {
			m.Fatalf("span %v follows %v", s, spans[i-1])
		}
		if sampled := m.rng.IntN(len(spans)) < 4; sampled && (s.To-s.From > 1e-3 || p.Time == to) {
			m.checkSet(p.at(s.From+(s.To-s.From)*m.between(0.01, 0.99)), k, s.IDs)
		}
	}
}

func (m *model) checkSet(p Probe, k int, ids []uint32) {
	farthestIn, nearestOut := 0.0, math.Inf(1)
	for id, e := range m.entries {
		distance, slack := m.distance(e, p)
		if slices.Contains(ids, id) {
			farthestIn = max(farthestIn, distance-slack)
		} else if expiry(e) >= max(m.now, p.Time) {
			nearestOut = min(nearestOut, distance+slack)
		}
	}
	dead := slices.ContainsFunc(ids, func(id uint32) bool {
		e, ok := m.entries[id]
		return !ok || lateExpiry(e) < max(m.now, p.Time)
	})
	if dead || len(ids) > k || len(ids) < k && !math.IsInf(nearestOut, 1) || nearestOut < farthestIn*(1-1e-6) {
		m.Fatalf("%+v: %v are not the %d nearest: one is at %v, another entry at %v", p, ids, k, farthestIn, nearestOut)
	}
}

// distance returns how far an entry is from the probe, and by how much the tree may round that.
func (m *model) distance(e Entry, p Probe) (distance, slack float64) {
	for d := range m.dims {
		distance = math.Hypot(distance, (position(e, p.Time)[d]-p.Pos[d])*p.Scale[d])
		slack += tolerance(e, d, p.Time, p.Time) * p.Scale[d]
	}
	return distance, slack
}

// checkStructure checks the tree's invariants.
func (m *model) checkStructure() {
	t, stored := m.tree, 0
	var walk func(n *node)
	walk = func(n *node) {
		if t.nodes[n.id] != n || n.size() > t.capacity(n) || n != t.root && n.size() == 0 {
			m.Fatalf("node %d at level %d has %d members or is not registered", n.id, n.level, n.size())
		}
		for _, kid := range n.kids {
			if kid.parent != n || kid.level != n.level-1 {
				m.Fatalf("node %d is not a proper child of %d", kid.id, n.id)
			}
			walk(kid)
		}
		for i, s := range n.stamps {
			stored++
			if leaf, at := t.locate(s.id); leaf != n || at != i {
				m.Fatalf("entry %d is not where the lookup says", s.id)
			}
			m.checkBounded(n, m.entries[s.id])
		}
	}
	walk(t.root)
	placed := 0
	for _, place := range t.places {
		placed += int(bit(place != 0))
	}
	if stored != t.Len() || placed != stored || t.root.parent != nil {
		m.Fatalf("%d entries stored, %d placed, Len %d", stored, placed, t.Len())
	}
}

func (m *model) checkBounded(leaf *node, e Entry) {
	if expiry(e) < m.now {
		return
	}
	for n := leaf; n.parent != nil; n = n.parent {
		for _, at := range []float64{m.now - 60, m.now, min(expiry(e), m.now+1e6)} {
			for d := range m.dims {
				lo, hi := m.tree.extent(&n.box, d, at)
				if x := position(e, at)[d]; !(lo <= x && x <= hi) || n.box.expires < expiry(e) {
					m.Fatalf("at %v, %+v is at %v, outside %v..%v of %+v", at, e, x, lo, hi, n.box)
				}
			}
		}
	}
}

func (m *model) check() {
	m.checkStructure()
	for range 6 {
		m.checkSearch()
	}
	m.checkNearest()
	m.checkTimeline()
}

// exercise takes a tree through growth, loading, shrinking and mass expiry.
func (m *model) exercise(ids int) {
	phase := func(deletions float64) {
		for range 4 {
			m.churn(ids/2, ids, deletions)
			m.check()
		}
	}
	m.check()
	phase(0.05)
	m.load(m.rng.IntN(ids) + ids/4)
	m.check()
	phase(0.2)
	m.now += 170
	m.churn(3, ids, 0.3)
	m.check()
	phase(0.1)
	phase(0.97)
	m.now += 1000
	phase(0.5)
}
