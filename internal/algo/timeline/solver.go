package timeline

import (
	"cmp"
	"context"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
)

// leafMillis is the length of a heat that is cheaper to rank at each millisecond than to halve.
const leafMillis = 4

// A solver halves time until the k nearest are plain. In each stretch, bounds on the distances show some runners to be
// among the nearest throughout and others never to be. Only the rest go on to the two halves, so the work for one
// change of the set is a few runners at each level.
type solver struct {
	query  Query
	answer answer

	contenders []contender // a stack: the entries of each heat being run
	members    []int       // a stack: the ranks that those heats have put in the answer
	keys       []float64
	ranking    []placing
}

// A interval is a contest for some places during the milliseconds from from up to, but not including, to.
type interval struct {
	center     geo.Track
	from, to   int64
	slots      int
	contenders []contender
}

// An entry is a runner in a heat.
type contender struct {
	*participant
	start, end vector  // the chord from the centre at the heat's two ends
	present    bool    // valid and within the greatest distance throughout
	slack      float64 // bounds the error of the squared chord, taken to change linearly as a vector
	lo, hi     float64 // bounds on the squared chord, less that of the heat's pacemaker
}

func (r *solver) run(ctx context.Context, candidates []Candidate) error {
	runners := make([]participant, len(candidates))
	for rank, index := range r.answer.byID {
		runners[rank] = participant{Candidate: candidates[index], rank: rank}
	}
	h := interval{center: r.query.Center, from: r.query.From, to: r.query.To + 1, slots: r.query.K}
	r.setContenders(&h, runners)
	return r.decide(ctx, h)
}

// decide adds a heat's spans to the answer. It may overwrite the heat's entries.
func (r *solver) decide(ctx context.Context, h interval) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	defer r.popMembers(len(r.members))
	r.regroup(&h)
	r.dropAbsent(&h)
	r.settleByBounds(&h)
	r.settleByGroup(&h)
	switch {
	case h.slots == 0 || len(h.contenders) == 0:
		return r.answer.record(h.from)
	case h.to-h.from <= leafMillis:
		return r.rankEach(h)
	}
	return r.halve(ctx, h)
}

func (r *solver) halve(ctx context.Context, h interval) error {
	middle := h.from + (h.to-h.from)/2
	center := position(h.center, middle)
	mark := len(r.contenders)
	for i := range h.contenders {
		e := &h.contenders[i]
		chord := position(e.Track, middle).minus(center)
		r.contenders = append(r.contenders, contender{participant: e.participant, start: e.start, end: chord})
		e.start = chord
	}
	if err := r.decide(ctx, interval{h.center, h.from, middle, h.slots, r.contenders[mark:]}); err != nil {
		return err
	}
	r.contenders = r.contenders[:mark]
	return r.decide(ctx, interval{h.center, middle, h.to, h.slots, h.contenders})
}

// pushMember makes a runner one of the nearest until it is dismissed.
func (r *solver) pushMember(rank int) {
	r.members = append(r.members, rank)
	r.answer.toggle(rank)
}

// popMembers takes back all but the first few admissions.
func (r *solver) popMembers(keep int) {
	for _, rank := range r.members[keep:] {
		r.answer.toggle(rank)
	}
	r.members = r.members[:keep]
}

type placing struct {
	distance float64
	rank     int
}

// rankEach decides a heat by the definition, a millisecond at a time.
func (r *solver) rankEach(h interval) error {
	for ms := h.from; ms < h.to; ms++ {
		center := h.center.At(ms)
		r.ranking = r.ranking[:0]
		for i := range h.contenders {
			e := &h.contenders[i]
			if d := geo.Distance(center, e.Track.At(ms)); e.validDuring(ms, ms) && d <= r.query.limit() {
				r.ranking = append(r.ranking, placing{d, e.rank})
			}
		}
		slices.SortFunc(r.ranking, func(a, b placing) int {
			return cmp.Or(cmp.Compare(a.distance, b.distance), cmp.Compare(a.rank, b.rank))
		})
		mark := len(r.members)
		for _, f := range r.ranking[:min(h.slots, len(r.ranking))] {
			r.pushMember(f.rank)
		}
		if err := r.answer.record(ms); err != nil {
			return err
		}
		r.popMembers(mark)
	}
	return nil
}
