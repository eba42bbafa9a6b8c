package raftfsm

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// fenceEvaluator turns a vehicle's new fix, or the passing of time, into fence events. It works on one vehicle at a
// time, collects the results in its fields, and writes them to the vehicle in commit. The fields' memory is reused.
type fenceEvaluator struct {
	events []wire.Event
	stays  []stay
	near   []*fence
	boxes  []uint32

	// steps counts the work of the current Write. south and north bound what was searched for the current fix.
	steps        int
	isBounded    bool
	south, north float64
}

// segment is a vehicle's movement from its previous fix to its new one.
type segment struct {
	before, after *vehicle
	// joined says that the vehicle is taken to have moved straight along leg, from start to end. It is false for a
	// first fix, after a jump and after an expiry. Then only the new position, point, counts.
	joined     bool
	leg        geo.Track
	start, end wire.Millis
	point      geo.Point
}

// evaluate checks a vehicle's new fix against its fleet's fences, and gives after the resulting stays and events. It
// returns false if the vehicle would have too many of either, and the caller must then discard after.
func (ev *fenceEvaluator) evaluate(f *fleet, before, after *vehicle, joined bool) bool {
	seg := segment{
		before: before, after: after, joined: joined,
		start: before.fix.Millis(), end: after.fix.Millis(), point: after.fix.Point(),
	}
	ev.events, ev.stays = ev.events[:0], ev.stays[:0]
	known := before.fences.open.stays
	if expiry := f.expiry(&before.record); seg.end > expiry {
		ev.leaveAll(before, wire.EventExpired, expiry)
		known, seg.joined = nil, false
	}
	after.fencesRevision = f.fences.revision
	ev.findNear(&f.fences, &seg, known)
	if len(ev.near) == 0 && len(before.fences.open.stays) == 0 && after.fences.open.backlog == 0 {
		return true
	}
	if len(ev.near) > 0 && seg.joined {
		seg.leg = geo.Leg(before.fix.Point(), int64(seg.start), seg.point, int64(seg.end))
	}
	for _, fence := range ev.near {
		st := stay{fence: fence.id}
		if len(known) > 0 && known[0].fence == fence.id {
			st, known = known[0], known[1:]
		}
		st.name = fence.name
		ev.countFence(fence, after.attrs)
		ev.evaluateFence(fence, &st, &seg)
		if st.flags != 0 {
			ev.stays = append(ev.stays, st)
		}
	}
	ev.steps += len(ev.events)
	if len(ev.stays) > model.MaxStays || after.fences.open.backlog+len(ev.events) > model.MaxVehicleEvents {
		return false
	}
	ev.commit(after)
	return true
}

// findNear sets near to the fences that need evaluating, sorted by id: those near the segment, those that the vehicle
// may be approaching, and those that it has a stay in.
func (ev *fenceEvaluator) findNear(fences *fenceSet, seg *segment, known []stay) {
	from := seg.point
	if seg.joined {
		from = seg.before.fix.Point()
	}
	box := geo.Box{
		West: min(from.Lon, seg.point.Lon), East: max(from.Lon, seg.point.Lon),
		South: min(from.Lat, seg.point.Lat), North: max(from.Lat, seg.point.Lat),
	}
	if width := box.East - box.West; math.Abs(width-180) < 1e-6 {
		box.West, box.East = -180, 180 // either way round is as short
	} else if width > 180 {
		box.West, box.East = box.East, box.West
	}
	index, hasRecent := fences.index(), !fences.recent.isEmpty()
	ev.near, ev.south, ev.north = ev.near[:0], box.South, box.North
	ev.countSearch(box, len(fences.byID))
	ev.addNear(&index.all, box)
	if hasRecent {
		ev.addRecent(fences, &fences.recent.all, box)
	}
	if fences.maxWarn > 0 && seg.after.fix.Speed > 0 {
		horizon := seg.end + min(fences.maxWarn, wire.Millis(seg.after.validFor))
		ahead := geo.Around(seg.after.fix.Geo().Track(), 0).Bounds(int64(seg.end), int64(horizon))
		ev.countSearch(ahead, len(fences.byID))
		ev.addNear(&index.warning, ahead)
		if hasRecent {
			ev.addRecent(fences, &fences.recent.warning, ahead)
		}
		slices.SortFunc(ev.near, byFenceID)
		ev.near = slices.Compact(ev.near)
	}
	// Add the fences of its existing stays, unless they have been found already, as they mostly have.
	found, rest := len(ev.near), ev.near
	for i := range known {
		for len(rest) > 0 && rest[0].id < known[i].fence {
			rest = rest[1:]
		}
		if len(rest) == 0 || rest[0].id != known[i].fence {
			ev.near = append(ev.near, fences.byID[known[i].fence])
		}
	}
	if len(ev.near) > found {
		slices.SortFunc(ev.near, byFenceID)
	}
}

// evaluateFence updates the vehicle's stay in one fence, and emits its enter, exit, dwell and approach events.
func (ev *fenceEvaluator) evaluateFence(f *fence, st *stay, seg *segment) {
	matches := f.matches(seg.after)
	isInside := matches && f.sweep.Contains(seg.point, int64(seg.end))
	// Crossings between the fixes count only if the fence, as it is now, applied to the vehicle at both of them.
	fenceIsOlder := f.revision <= seg.before.fencesRevision
	if f.hold == 0 && seg.joined && seg.start < seg.end && fenceIsOlder && matches && f.matches(seg.before) {
		ev.crossAlongLeg(f, st, seg, isInside)
	}
	// A change of side is pending until the fixes have shown it for the fence's hold.
	if isInside == st.is(inside) {
		st.flags &^= pending
	} else if !st.is(pending) {
		st.flags, st.pendingSince = st.flags|pending, seg.end
	}
	if st.is(pending) && seg.end-st.pendingSince >= f.hold {
		ev.cross(f, st, seg, seg.end)
	}
	ev.updateDwell(f, st, seg, seg.end+1)
	if !st.is(pending) {
		st.pendingSince = 0
	}
	if isInside || st.is(inside) {
		return
	}
	if eta, expected := f.predictEntry(seg.after); !matches || !expected {
		st.flags &^= approaching
	} else if !st.is(approaching) {
		st.flags |= approaching
		ev.events = append(ev.events, wire.Event{
			Kind: wire.EventApproach, Fence: f.name, Time: seg.end, Position: seg.after.fix.Position, ETA: eta,
		})
	}
}

// crossAlongLeg emits an enter or an exit wherever the straight line between the fixes crosses the fence. At the line's
// two ends the fixes themselves decide, since rounding may put the line on the other side.
func (ev *fenceEvaluator) crossAlongLeg(f *fence, st *stay, seg *segment, endsInside bool) {
	for span := range f.sweep.Stays(seg.leg, int64(seg.start), int64(seg.end)) {
		from, to := wire.Millis(span.From), wire.Millis(span.To)
		if !st.is(inside) && (from < seg.end || endsInside) && to > seg.start {
			ev.cross(f, st, seg, max(from, seg.start+1))
		}
		if st.is(inside) && to < seg.end {
			// An exit comes after its entry, however brief the stay.
			ev.cross(f, st, seg, max(to, min(st.since+1, seg.end), seg.start))
		}
	}
}

// cross emits an exit if the vehicle is inside, and otherwise an enter.
func (ev *fenceEvaluator) cross(f *fence, st *stay, seg *segment, at wire.Millis) {
	if st.is(inside) {
		ev.updateDwell(f, st, seg, at)
		ev.emit(wire.EventExit, st, at, seg.positionAt(at))
		*st = stay{fence: st.fence, name: st.name}
		return
	}
	ev.emit(wire.EventEnter, st, at, seg.positionAt(at))
	st.flags, st.since = inside, at
}

// updateDwell emits a stay's dwell event if it was due before a time, and otherwise schedules it.
func (ev *fenceEvaluator) updateDwell(f *fence, st *stay, seg *segment, before wire.Millis) {
	st.dwellAt = 0
	if !st.is(inside) || st.is(dwelled) || f.dwell == 0 {
		return
	}
	st.dwellAt = st.since + f.dwell
	if st.dwellAt < before {
		ev.emit(wire.EventDwell, st, st.dwellAt, seg.positionAt(st.dwellAt))
		st.flags, st.dwellAt = st.flags|dwelled, 0
	}
}

func (seg *segment) positionAt(at wire.Millis) wire.Position {
	switch {
	case at >= seg.end:
		return seg.after.fix.Position
	case seg.joined && at > seg.start:
		return wire.PositionOf(seg.leg.At(int64(at)))
	}
	return seg.before.fix.Position
}

// matches reports whether a vehicle passes the fence's filter.
func (f *fence) matches(v *vehicle) bool {
	speed, _ := v.fix.Floats()
	return f.where == nil || f.where.Matches(v.attrs, speed)
}

// predictEntry returns when a vehicle will enter the fence on its present course, if that is within the fence's warn
// and before the fix expires.
func (f *fence) predictEntry(v *vehicle) (eta wire.Millis, ok bool) {
	if f.warn == 0 || v.fix.Speed == 0 {
		return 0, false
	}
	now := v.fix.Millis()
	stay, ok := firstStay(f.sweep, v.fix.Geo().Track(), int64(now), int64(now+min(f.warn, wire.Millis(v.validFor))))
	return wire.Millis(stay.From), ok
}

func (ev *fenceEvaluator) emit(kind wire.EventKind, st *stay, at wire.Millis, where wire.Position) {
	ev.events = append(ev.events, wire.Event{Kind: kind, Fence: st.name, Time: at, Position: where})
}

// commit writes the collected stays to a vehicle, and appends the collected events to its unpublished ones. A vehicle's
// events never go back in time.
func (ev *fenceEvaluator) commit(v *vehicle) {
	state := &v.fences
	sameStays := slices.Equal(ev.stays, state.open.stays)
	if sameStays && len(ev.events) == 0 {
		return
	}
	if !sameStays {
		state.open.stays = append([]stay(nil), ev.stays...)
	}
	slices.SortStableFunc(ev.events, inOrder)
	for i := range ev.events {
		e := &ev.events[i]
		e.Time = max(e.Time, state.last.time)
		// A reply may still share the old events, but appending in place is safe: it never reads past their length.
		state.open.unpublished = wire.AppendEvent(slices.Grow(state.open.unpublished, len(e.Fence)+32), e)
		state.last.seq, state.last.time, state.open.backlog = state.last.seq+1, e.Time, state.open.backlog+1
	}
	v.flags |= hasFenceState
}

// inOrder sorts events by time, then those that end a stay before the others, then by fence.
func inOrder(x, y wire.Event) int {
	rank := func(e wire.Event) int {
		if e.Kind.EndsStay() {
			return 0
		}
		return 1
	}
	return cmp.Or(cmp.Compare(x.Time, y.Time), cmp.Compare(rank(x), rank(y)), strings.Compare(x.Fence, y.Fence))
}
