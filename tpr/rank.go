package tpr

import (
	"math"
	"math/bits"
	"slices"
)

// rank holds a member's index in its low half and the number it is ordered by in the high half. So ranks compare as
// plain integers and are distinct even when the points coincide.
type rank uint64

func makeRank(x float32, member uint32) rank {
	b := math.Float32bits(x)
	b ^= uint32(int32(b)>>31) | 1<<31 // negative floats count downwards
	return rank(b)<<32 | rank(member)
}

func (r rank) member() uint32 { return uint32(r) }

// selectSmallest moves the k smallest ranks to the front: a quickselect whose inner loop has no branch to mispredict.
func selectSmallest(run []rank, k int) {
	for tries := 4 * bits.Len(uint(len(run))); k > 0 && k < len(run); tries-- {
		if len(run) < 4 || tries == 0 {
			slices.Sort(run)
			return
		}
		a, b, c := run[len(run)/4], run[len(run)/2], run[len(run)-1]
		pivot, below := max(min(a, b), min(max(a, b), c)), 0
		for i, r := range run {
			run[i], run[below] = run[below], r
			_, less := bits.Sub64(uint64(r), uint64(pivot), 0)
			below += int(less)
		}
		if k <= below {
			run = run[:below]
		} else {
			run, k = run[below:], k-below
		}
	}
}

// sortIntoParts orders parts first to last-1 of a run among each other, but not within. Part i begins at start(i).
func sortIntoParts(run []rank, first, last int, start func(part int) int) {
	if last-first < 2 {
		return
	}
	middle := (first + last) / 2
	selectSmallest(run[start(first):start(last)], start(middle)-start(first))
	sortIntoParts(run, first, middle, start)
	sortIntoParts(run, middle, last, start)
}
