package raftfsm

import "github.com/reckon-fleet/reckon/internal/wire"

// The events that come without a new fix. They show the vehicle at its last one.

// elapse fires a vehicle's dwell and lost events that are due.
func (s *sentry) elapse(f *fleet, v *vehicle, now int64) {
	s.events, s.stays = s.events[:0], s.stays[:0]
	if expiry := f.expiry(&v.record); now > expiry && v.history.due(expiry) != never {
		s.leaveAll(v, wire.EventExpired, expiry)
		v.judged = 0 // a fix that arrives late is not joined to this one
	} else {
		for _, st := range v.history.stays {
			s.fireDwell(v, &st, now+1)
			s.stays = append(s.stays, st)
		}
	}
	s.record(v)
}

// abandon ends the stays of a vehicle that is being deleted.
func (s *sentry) abandon(f *fleet, v *vehicle, now int64) {
	s.elapse(f, v, now)
	s.events, s.stays = s.events[:0], s.stays[:0]
	s.leaveAll(v, wire.EventDeleted, now)
	s.record(v)
}

// dropDeleted ends a vehicle's stays in fences that no longer exist.
func (s *sentry) dropDeleted(f *fleet, v *vehicle, now int64) {
	s.events, s.stays = s.events[:0], s.stays[:0]
	for _, st := range v.history.stays {
		if f.fences.byID[st.fence] != nil {
			s.stays = append(s.stays, st)
		} else {
			s.leave(v, st, wire.EventFenceDeleted, now)
		}
	}
	s.record(v)
}

func (s *sentry) leaveAll(v *vehicle, kind wire.EventKind, at int64) {
	for _, st := range v.history.stays {
		s.leave(v, st, kind, at)
	}
}

func (s *sentry) leave(v *vehicle, st stay, kind wire.EventKind, at int64) {
	if st.is(inside) {
		s.fireDwell(v, &st, at)
		s.emit(kind, &st, at, v.fix.Position)
	}
}

func (s *sentry) fireDwell(v *vehicle, st *stay, before int64) {
	if st.dwellAt != 0 && st.dwellAt < before {
		s.emit(wire.EventDwell, st, st.dwellAt, v.fix.Position)
		st.standing, st.dwellAt = st.standing|dwelled, 0
	}
}
