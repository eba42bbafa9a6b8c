// Package timeline finds the k nearest vehicles to a point, which may move, at every millisecond of an interval.
//
// [Compute] works on a list of candidates. [Gather] draws such a list from an index. The k nearest of a union are among
// the k nearest of its parts, so each shard gathers its own candidates and the router runs Compute on them all.
package timeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
)

// The limits on an answer: its spans, and the members of all its spans together.
const (
	MaxSpans   = 100_000
	MaxMembers = 5_000_000
)

// ErrTooLarge is returned for a timeline that would pass MaxSpans or MaxMembers.
var ErrTooLarge = errors.New(
	"the timeline passes the limit of 100,000 spans or 5,000,000 ids in all; shorten the window or lower k")

// A Candidate is a vehicle that counts from one time to another, both included.
type Candidate struct {
	ID       string
	Track    geo.Track
	From, To int64
}

// A Query asks for the K nearest candidates to Center from one time to another.
type Query struct {
	Center      geo.Track
	K           int
	MaxDistance float64 // metres; 0 for no limit
	From, To    int64
}

// A Period is a time during which the set of nearest candidates does not change. It holds from From until just before
// To, where the next period begins. The last one includes its To, and so may have no length.
type Period struct {
	From, To int64
	Members  []int // indexes of candidates, in order of id; empty if none counts
}

// Compute returns periods that tile the query's interval. At every whole millisecond, the members are the first K of the
// candidates then valid and within MaxDistance, ranked by geo.Distance and then by id. Ids should be distinct.
//
// Two candidates that move as mirror images of each other are ranked by the last digit of their distances, which can
// differ from one millisecond to the next. While they contend for the last place, the work and the number of periods can
// grow with the milliseconds that pass.
func Compute(ctx context.Context, q Query, candidates []Candidate) ([]Period, error) {
	return compute(q, candidates, ctx.Err)
}

// Members reports, for each candidate, whether it is ever among the nearest. Dropping the others changes no timeline of
// these candidates and more, so a crowd can be thinned a part at a time. It calls pause often, and stops if that fails.
func Members(q Query, candidates []Candidate, pause func() error) ([]bool, error) {
	periods, err := compute(q, candidates, pause)
	isMember := make([]bool, len(candidates))
	for _, p := range periods {
		for _, member := range p.Members {
			isMember[member] = true
		}
	}
	return isMember, err
}

func compute(q Query, candidates []Candidate, pause func() error) ([]Period, error) {
	if err := q.validate(); err != nil {
		return nil, err
	}
	byID := make([]int, len(candidates))
	for i := range byID {
		byID[i] = i
	}
	slices.SortFunc(byID, func(a, b int) int {
		return cmp.Or(cmp.Compare(candidates[a].ID, candidates[b].ID), cmp.Compare(a, b))
	})
	s := solver{query: q, pause: pause, answer: newAnswer(byID)}
	if err := s.run(candidates); err != nil {
		return nil, err
	}
	return s.answer.finish(q.To), nil
}

// maxTime keeps times exact as floats, and their sums from overflowing.
const maxTime = 1 << 52

func (q Query) validate() error {
	switch {
	case q.K < 1:
		return fmt.Errorf("k %d is less than 1", q.K)
	case q.From > q.To:
		return fmt.Errorf("from %d is after to %d", q.From, q.To)
	case q.From < -maxTime || q.To > maxTime:
		return fmt.Errorf("the window from %d to %d is out of range", q.From, q.To)
	case !(q.MaxDistance >= 0):
		return fmt.Errorf("max_distance %v is not zero or more", q.MaxDistance)
	}
	return q.Center.Validate()
}

// limit returns the greatest distance that counts.
func (q Query) limit() float64 {
	if q.MaxDistance == 0 {
		return math.Inf(1)
	}
	return q.MaxDistance
}
