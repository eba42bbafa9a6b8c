package timeline

import (
	"cmp"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
)

// leafMillis is the length of an interval that is cheaper to rank at each millisecond than to halve.
const leafMillis = 4

// A solver finds the k nearest by bisecting time. In each interval, bounds on the distances show some candidates to be
// among the nearest throughout, and others never to be. Only the rest, the contenders, go on to the two halves. So one
// change of the set costs a few contenders at each level.
type solver struct {
	query  Query
	answer answer
	pause  func() error

	contenders []contender // a stack: the contenders of each interval being run
	members    []int       // a stack: the ranks that those intervals have put in the answer
	keys       []float64
	ranking    []placing
}

// An interval is the milliseconds from from up to, but not including, to. Its contenders compete for the slots among
// the k nearest that are still open.
type interval struct {
	center     geo.Track
	from, to   int64
	slots      int
	contenders []contender
}

// A contender is a participant that may or may not be among the nearest during an interval.
type contender struct {
	participant *participant
	start, end  vector  // the chord from the centre at the interval's two ends
	present     bool    // valid and within the greatest distance throughout
	slack       float64 // bounds the error of the squared chord, taken to change linearly as a vector
	lo, hi      float64 // bounds on the squared chord, less that of the interval's reference
}

func (s *solver) run(candidates []Candidate) error {
	participants := make([]participant, len(candidates))
	for rank, index := range s.answer.byID {
		participants[rank] = participant{Candidate: candidates[index], rank: rank}
	}
	iv := interval{center: s.query.Center, from: s.query.From, to: s.query.To + 1, slots: s.query.K}
	s.setContenders(&iv, participants)
	return s.decide(iv)
}

// decide adds an interval's periods to the answer. It may overwrite the interval's contenders.
func (s *solver) decide(iv interval) error {
	if err := s.pause(); err != nil {
		return err
	}
	defer s.popMembers(len(s.members))
	s.regroup(&iv)
	s.dropAbsent(&iv)
	s.settleByBounds(&iv)
	s.settleByGroup(&iv)
	switch {
	case iv.slots == 0 || len(iv.contenders) == 0:
		return s.answer.record(iv.from)
	case iv.to-iv.from <= leafMillis:
		return s.rankEach(iv)
	}
	return s.halve(iv)
}

func (s *solver) halve(iv interval) error {
	middle := iv.from + (iv.to-iv.from)/2
	center := position(iv.center, middle)
	mark := len(s.contenders)
	for i := range iv.contenders {
		e := &iv.contenders[i]
		chord := position(e.participant.Track, middle).minus(center)
		s.contenders = append(s.contenders, contender{participant: e.participant, start: e.start, end: chord})
		e.start = chord
	}
	if err := s.decide(interval{iv.center, iv.from, middle, iv.slots, s.contenders[mark:]}); err != nil {
		return err
	}
	s.contenders = s.contenders[:mark]
	return s.decide(interval{iv.center, middle, iv.to, iv.slots, iv.contenders})
}

// pushMember makes a participant one of the nearest, until popMembers takes it back.
func (s *solver) pushMember(rank int) {
	s.members = append(s.members, rank)
	s.answer.toggle(rank)
}

// popMembers takes back all but the first few members.
func (s *solver) popMembers(keep int) {
	for _, rank := range s.members[keep:] {
		s.answer.toggle(rank)
	}
	s.members = s.members[:keep]
}

type placing struct {
	distance float64
	rank     int
}

// rankEach decides a interval by the definition, a millisecond at a time.
func (s *solver) rankEach(iv interval) error {
	for ms := iv.from; ms < iv.to; ms++ {
		center := iv.center.At(ms)
		s.ranking = s.ranking[:0]
		for i := range iv.contenders {
			e := &iv.contenders[i]
			if d := geo.Distance(center, e.participant.Track.At(ms)); e.participant.validDuring(ms, ms) && d <= s.query.limit() {
				s.ranking = append(s.ranking, placing{d, e.participant.rank})
			}
		}
		slices.SortFunc(s.ranking, func(a, b placing) int {
			return cmp.Or(cmp.Compare(a.distance, b.distance), cmp.Compare(a.rank, b.rank))
		})
		mark := len(s.members)
		for _, f := range s.ranking[:min(iv.slots, len(s.ranking))] {
			s.pushMember(f.rank)
		}
		if err := s.answer.record(ms); err != nil {
			return err
		}
		s.popMembers(mark)
	}
	return nil
}
