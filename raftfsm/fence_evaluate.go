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

// fenceEvaluator works out one vehicle's events at a time. Its fields are memory to reuse.
type fenceEvaluator struct {
	events []wire.Event
	stays  []stay
	near   []*fence
	boxes  []uint32
}

// segment is a vehicle's way from one fix to the next.
type segment struct {
	before, after *vehicle
	// joined says that it is taken to have gone along leg, from start to end. If not, only the new fix counts.
	joined     bool
	leg        geo.Track
	start, end wire.Millis
	point      geo.Point
}

// evaluate judges a vehicle's new fix by a fleet's fences. It reports false if that would pass a limit.
func (s *fenceEvaluator) evaluate(f *fleet, before, after *vehicle, joined bool) bool {
	p := segment{before: before, after: after, joined: joined, start: before.fix.Millis(), end: after.fix.Millis(), point: after.fix.Point()}
	s.events, s.stays = s.events[:0], s.stays[:0]
	known := before.fences.open.stays
	if expiry := f.expiry(&before.record); p.end > expiry {
		s.leaveAll(before, wire.EventExpired, expiry)
		known, p.joined = nil, false
	}
	after.fencesRevision = f.fences.revision
	s.findNear(&f.fences, &p, known)
	if len(s.near) == 0 && len(before.fences.open.stays) == 0 && after.fences.open.backlog == 0 {
		return true
	}
	if len(s.near) > 0 && p.joined {
		p.leg = geo.Leg(before.fix.Point(), int64(p.start), p.point, int64(p.end))
	}
	for _, fence := range s.near {
		st := stay{fence: fence.id}
		if len(known) > 0 && known[0].fence == fence.id {
			st, known = known[0], known[1:]
		}
		st.name = fence.name
		s.evaluateFence(fence, &st, &p)
		if st.flags != 0 {
			s.stays = append(s.stays, st)
		}
	}
	if len(s.stays) > model.MaxStays || after.fences.open.backlog+len(s.events) > model.MaxVehicleEvents {
		return false
	}
	s.commit(after)
	return true
}

// findNear lists, by id, the fences that a passage can concern.
func (s *fenceEvaluator) findNear(fences *fenceSet, p *segment, known []stay) {
	from := p.point
	if p.joined {
		from = p.before.fix.Point()
	}
	box := geo.Box{
		West: min(from.Lon, p.point.Lon), East: max(from.Lon, p.point.Lon),
		South: min(from.Lat, p.point.Lat), North: max(from.Lat, p.point.Lat),
	}
	if width := box.East - box.West; math.Abs(width-180) < 1e-6 {
		box.West, box.East = -180, 180 // either way round is as short
	} else if width > 180 {
		box.West, box.East = box.East, box.West
	}
	finder := fences.index()
	s.near = s.near[:0]
	s.addNear(&finder.all, box)
	if finder.maxWarn > 0 && p.after.fix.Speed > 0 {
		ahead := geo.Around(p.after.fix.Geo().Track(), 0).Bounds(int64(p.end), int64(p.end+min(finder.maxWarn, wire.Millis(p.after.validFor))))
		s.addNear(&finder.warning, ahead)
		slices.SortFunc(s.near, byFenceID)
		s.near = slices.Compact(s.near)
	}
	// The fences that it was in are mostly among those found.
	found, rest := len(s.near), s.near
	for i := range known {
		for len(rest) > 0 && rest[0].id < known[i].fence {
			rest = rest[1:]
		}
		if len(rest) == 0 || rest[0].id != known[i].fence {
			s.near = append(s.near, fences.byID[known[i].fence])
		}
	}
	if len(s.near) > found {
		slices.SortFunc(s.near, byFenceID)
	}
}

// evaluateFence takes a stay through a passage.
func (s *fenceEvaluator) evaluateFence(f *fence, st *stay, p *segment) {
	seen := f.matches(p.after)
	isInside := seen && f.sweep.Contains(p.point, int64(p.end))
	if f.hold == 0 && p.joined && p.start < p.end && f.revision <= p.before.fencesRevision && seen && f.matches(p.before) {
		s.crossAlongLeg(f, st, p, isInside)
	}
	if isInside == st.is(inside) {
		st.flags &^= pending
	} else if !st.is(pending) {
		st.flags, st.pendingSince = st.flags|pending, p.end
	}
	if st.is(pending) && p.end-st.pendingSince >= f.hold {
		s.cross(f, st, p, p.end)
	}
	s.updateDwell(f, st, p, p.end+1)
	if !st.is(pending) {
		st.pendingSince = 0
	}
	if isInside || st.is(inside) {
		return
	}
	if eta, expected := f.predictEntry(p.after); !seen || !expected {
		st.flags &^= approaching
	} else if !st.is(approaching) {
		st.flags |= approaching
		s.events = append(
			s.events, wire.Event{Kind: wire.EventApproach, Fence: f.name, Time: p.end, Position: p.after.fix.Position, ETA: eta},
		)
	}
}

// crossAlongLeg crosses the fence wherever the leg does. At the leg's ends the fixes decide, not the rounding of a line.
func (s *fenceEvaluator) crossAlongLeg(f *fence, st *stay, p *segment, endsInside bool) {
	for span := range f.sweep.Stays(p.leg, int64(p.start), int64(p.end)) {
		from, to := wire.Millis(span.From), wire.Millis(span.To)
		if !st.is(inside) && (from < p.end || endsInside) && to > p.start {
			s.cross(f, st, p, max(from, p.start+1))
		}
		if st.is(inside) && to < p.end {
			// An exit comes after its entry, however brief the stay.
			s.cross(f, st, p, max(to, min(st.since+1, p.end), p.start))
		}
	}
}

// cross changes a stay's side.
func (s *fenceEvaluator) cross(f *fence, st *stay, p *segment, at wire.Millis) {
	if st.is(inside) {
		s.updateDwell(f, st, p, at)
		s.emit(wire.EventExit, st, at, p.positionAt(at))
		*st = stay{fence: st.fence, name: st.name}
		return
	}
	s.emit(wire.EventEnter, st, at, p.positionAt(at))
	st.flags, st.since = inside, at
}

// updateDwell fires a stay's dwell event if it was due before a time, and otherwise notes when it will be.
func (s *fenceEvaluator) updateDwell(f *fence, st *stay, p *segment, before wire.Millis) {
	st.dwellAt = 0
	if !st.is(inside) || st.is(dwelled) || f.dwell == 0 {
		return
	}
	st.dwellAt = st.since + f.dwell
	if st.dwellAt < before {
		s.emit(wire.EventDwell, st, st.dwellAt, p.positionAt(st.dwellAt))
		st.flags, st.dwellAt = st.flags|dwelled, 0
	}
}

func (p *segment) positionAt(at wire.Millis) wire.Position {
	switch {
	case at >= p.end:
		return p.after.fix.Position
	case p.joined && at > p.start:
		return wire.PositionOf(p.leg.At(int64(at)))
	}
	return p.before.fix.Position
}

func (f *fence) matches(v *vehicle) bool {
	speed, _ := v.fix.Floats()
	return len(f.where) == 0 || f.where.Matches(v.attrs, speed)
}

// predictEntry returns when a vehicle is predicted to enter, if that is within warn and while its fix holds.
func (f *fence) predictEntry(v *vehicle) (eta wire.Millis, ok bool) {
	if f.warn == 0 || v.fix.Speed == 0 {
		return 0, false
	}
	now := v.fix.Millis()
	stay, ok := firstStay(f.sweep, v.fix.Geo().Track(), int64(now), int64(now+min(f.warn, wire.Millis(v.validFor))))
	return wire.Millis(stay.From), ok
}

func (s *fenceEvaluator) emit(kind wire.EventKind, st *stay, at wire.Millis, where wire.Position) {
	s.events = append(s.events, wire.Event{Kind: kind, Fence: st.name, Time: at, Position: where})
}

// commit gives a vehicle the stays and the events that have been worked out.
func (s *fenceEvaluator) commit(v *vehicle) {
	h := &v.fences
	sameStays := slices.Equal(s.stays, h.open.stays)
	if sameStays && len(s.events) == 0 {
		return
	}
	if !sameStays {
		h.open.stays = append([]stay(nil), s.stays...)
	}
	slices.SortStableFunc(s.events, inOrder)
	for i := range s.events {
		e := &s.events[i]
		e.Time = max(e.Time, h.last.time)
		// Appending in place is safe: whoever shares the old events never looks past their length.
		h.open.unpublished = wire.AppendEvent(slices.Grow(h.open.unpublished, len(e.Fence)+32), e)
		h.last.seq, h.last.time, h.open.backlog = h.last.seq+1, e.Time, h.open.backlog+1
	}
	v.flags |= hasFenceState
}

// inOrder sorts by time, then the ends of stays first, then by fence.
func inOrder(x, y wire.Event) int {
	rank := func(e wire.Event) wire.EventKind { return e.Kind / wire.EventEnter }
	return cmp.Or(cmp.Compare(x.Time, y.Time), cmp.Compare(rank(x), rank(y)), strings.Compare(x.Fence, y.Fence))
}
