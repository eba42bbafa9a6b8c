package boxgrid

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestMutableAgreesWithAGridOfTheSameBoxes(t *testing.T) {
	found := 0
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 0))
		spread := math.Pow(10, 1-3*random.Float64())
		anyBox := func() Box {
			x, y, size := spread*random.Float64(), spread*random.Float64(), spread*math.Pow(10, -4*random.Float64())
			return Box{x, y, x + size*random.Float64(), y + size*random.Float64()}
		}
		var m Mutable
		boxes := map[uint32]Box{}
		for range 20 {
			for range 50 {
				id := random.Uint32N(400)
				if old, known := boxes[id]; known {
					m.Remove(id, old)
					delete(boxes, id)
				}
				if random.IntN(3) > 0 {
					boxes[id] = anyBox()
					m.Add(id, boxes[id])
				}
			}
			ids := slices.Sorted(maps.Keys(boxes))
			var list []Box
			for _, id := range ids {
				list = append(list, boxes[id])
			}
			grid := New(list)
			for range 20 {
				q := anyBox()
				want, got := grid.Search(nil, q), m.Search(nil, q)
				for i, index := range want {
					want[i] = ids[index]
				}
				slices.Sort(want)
				slices.Sort(got)
				if !slices.Equal(slices.Compact(got), slices.Compact(want)) {
					t.Fatalf("seed %d: %v meets %v, but got %v", seed, q, want, got)
				}
				found += len(want)
			}
		}
		for id, box := range boxes {
			m.Remove(id, box)
		}
		if !m.IsEmpty() {
			t.Fatalf("seed %d: boxes are left", seed)
		}
	}
	if found == 0 {
		t.Error("no boxes ever met")
	}
}
