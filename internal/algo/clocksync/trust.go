package clocksync

import "time"

const (
	// MaxStep is the largest step forward that is trusted at once. Vehicles are kept for longer than that past their
	// retention.
	MaxStep = time.Minute
	// Probation is for how long, in running time, a larger jump must last before it is trusted.
	Probation = 6 * time.Hour
)

// Trust is the time by which things may be deleted. A node stores it, so that a restart does not confirm a jump: the
// time for which it was off is a jump like any other.
//
// It follows a jump back at once. What is stamped meanwhile looks old after the correction, which is therefore on
// probation too.
type Trust struct {
	// Time is zero until the first round.
	Time time.Time
	// The agreed time has been at least Jump ahead of Time for as long as Lasted.
	Jump, Lasted time.Duration
}

// advance lets some running time pass, after which the agreed time is now.
func (t *Trust) advance(elapsed time.Duration, now time.Time) {
	ahead := now.Sub(t.Time.Add(elapsed))
	if t.Time.IsZero() || ahead <= MaxStep {
		*t = Trust{Time: now}
		return
	}
	t.Time = t.Time.Add(elapsed)
	if t.Jump == 0 {
		t.Jump = ahead
		return
	}
	// A further jump waits its turn, so that a laptop which sleeps every hour still gets to trust the earlier ones.
	t.Jump, t.Lasted = min(t.Jump, ahead), t.Lasted+elapsed
	if t.Lasted >= Probation {
		*t = Trust{Time: t.Time.Add(t.Jump)}
	}
}

// observe is advance with the other nodes' trusted times. A new node starts from theirs, and one that was away catches
// up with what a majority trusts.
func (t *Trust) observe(elapsed time.Duration, now time.Time, peers []time.Time, voters int) {
	if t.Time.IsZero() && len(peers) > 0 {
		t.Time = median(peers)
	}
	t.advance(elapsed, now)
	if earliest, _, bounded := bounds(append(peers, t.Time), voters); bounded && earliest.Sub(t.Time) > MaxStep {
		*t = Trust{Time: earliest}
		t.advance(0, now)
	}
}
