package timeline

import (
	"cmp"
	"context"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
)

// leafMillis is the length of a heat that is cheaper to rank at each millisecond than to halve.
const leafMillis = 4

// A race halves time until the k nearest are plain. In each stretch, bounds on the distances show some runners to be
// among the nearest throughout and others never to be. Only the rest go on to the two halves, so the work for one
// change of the set is a few runners at each level.
type race struct {
	query  Query
	answer answer

	entries  []entry // a stack: the entries of each heat being run
	members  []int   // a stack: the ranks that those heats have put in the answer
	keys     []float64
	finishes []finish
}

// A heat is a contest for some places during the milliseconds from from up to, but not including, to.
type heat struct {
	center   geo.Track
	from, to int64
	places   int
	entries  []entry
}

// An entry is a runner in a heat.
type entry struct {
	*runner
	start, end vector  // the chord from the centre at the heat's two ends
	present    bool    // valid and within the greatest distance throughout
	blur       float64 // bounds the error of the squared chord, taken to change linearly as a vector
	lo, hi     float64 // bounds on the squared chord, less that of the heat's pacemaker
}

func (r *race) run(ctx context.Context, candidates []Candidate) error {
	runners := make([]runner, len(candidates))
	for rank, index := range r.answer.byID {
		runners[rank] = runner{Candidate: candidates[index], rank: rank}
	}
	h := heat{center: r.query.Center, from: r.query.From, to: r.query.To + 1, places: r.query.K}
	r.enrol(&h, runners)
	return r.decide(ctx, h)
}

// decide adds a heat's spans to the answer. It may overwrite the heat's entries.
func (r *race) decide(ctx context.Context, h heat) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	defer r.dismiss(len(r.members))
	r.regroup(&h)
	r.dropAbsent(&h)
	r.settleByBounds(&h)
	r.settleByTeam(&h)
	switch {
	case h.places == 0 || len(h.entries) == 0:
		return r.answer.record(h.from)
	case h.to-h.from <= leafMillis:
		return r.rankEach(h)
	}
	return r.halve(ctx, h)
}

func (r *race) halve(ctx context.Context, h heat) error {
	middle := h.from + (h.to-h.from)/2
	center := position(h.center, middle)
	mark := len(r.entries)
	for i := range h.entries {
		e := &h.entries[i]
		chord := position(e.Track, middle).minus(center)
		r.entries = append(r.entries, entry{runner: e.runner, start: e.start, end: chord})
		e.start = chord
	}
	if err := r.decide(ctx, heat{h.center, h.from, middle, h.places, r.entries[mark:]}); err != nil {
		return err
	}
	r.entries = r.entries[:mark]
	return r.decide(ctx, heat{h.center, middle, h.to, h.places, h.entries})
}

// admit makes a runner one of the nearest until it is dismissed.
func (r *race) admit(rank int) {
	r.members = append(r.members, rank)
	r.answer.toggle(rank)
}

// dismiss takes back all but the first few admissions.
func (r *race) dismiss(keep int) {
	for _, rank := range r.members[keep:] {
		r.answer.toggle(rank)
	}
	r.members = r.members[:keep]
}

type finish struct {
	distance float64
	rank     int
}

// rankEach decides a heat by the definition, a millisecond at a time.
func (r *race) rankEach(h heat) error {
	for ms := h.from; ms < h.to; ms++ {
		center := h.center.At(ms)
		r.finishes = r.finishes[:0]
		for i := range h.entries {
			e := &h.entries[i]
			if d := geo.Distance(center, e.Track.At(ms)); e.validDuring(ms, ms) && d <= r.query.limit() {
				r.finishes = append(r.finishes, finish{d, e.rank})
			}
		}
		slices.SortFunc(r.finishes, func(a, b finish) int {
			return cmp.Or(cmp.Compare(a.distance, b.distance), cmp.Compare(a.rank, b.rank))
		})
		mark := len(r.members)
		for _, f := range r.finishes[:min(h.places, len(r.finishes))] {
			r.admit(f.rank)
		}
		if err := r.answer.record(ms); err != nil {
			return err
		}
		r.dismiss(mark)
	}
	return nil
}
