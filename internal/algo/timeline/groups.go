package timeline

import (
	"cmp"
	"math"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
)

// A participant is a candidate with what the solver needs to break ties.
type participant struct {
	Candidate
	rank int // its place in order of id

	// The participants of one group keep their order throughout: they share a track, or they are all parked around a
	// parked centre. Bounds on distances could never separate two of them that tie, so they are ordered directly.
	group    int
	distance float64 // in the steady group
}

// steadyGroup holds the participants whose distance never changes.
const steadyGroup = 0

// setContenders makes an interval's contenders from participants, group by group, and each group nearest first.
func (s *solver) setContenders(iv *interval, participants []participant) {
	iv.center = canonical(iv.center, iv.from, iv.to)
	start, end := position(iv.center, iv.from), position(iv.center, iv.to)
	groups := map[geo.Track]int{}
	iv.contenders = make([]contender, 0, len(participants))
	for i := range participants {
		c := &participants[i]
		if parked(iv.center) && atPole(iv.center.Point) { // from a pole, only latitude counts
			c.Track.Lon, c.Track.LonRate = 0, 0
		}
		c.Track = canonical(c.Track, iv.from, iv.to)
		if parked(c.Track) && parked(iv.center) {
			c.group, c.distance = steadyGroup, geo.Distance(iv.center.Point, c.Track.Point)
		} else {
			if groups[c.Track] == 0 {
				groups[c.Track] = len(groups) + 1
			}
			c.group = groups[c.Track]
		}
		if c.From <= c.To && c.distance <= s.query.limit() {
			iv.contenders = append(iv.contenders, contender{
				participant: c, start: position(c.Track, iv.from).minus(start), end: position(c.Track, iv.to).minus(end),
			})
		}
	}
	slices.SortFunc(iv.contenders, func(a, b contender) int {
		return cmp.Or(cmp.Compare(a.participant.group, b.participant.group), cmp.Compare(a.participant.distance, b.participant.distance), cmp.Compare(a.participant.rank, b.participant.rank))
	})
}

// regroup groups the contenders anew if one of them, or the centre, has come to rest at a pole, where all longitudes
// tie.
func (s *solver) regroup(iv *interval) {
	arrived := func(t geo.Track) bool { return t.LatRate != 0 && restsAtPole(t, iv.from, iv.to) }
	if !arrived(iv.center) && !slices.ContainsFunc(iv.contenders, func(e contender) bool { return arrived(e.participant.Track) }) {
		return
	}
	participants := make([]participant, len(iv.contenders))
	for i, e := range iv.contenders {
		participants[i] = *e.participant
	}
	s.setContenders(iv, participants)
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
