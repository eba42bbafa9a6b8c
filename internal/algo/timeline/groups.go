package timeline

import (
	"cmp"
	"math"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
)

// A participant is a candidate in the race.
type participant struct {
	Candidate
	rank int // its place in order of id

	// The runners of one team never change places among themselves: they share a track, or they are all parked around
	// a parked centre. Bounds could never part two of them that tie.
	group    int
	distance float64 // in the steady team
}

// steadyGroup holds the runners whose distance never changes.
const steadyGroup = 0

// setContenders makes a heat's entries from runners: team by team, each team in its finishing order.
func (r *solver) setContenders(h *interval, runners []participant) {
	h.center = canonical(h.center, h.from, h.to)
	start, end := position(h.center, h.from), position(h.center, h.to)
	teams := map[geo.Track]int{}
	h.contenders = make([]contender, 0, len(runners))
	for i := range runners {
		c := &runners[i]
		if parked(h.center) && atPole(h.center.Point) { // from a pole, only latitude counts
			c.Track.Lon, c.Track.LonRate = 0, 0
		}
		c.Track = canonical(c.Track, h.from, h.to)
		if parked(c.Track) && parked(h.center) {
			c.group, c.distance = steadyGroup, geo.Distance(h.center.Point, c.Track.Point)
		} else if c.group = teams[c.Track]; c.group == 0 {
			c.group = len(teams) + 1
			teams[c.Track] = c.group
		}
		if c.From <= c.To && c.distance <= r.query.limit() {
			h.contenders = append(h.contenders,
				contender{participant: c, start: position(c.Track, h.from).minus(start), end: position(c.Track, h.to).minus(end)})
		}
	}
	slices.SortFunc(h.contenders, func(a, b contender) int {
		return cmp.Or(cmp.Compare(a.group, b.group), cmp.Compare(a.distance, b.distance), cmp.Compare(a.rank, b.rank))
	})
}

// regroup enrols a heat's runners afresh if one of them, or the centre, has come to rest at a pole, where all tie.
func (r *solver) regroup(h *interval) {
	arrived := func(t geo.Track) bool { return t.LatRate != 0 && restsAtPole(t, h.from, h.to) }
	if !arrived(h.center) && !slices.ContainsFunc(h.contenders, func(e contender) bool { return arrived(e.Track) }) {
		return
	}
	runners := make([]participant, len(h.contenders))
	for i, e := range h.contenders {
		runners[i] = *e.participant
	}
	r.setContenders(h, runners)
}

// canonical returns a track that gives the same distances during a time, written so that equal ones compare equal.
func canonical(t geo.Track, from, to int64) geo.Track {
	switch {
	case restsAtPole(t, from, to):
		return geo.Track{Point: geo.Point{Lat: t.At(from).Lat}}
	case parked(t):
		return geo.Track{Point: t.Point}
	}
	return t
}

func restsAtPole(t geo.Track, from, to int64) bool {
	start := t.At(from)
	return atPole(start) && t.At(to).Lat == start.Lat
}

func atPole(p geo.Point) bool { return math.Abs(p.Lat) == 90 }
func parked(t geo.Track) bool { return t.LatRate == 0 && t.LonRate == 0 }

func (c *Candidate) validThroughout(from, to int64) bool { return c.From <= from && to <= c.To }
func (c *Candidate) validDuring(from, to int64) bool     { return c.From <= to && from <= c.To }
