package raftfsm

import "github.com/reckon-fleet/reckon/internal/wire"

// This file has the events that need no new fix: a dwell time passes, a fix expires, or a vehicle or a fence is
// deleted. They give the position of the vehicle's last fix.

// fireTimers fires a vehicle's dwell and lost events that are due.
func (ev *fenceEvaluator) fireTimers(f *fleet, v *vehicle, now wire.Millis) {
	ev.events, ev.stays = ev.events[:0], ev.stays[:0]
	if expiry := f.expiry(&v.record); now > expiry && v.fences.open.nextTimer(expiry) != never {
		ev.leaveAll(v, wire.EventExpired, expiry)
		v.fencesRevision = 0 // so that no crossing is inferred between this fix and a late one
	} else {
		for _, st := range v.fences.open.stays {
			ev.fireDwell(v, &st, now+1)
			ev.stays = append(ev.stays, st)
		}
	}
	ev.commit(v)
}

// endAllStays ends the stays of a vehicle that is being deleted.
func (ev *fenceEvaluator) endAllStays(f *fleet, v *vehicle, now wire.Millis) {
	ev.fireTimers(f, v, now)
	ev.events, ev.stays = ev.events[:0], ev.stays[:0]
	ev.leaveAll(v, wire.EventDeleted, now)
	ev.commit(v)
}

// dropDeleted ends a vehicle's stays in fences that no longer exist.
func (ev *fenceEvaluator) dropDeleted(f *fleet, v *vehicle, now wire.Millis) {
	ev.events, ev.stays = ev.events[:0], ev.stays[:0]
	for _, st := range v.fences.open.stays {
		if f.fences.byID[st.fence] != nil {
			ev.stays = append(ev.stays, st)
		} else {
			ev.leave(v, st, wire.EventFenceDeleted, now)
		}
	}
	ev.commit(v)
}

func (ev *fenceEvaluator) leaveAll(v *vehicle, kind wire.EventKind, at wire.Millis) {
	for _, st := range v.fences.open.stays {
		ev.leave(v, st, kind, at)
	}
}

// leave ends a stay with an event of some kind, after its dwell event if that was due first.
func (ev *fenceEvaluator) leave(v *vehicle, st stay, kind wire.EventKind, at wire.Millis) {
	if st.is(inside) {
		ev.fireDwell(v, &st, at)
		ev.emit(kind, &st, at, v.fix.Position)
	}
}

func (ev *fenceEvaluator) fireDwell(v *vehicle, st *stay, before wire.Millis) {
	if st.dwellAt != 0 && st.dwellAt < before {
		ev.emit(wire.EventDwell, st, st.dwellAt, v.fix.Position)
		st.flags, st.dwellAt = st.flags|dwelled, 0
	}
}
