package tpr

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func line(pos, vel, expires float64) box {
	return box{expires: expires, axes: [maxDims]span{{pos, pos, vel, vel}}}
}

func mustLoad(t *testing.T, opts Options, entries []Entry) *Tree {
	t.Helper()
	tree, err := New(opts)
	if err == nil {
		err = tree.Load(0, entries)
	}
	if err != nil {
		t.Fatal(err)
	}
	return tree
}

// Figures 4 and 5 of the TPR-tree paper: two points approach, and their box grows unless an update tightens it.
func TestLoadTimeAndUpdateTimeBounds(t *testing.T) {
	a, b := Entry{ID: 0, Pos: Vec{0}, Vel: Vec{1}}, Entry{ID: 1, Pos: Vec{8}, Vel: Vec{-1}}
	for bounds, want := range map[Bounds][2]float64{LoadTime: {-3, 11}, Conservative: {3, 5}} {
		tree := mustLoad(t, Options{Dims: 1, Updates: Reinsert, Bounds: bounds}, []Entry{a, b})
		if err := tree.Set(3, a); err != nil {
			t.Fatal(err)
		}
		if lo, hi := tree.extent(&tree.root.box, 0, 3); !near(lo, want[0], 1e-5) || !near(hi, want[1], 1e-5) {
			t.Errorf("bounds %d reach from %v to %v, want %v", bounds, lo, hi, want)
		}
	}
}

// Figure 7 of the report: a square cell of phase space beats a tall one only for a long horizon.
func TestAreasOfTwoPartitionings(t *testing.T) {
	square := box{expires: math.Inf(1), axes: [maxDims]span{{hi: 2, vhi: 0.5}}}
	tall := box{expires: math.Inf(1), axes: [maxDims]span{{hi: 1, vhi: 1}}}
	for horizon, want := range map[float64][2]float64{1: {2.25, 1.5}, 5: {16.25, 17.5}} {
		p := period{dims: 1, length: horizon}
		if a, b := p.volume(&square), p.volume(&tall); !near(a, want[0], 1e-12) || !near(b, want[1], 1e-12) {
			t.Errorf("areas over %v are %v and %v, want %v", horizon, a, b, want)
		}
	}
}

func TestAspectMinimisesVolume(t *testing.T) {
	for dims := 1; dims <= maxDims; dims++ {
		volume := func(alpha float64) float64 { // of a cell that keeps its share of phase space
			s, b := 1/math.Sqrt(alpha), box{expires: math.Inf(1)}
			for d := range dims {
				b.axes[d] = span{hi: s, vhi: alpha * s}
			}
			return period{dims: dims, length: 40}.volume(&b)
		}
		if alpha := aspect(dims, 40); volume(alpha) > min(volume(alpha*0.999), volume(alpha*1.001)) {
			t.Errorf("α = %v is not the best in %d dimensions", alpha, dims)
		}
	}
}

// The example after lemma 4.2 of the expiry paper.
func TestMedianLine(t *testing.T) {
	const a, w, h = 3.0, 0.5, 20.0
	if got, want := median([]span{{hi: a, vhi: w}}, h), h*(3*a+2*w*h)/(6*a+3*w*h); !near(got, want, 1e-12) {
		t.Errorf("median is %v, want %v", got, want)
	}
}

func TestKindsOfExpiringBounds(t *testing.T) {
	members := []box{line(0, 0, 10), line(2, 4, 1), line(4, 0, 10)} // the fast one reaches 6 and expires
	for kind, want := range map[Bounds]span{
		Static:        {0, 6, 0, 0},
		UpdateMinimum: {0, 4, 0, 2},
		NearOptimal:   {0, 6 + 2.0/9, 0, -2.0 / 9},
		Optimal:       {0, 6 + 2.0/9, 0, -2.0 / 9},
	} {
		got := new(fitter).fit(kind, period{dims: 1, length: 10}, members, 0).axes[0]
		if math.Abs(got.lo-want.lo)+math.Abs(got.hi-want.hi)+math.Abs(got.vlo-want.vlo)+math.Abs(got.vhi-want.vhi) > 1e-9 {
			t.Errorf("bounds %d are %v, want %v", kind, got, want)
		}
	}
}

// bruteForceVolume tries, on each side, every line through two corners of the paths, and that along an endless one.
func bruteForceVolume(f *fitter, b box, d int) float64 {
	if d == f.period.dims {
		return f.period.volume(&b)
	}
	slopes := func(s *side) (all []float64) {
		if !math.IsInf(s.minSlope, -1) {
			all = append(all, s.minSlope)
		}
		for _, p := range s.paths {
			all = append(all, (p.end()-s.top)/p.life)
			for _, q := range s.paths {
				if q.life < p.life {
					all = append(all, (p.end()-q.end())/(p.life-q.life))
				}
			}
		}
		return all
	}
	best := math.Inf(1)
	for _, up := range slopes(&f.upper[d]) {
		for _, down := range slopes(&f.lower[d]) {
			b.axes[d] = f.place(d, up, down)
			best = min(best, bruteForceVolume(f, b, d+1))
		}
	}
	return best
}

func TestOptimalBoundsAreOptimal(t *testing.T) {
	rng, beatsNearOptimal := rand.New(rand.NewPCG(2, 2)), 0
	for i := range 120 {
		p := period{dims: 1 + i%3, length: 5 + 20*rng.Float64()}
		members := make([]box, [...]int{1: 12, 2: 4, 3: 3}[p.dims])
		for j := range members {
			members[j] = randomBox(rng)
			members[j].time, members[j].expires = 0, 20*rng.Float64()
		}
		if i%4 == 0 {
			members[0].expires = math.Inf(1)
		}
		var f fitter
		nearly, best := f.fit(NearOptimal, p, members, i), f.fit(Optimal, p, members, 0)
		if got, want := p.volume(&best), bruteForceVolume(&f, best, 0); !near(got, want, 1e-9) {
			t.Errorf("the optimal bound of %v has volume %v, want %v", members, got, want)
		}
		beatsNearOptimal += int(bit(!near(p.volume(&nearly), p.volume(&best), 1e-9)))
	}
	if beatsNearOptimal == 0 || beatsNearOptimal > 40 {
		t.Errorf("near-optimal bounds fell short in %d cases of 120, want a few", beatsNearOptimal)
	}
}

// Figure 6 of the bulk-loading paper: positions span 40, velocities 3, and three cells are wanted.
func TestHBUExample(t *testing.T) {
	pos := histogram{counts: []int{2, 1, 1, 2}, total: 6, width: 10}
	vel := histogram{counts: []int{2, 2, 2}, total: 6, width: 1}
	for _, c := range []struct {
		s, v int
		want float64
	}{{3, 1, 850}, {2, 2, 1100}, {1, 3, 1350}} {
		if got := slabCost(&pos, &vel, c.s, c.v, 10); got != c.want {
			t.Errorf("%d by %d slabs cost %v, want %v", c.s, c.v, got, c.want)
		}
	}
	if s, v := divideCells(&pos, &vel, 3, 10); s != 3 || v != 1 {
		t.Errorf("chose %d by %d slabs, want 3 by 1", s, v)
	}
}

// After figure 4 of the bulk-loading paper, whose best cut leaves extents of 10 + 2t and 20 + 3t, and costs 550.
func TestTGSExample(t *testing.T) {
	p := packer{tree: mustLoad(t, Options{Dims: 1, Horizon: 10}, nil)}
	for _, m := range []motion{{40, 3}, {0, 1}, {30, 1}, {10, 3}, {20, 2}, {25, 4}} {
		p.records = append(p.records, record{axes: [maxDims]motion{m}})
	}
	p.makeKeys()
	k := 2 * p.greedyCut(p.order, 2)
	first, rest := p.boundKeys(p.order[:k]), p.boundKeys(p.order[k:])
	if cost := p.tree.period().volume(&first) + p.tree.period().volume(&rest); k != 2 || !near(cost, 550, 1e-12) {
		t.Errorf("cut after %d entries at cost %v, want 2 and 550", k, cost)
	}
}

// After figure 7 of the expiry paper: one insertion purges the expired entries it meets, and the tree gets lower.
func TestInsertionPurges(t *testing.T) {
	entries := make([]Entry, 125)
	for i := range entries {
		entries[i] = Entry{ID: uint32(i), Pos: Vec{float64(i)}, Expires: 4}
	}
	entries[0].Expires, entries[30].Expires = 20, 20
	tree := mustLoad(t, Options{Dims: 1, LeafSize: 5, Fanout: 5, Updates: Reinsert}, entries)
	before := tree.root.level
	if err := tree.Set(5, Entry{ID: 200, Pos: Vec{1}, Expires: 20}); err != nil {
		t.Fatal(err)
	}
	// Three entries are alive. The leaf of entry 30 was not touched, so it keeps its four expired ones.
	if after := tree.root.level; before != 2 || after != 1 || tree.Len() != 7 {
		t.Errorf("the root went from level %d to %d with %d entries, want 2 to 1 with 7", before, after, tree.Len())
	}
}

func TestSplitAlongVelocity(t *testing.T) {
	tree := mustLoad(t, Options{Dims: 1, LeafSize: 9, Updates: Reinsert, Horizon: 100}, nil)
	for i := range uint32(10) {
		if err := tree.Set(0, Entry{ID: i, Pos: Vec{float64(i)}, Vel: Vec{float64(i % 2)}}); err != nil {
			t.Fatal(err)
		}
	}
	for _, leaf := range []*node{tree.root.kids[0], tree.root.kids[1]} {
		if slices.ContainsFunc(leaf.motions, func(m motion) bool { return m.vel != leaf.motions[0].vel }) {
			t.Errorf("a leaf mixes parked and moving entries: %v", leaf.motions)
		}
	}
}

func TestForcedReinsertionAvoidsASplit(t *testing.T) {
	var entries []Entry
	for i, x := range []float64{0, 1, 2, 3, 90, 100, 101, 102, 103, 104} {
		entries = append(entries, Entry{ID: uint32(i), Pos: Vec{x}})
	}
	tree := mustLoad(t, Options{Dims: 1, LeafSize: 8, Updates: Reinsert}, entries)
	for i := range uint32(4) {
		if err := tree.Set(0, Entry{ID: 10 + i, Pos: Vec{1.5}}); err != nil {
			t.Fatal(err)
		}
	}
	// Evicting by distance from the centre takes both ends of the leaf, and 90 is then nearer to the other leaf.
	stray, _ := tree.locate(4)
	if far, _ := tree.locate(5); len(tree.root.kids) != 2 || stray != far {
		t.Errorf("there are %d leaves, want 2, with the entry at 90 moved to the second", len(tree.root.kids))
	}
}
