package timeline

import (
	"cmp"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
)

// A runner is a candidate in the race.
type runner struct {
	Candidate
	rank int // its place in order of id

	// The runners of one team never change places among themselves: they share a track, or they are all parked around
	// a parked centre. Bounds could never part two of them that tie.
	team     int
	steady   bool    // its distance never changes
	distance float64 // if steady
}

// enrol returns the candidates that can count, team by team, each team in its finishing order.
func enrol(q Query, candidates []Candidate, byID []int) []runner {
	const steadyTeam = 0
	teams := map[geo.Track]int{}
	runners := make([]runner, 0, len(candidates))
	for rank, index := range byID {
		r := runner{Candidate: candidates[index], rank: rank, team: steadyTeam}
		if parked(r.Track) {
			r.Track.Time = 0
		}
		if r.steady = parked(r.Track) && parked(q.Center); r.steady {
			r.distance = geo.Distance(q.Center.Point, r.Track.Point)
		} else if r.team = teams[r.Track]; r.team == steadyTeam {
			r.team = len(teams) + 1
			teams[r.Track] = r.team
		}
		if r.From <= r.To && r.distance <= q.limit() {
			runners = append(runners, r)
		}
	}
	slices.SortFunc(runners, func(a, b runner) int {
		return cmp.Or(cmp.Compare(a.team, b.team), cmp.Compare(a.distance, b.distance), cmp.Compare(a.rank, b.rank))
	})
	return runners
}

func parked(t geo.Track) bool { return t.LatRate == 0 && t.LonRate == 0 }

func (c *Candidate) validThroughout(from, to int64) bool { return c.From <= from && to <= c.To }
func (c *Candidate) validDuring(from, to int64) bool     { return c.From <= to && from <= c.To }
