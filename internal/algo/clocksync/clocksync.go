// Package clocksync decides what time it is, from wall clocks of which some may be wrong. It does no I/O and reads no
// clock. docs/clocks.md gives the rules and their reasons.
//
// A process keeps two times. The agreed time runs on the monotonic clock, and moves only where a majority of the nodes'
// wall clocks demands it. The trusted time, by which things are deleted, follows a forward jump of that only after hours.
package clocksync

import (
	"slices"
	"time"
)

// Tolerance is how far two clocks may differ and still agree.
const Tolerance = time.Second

// Reading is what a node says of the time. Agreed and Trusted are zero while it does not know them.
type Reading struct{ Wall, Agreed, Trusted time.Time }

// Round is one comparison of clocks. All its times are as of one moment.
type Round struct {
	// Uptime is the process's monotonic clock, and Wall its wall clock.
	Uptime time.Duration
	Wall   time.Time
	// Peers are the other nodes that gave a reading.
	Peers []Reading
	// Voters is how many nodes should have given one, counting this process if it is a node.
	Voters int
	// Urgent says that work has waited long enough, so a State that is not settled must take its best guess.
	Urgent bool
}

// Role says whose wall clocks a process goes by.
type Role int

// The roles.
const (
	// Node goes by the majority of the nodes, of which it is one.
	Node Role = iota
	// Router goes by the time that the nodes have agreed.
	Router
	// Alone goes by its own clock, because the whole cluster runs in its process.
	Alone
)

// State is one process's idea of the time.
type State struct {
	Role  Role
	Trust Trust
	// Settled says that the process has compared its clock. Until then it has only its own.
	Settled bool

	// agreed, and Trust, are as of uptime.
	agreed time.Time
	uptime time.Duration
}

// Now returns the agreed time. That is the wall clock itself for as long as the two agree.
func (s *State) Now(uptime time.Duration, wall time.Time) time.Time {
	if agreed := s.agreed.Add(uptime - s.uptime); s.Settled && s.Role != Alone && !agree(agreed, wall) {
		return agreed
	}
	return wall
}

// Trusted returns the trusted time, which is never later than Now.
func (s *State) Trusted(uptime time.Duration, wall time.Time) time.Time {
	trust := s.Trust
	trust.advance(uptime-s.uptime, s.Now(uptime, wall))
	return trust.Time
}

// Reading returns what to tell a process that asks for the time.
func (s *State) Reading(uptime time.Duration, wall time.Time) Reading {
	if !s.Settled {
		return Reading{Wall: wall, Trusted: s.Trust.Time}
	}
	return Reading{Wall: wall, Agreed: s.Now(uptime, wall), Trusted: s.Trusted(uptime, wall)}
}

// Observe takes in a round.
func (s *State) Observe(r Round) {
	elapsed := r.Uptime - s.uptime
	running := s.agreed.Add(elapsed)
	if !s.Settled {
		elapsed, running = 0, s.firstGuess(r)
	}
	clocks, voters := s.votes(r)
	earliest, latest, bounded := bounds(clocks, voters)
	if bounded {
		running = clamp(running, earliest, latest)
	}
	isSure := bounded && (agree(earliest, latest) || len(collect(r.Peers, agreedOf)) > 0)
	if !s.Settled && !isSure && !r.Urgent {
		return
	}
	s.Settled, s.agreed, s.uptime = true, running, r.Uptime
	s.Trust.observe(elapsed, s.Now(r.Uptime, r.Wall), collect(r.Peers, trustedOf), r.Voters)
}

// votes returns the clocks that have a say, and how many there should be.
func (s *State) votes(r Round) (clocks []time.Time, voters int) {
	switch {
	case s.Role == Node:
		return append(collect(r.Peers, wallOf), r.Wall), r.Voters
	case s.Role == Alone || r.Voters == 0:
		return []time.Time{r.Wall}, 1
	}
	clocks = collect(r.Peers, agreedOf)
	return clocks, len(clocks)
}

// firstGuess is the time to start from: that of the nodes which are already running, or else the wall clock that is
// nearest to when the nodes last ran.
func (s *State) firstGuess(r Round) time.Time {
	if running := collect(r.Peers, agreedOf); len(running) > 0 {
		return median(running)
	}
	lastRan := collect(append(slices.Clip(r.Peers), Reading{Trusted: s.Trust.Time}), trustedOf)
	walls := append(collect(r.Peers, wallOf), r.Wall)
	if len(lastRan) == 0 {
		return median(walls)
	}
	last, best := median(lastRan), r.Wall
	for _, wall := range walls {
		if wall.Sub(last).Abs() < best.Sub(last).Abs() {
			best = wall
		}
	}
	return best
}

// bounds returns the interval in which the true time lies if only a minority of the voters is wrong. With a clock from
// each of an odd number, that is their median. The more are missing the wider it gets, until it has no ends.
func bounds(clocks []time.Time, voters int) (earliest, latest time.Time, bounded bool) {
	doubted := max(voters, len(clocks)) / 2
	if len(clocks) <= doubted {
		return earliest, latest, false
	}
	slices.SortFunc(clocks, time.Time.Compare)
	return clocks[len(clocks)-1-doubted], clocks[doubted], true
}

func agree(a, b time.Time) bool { return a.Sub(b).Abs() <= Tolerance }

func clamp(t, earliest, latest time.Time) time.Time {
	switch {
	case t.Before(earliest):
		return earliest
	case t.After(latest):
		return latest
	}
	return t
}

// median takes the earlier of two middle times, since a clock that is behind does less harm.
func median(times []time.Time) time.Time {
	slices.SortFunc(times, time.Time.Compare)
	return times[(len(times)-1)/2]
}

// collect lists one of the times of each reading that has it.
func collect(readings []Reading, pick func(Reading) time.Time) (times []time.Time) {
	for _, r := range readings {
		if t := pick(r); !t.IsZero() {
			times = append(times, t)
		}
	}
	return times
}

func wallOf(r Reading) time.Time    { return r.Wall }
func agreedOf(r Reading) time.Time  { return r.Agreed }
func trustedOf(r Reading) time.Time { return r.Trusted }
