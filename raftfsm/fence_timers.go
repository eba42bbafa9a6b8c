package raftfsm

import "github.com/reckon-fleet/reckon/internal/wire"

// The events that come without a new fix. They show the vehicle at its last one.

// fireTimers fires a vehicle's dwell and lost events that are due.
func (s *fenceEvaluator) fireTimers(f *fleet, v *vehicle, now wire.Millis) {
	s.events, s.stays = s.events[:0], s.stays[:0]
	if expiry := f.expiry(&v.record); now > expiry && v.fences.open.nextTimer(expiry) != never {
		s.leaveAll(v, wire.EventExpired, expiry)
		v.fencesRevision = 0 // a fix that arrives late is not joined to this one
	} else {
		for _, st := range v.fences.open.stays {
			s.fireDwell(v, &st, now+1)
			s.stays = append(s.stays, st)
		}
	}
	s.commit(v)
}

// endAllStays ends the stays of a vehicle that is being deleted.
func (s *fenceEvaluator) endAllStays(f *fleet, v *vehicle, now wire.Millis) {
	s.fireTimers(f, v, now)
	s.events, s.stays = s.events[:0], s.stays[:0]
	s.leaveAll(v, wire.EventDeleted, now)
	s.commit(v)
}

// dropDeleted ends a vehicle's stays in fences that no longer exist.
func (s *fenceEvaluator) dropDeleted(f *fleet, v *vehicle, now wire.Millis) {
	s.events, s.stays = s.events[:0], s.stays[:0]
	for _, st := range v.fences.open.stays {
		if f.fences.byID[st.fence] != nil {
			s.stays = append(s.stays, st)
		} else {
			s.leave(v, st, wire.EventFenceDeleted, now)
		}
	}
	s.commit(v)
}

func (s *fenceEvaluator) leaveAll(v *vehicle, kind wire.EventKind, at wire.Millis) {
	for _, st := range v.fences.open.stays {
		s.leave(v, st, kind, at)
	}
}

func (s *fenceEvaluator) leave(v *vehicle, st stay, kind wire.EventKind, at wire.Millis) {
	if st.is(inside) {
		s.fireDwell(v, &st, at)
		s.emit(kind, &st, at, v.fix.Position)
	}
}

func (s *fenceEvaluator) fireDwell(v *vehicle, st *stay, before wire.Millis) {
	if st.dwellAt != 0 && st.dwellAt < before {
		s.emit(wire.EventDwell, st, st.dwellAt, v.fix.Position)
		st.flags, st.dwellAt = st.flags|dwelled, 0
	}
}
