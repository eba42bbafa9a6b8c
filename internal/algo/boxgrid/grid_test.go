package boxgrid

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestGridAgreesWithAScan(t *testing.T) {
	found := 0
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		spread := math.Pow(10, 3-5*random.Float64())
		// Sides are whole multiples of 1e-5°, so that many touch and none nearly does.
		snap := func(degrees, limit float64) float64 { return math.Round(max(-limit, min(degrees, limit))*1e5) / 1e5 }
		anyBox := func() Box {
			x, y := 170+spread*random.NormFloat64(), spread*random.NormFloat64()
			half := func() float64 { return spread * math.Pow(10, 1-6*random.Float64()) }
			w, h := half(), half()
			return Box{snap(x-w, 180), snap(y-h, 90), snap(x+w, 180), snap(y+h, 90)}
		}
		boxes := make([]Box, random.IntN(500))
		for i := range boxes {
			boxes[i] = anyBox()
		}
		grid := New(boxes)
		for range 200 {
			q := anyBox()
			var want []uint32
			for i, b := range boxes {
				if b.West <= q.East && q.West <= b.East && b.South <= q.North && q.South <= b.North {
					want = append(want, uint32(i))
				}
			}
			got := grid.Search(nil, q)
			slices.Sort(got)
			if !slices.Equal(slices.Compact(got), want) {
				t.Fatalf("seed %d: %v meets %v, but got %v", seed, q, want, got)
			}
			found += len(want)
		}
	}
	if found == 0 {
		t.Error("no boxes ever met")
	}
}
