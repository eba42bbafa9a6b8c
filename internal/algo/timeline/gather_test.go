package timeline

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/reckon-fleet/reckon/geo"
)

// scan is a Source that returns no more than it must, and counts what it returns.
type scan struct {
	candidates   []Candidate
	probes, read int
}

func (s *scan) Candidate(handle uint32) Candidate { return s.candidates[handle] }

func (s *scan) Nearest(center geo.Point, at int64, k int) []uint32 {
	var handles []uint32
	for _, i := range ranked(center, at, k, math.Inf(1), s.candidates) {
		handles = append(handles, uint32(i))
	}
	s.probes++
	s.read += len(handles)
	return handles
}

func (s *scan) Search(box geo.Box, from, to int64, visit func(uint32)) {
	area := geo.Still(box)
	for i, c := range s.candidates {
		for range area.Stays(c.Track, max(from, c.From), min(to, c.To)) {
			s.read++
			visit(uint32(i))
		}
	}
}

func checkGather(t *testing.T, q Query, candidates []Candidate) *scan {
	t.Helper()
	source := &scan{candidates: candidates}
	handles, err := Gather(t.Context(), q, source)
	if err != nil {
		t.Fatal(err)
	}
	spans, err := Compute(t.Context(), q, candidates)
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range spans {
		for _, member := range s.Members {
			if _, found := slices.BinarySearch(handles, uint32(member)); !found {
				t.Fatalf("%+v: missed %+v, a member from %d to %d", q, candidates[member], s.From, s.To)
			}
		}
	}
	return source
}

func TestGatherMissesNoMember(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 3))
		q, candidates := scene(rng, rng.IntN(60), []float64{0.001, 0.1, 60}[seed%3], []int64{3, 3600_000}[min(seed%8, 1)])
		q.K = 1 + q.K/4
		checkGather(t, q, candidates)
	}
}

func TestGatherReadsLittleWhenFixesExpire(t *testing.T) {
	lifetimes := map[string]func(i int64) (from, to int64){
		"one by one":         func(i int64) (int64, int64) { return 0, now + i*100 },
		"all at once":        func(int64) (int64, int64) { return 0, now + 123_456 },
		"all but a few":      func(i int64) (int64, int64) { return 0, now + 60_000 + max(i-4992, 0)*3600_000 },
		"only in the middle": func(int64) (int64, int64) { return now + 200_000, now + 500_000 },
	}
	for name, lifetime := range lifetimes {
		candidates := city(5000, 4)
		for i := range candidates {
			candidates[i].From, candidates[i].To = lifetime(int64(i))
		}
		source := checkGather(t, Query{Center: parkedAt(50, 10), K: 5, From: now, To: now + 3600_000}, candidates)
		t.Logf("%s: read %d of %d in %d probes", name, source.read, len(candidates), source.probes)
		if source.read > len(candidates)/5 {
			t.Errorf("%s: read too many", name)
		}
	}
}
