package raftfsm

import (
	"slices"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// This file has a shard's recovery from a wrong clock, which came with level 2. It changes no fix, since a jump back
// may be the error as well as its correction.

// maxClockLag is how far an entry's time may be behind the shard's clock, as it is when leaders differ a little. Any
// more, and the clock has been set back.
const maxClockLag wire.Millis = 5_000

// setClock moves the shard's clock to an entry's time. At level 1 it never goes back.
func (s *shardState) setClock(header entryHeader) {
	if header.level < wire.Level2 || !s.isAheadOf(header.now) {
		s.base.clock = max(s.base.clock, header.now)
		return
	}
	s.base.clock = header.now
	for _, f := range s.fleets {
		f.rewind(header.now)
	}
}

func (s *shardState) isAheadOf(now wire.Millis) bool { return s.base.clock-now > maxClockLag }

// rewind rebuilds what depends on the clock: the index has dropped the fixes that seemed expired, overdue timers were
// postponed, and events may not be dated before a vehicle's last.
func (f *fleet) rewind(clock wire.Millis) {
	var v vehicle
	for row, r := range f.table.All() {
		if !r.is(hasFenceState) {
			continue
		}
		f.extras.load(row, r, &v)
		if latest := max(clock, v.fix.Millis()); v.fences.last.time > latest {
			v.fences.last.time = latest
			f.put(row, &v)
		}
		f.setTimer(clock, row, &v)
	}
	f.indexBuild = nil // it starts over
	if f.index != nil {
		f.reindex(clock)
	}
}

// isMisdated reports whether a fix lies further in the future than the fleet would accept, so that it was accepted
// under a wrong clock.
func (f *fleet) isMisdated(r *record, now wire.Millis) bool {
	return r.fix.Millis()-now > max(wire.Millis(f.config.Settings.MaxSkew), clockTolerance)+maxClockLag
}

// backdate moves the times that a misdated fix has left in the future to the present.
func (fs *fenceState) backdate(now wire.Millis) {
	fs.last.time = min(fs.last.time, now)
	fs.open.stays = slices.Clone(fs.open.stays)
	for i := range fs.open.stays {
		st := &fs.open.stays[i]
		if st.dwellAt != 0 {
			st.dwellAt -= max(0, st.since-now)
		}
		st.since, st.pendingSince = min(st.since, now), min(st.pendingSince, now)
	}
}

// loseMisdated ends the stays of a vehicle that has sent nothing since a misdated fix, whose expiry may be years away.
func (ev *fenceEvaluator) loseMisdated(v *vehicle, now wire.Millis) {
	v.fences.backdate(now)
	ev.events, ev.stays = ev.events[:0], ev.stays[:0]
	ev.leaveAll(v, wire.EventExpired, now)
	v.fencesRevision = 0
	ev.commit(v)
}
