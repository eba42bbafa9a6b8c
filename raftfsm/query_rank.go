package raftfsm

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
)

// rank is the start of what a match is sorted by: its distance, and then the first bytes of its id.
type rank [3]uint64

func (c *copies) rank(m *match) rank {
	var padded [16]byte
	copy(padded[:], c.id(m.copy))
	return rank{math.Float64bits(m.distance), binary.BigEndian.Uint64(padded[:]), binary.BigEndian.Uint64(padded[8:])}
}

func (c *copies) compare(x, y *match) int {
	if x.distance != y.distance {
		return cmp.Compare(x.distance, y.distance)
	}
	return bytes.Compare(c.id(x.copy), c.id(y.copy))
}

// ranker sorts matches, reusing its memory.
type ranker struct {
	ranks  []rank
	keys   []uint64
	sorted []match
}

// first returns the first matches in order. Plain numbers sort several times faster than anything compared by a
// function, so each match becomes one: the first bits in which the ranks differ, and then its place.
func (r *ranker) first(c *copies, matches []match, limit int) []match {
	r.ranks, r.keys, r.sorted = r.ranks[:0], r.keys[:0], r.sorted[:0]
	var differing rank
	for i := range matches {
		r.ranks = append(r.ranks, c.rank(&matches[i]))
		for word := range differing {
			differing[word] |= r.ranks[i][word] ^ r.ranks[0][word]
		}
	}
	word := 0
	for word < len(differing)-2 && differing[word] == 0 {
		word++
	}
	shared := bits.LeadingZeros64(differing[word])
	place := uint64(1)<<bits.Len(uint(len(matches))) - 1
	for i := range r.ranks {
		start := r.ranks[i][word]<<shared | r.ranks[i][word+1]>>(64-shared)
		r.keys = append(r.keys, start&^place|uint64(i))
	}
	slices.Sort(r.keys)
	for rest := r.keys; len(rest) > 0 && len(r.sorted) < limit; {
		tied := 1
		for tied < len(rest) && rest[tied]&^place == rest[0]&^place {
			tied++
		}
		if tied > 1 {
			slices.SortFunc(rest[:tied], func(x, y uint64) int { return c.compare(&matches[x&place], &matches[y&place]) })
		}
		for _, key := range rest[:tied] {
			r.sorted = append(r.sorted, matches[key&place])
		}
		rest = rest[tied:]
	}
	return r.sorted[:min(len(r.sorted), limit)]
}
