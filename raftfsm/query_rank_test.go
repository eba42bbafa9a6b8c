package raftfsm

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestRankerAgreesWithAPlainSort(t *testing.T) {
	var r ranker
	for seed := range uint64(500) {
		random := rand.New(rand.NewPCG(seed, 0))
		f, prefix, distances := &fleet{}, strings.Repeat("v", random.IntN(24)), 1+random.IntN(3)*random.IntN(20)
		var matches []match
		var c copies
		for range random.IntN(100) {
			id := []byte(prefix)
			for range 1 + random.IntN(12) {
				id = append(id, "\x00ab\xff"[random.IntN(4)])
			}
			if _, known := f.table.Find(id); !known {
				matches = append(matches, match{copy: c.add(&f.vehicles, f.table.Add(id)), distance: float64(random.IntN(distances)) / 7})
			}
		}
		limit := 1 + random.IntN(120)
		got := r.first(&c, matches, limit)
		slices.SortFunc(matches, func(x, y match) int { return c.compare(&x, &y) })
		if !slices.Equal(got, matches[:min(limit, len(matches))]) {
			t.Fatalf("seed %d: got %v, want the first %d of %v", seed, got, limit, matches)
		}
	}
}
