package timeline

import "math/bits"

// An answer builds the periods of a timeline, from a set of members that changes one at a time.
type answer struct {
	byID    []int // the candidate of each rank
	periods []Period
	members int // in all periods

	current, recorded []uint64 // sets of ranks: now, and in the last period
	differences       int      // between the two, so that "no change" costs nothing to see
}

func newAnswer(byID []int) answer {
	words := (len(byID) + 63) / 64
	return answer{byID: byID, current: make([]uint64, words), recorded: make([]uint64, words)}
}

func (a *answer) toggle(rank int) {
	word, bit := rank/64, uint64(1)<<(rank%64)
	a.current[word] ^= bit
	if (a.current[word]^a.recorded[word])&bit != 0 {
		a.differences++
	} else {
		a.differences--
	}
}

// record notes that the current set holds from a time on.
func (a *answer) record(from int64) error {
	if a.differences == 0 && len(a.periods) > 0 {
		return nil
	}
	size := 0
	for _, word := range a.current {
		size += bits.OnesCount64(word)
	}
	a.members += size
	if a.members > MaxMembers || len(a.periods) == MaxSpans {
		return ErrTooLarge
	}
	members := make([]int, 0, size)
	for i, word := range a.current {
		for ; word != 0; word &= word - 1 {
			members = append(members, a.byID[i*64+bits.TrailingZeros64(word)])
		}
	}
	a.periods = append(a.periods, Period{From: from, Members: members})
	copy(a.recorded, a.current)
	a.differences = 0
	return nil
}

func (a *answer) finish(to int64) []Period {
	for i := len(a.periods) - 1; i >= 0; i-- {
		a.periods[i].To, to = to, a.periods[i].From
	}
	return a.periods
}
