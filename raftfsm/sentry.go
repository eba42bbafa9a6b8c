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

// sentry works out one vehicle's events at a time. Its fields are memory to reuse.
type sentry struct {
	events []wire.Event
	stays  []stay
	near   []*fence
	places []uint32
}

// passage is a vehicle's way from one fix to the next.
type passage struct {
	before, after *vehicle
	// joined says that it is taken to have gone along leg, from start to end. If not, only the new fix counts.
	joined     bool
	leg        geo.Track
	start, end int64
	point      geo.Point
}

// observe judges a vehicle's new fix by a fleet's fences. It reports false if that would pass a limit.
func (s *sentry) observe(f *fleet, before, after *vehicle, joined bool) bool {
	p := passage{before: before, after: after, joined: joined, start: before.fix.Millis(), end: after.fix.Millis(), point: after.fix.Point()}
	s.events, s.stays = s.events[:0], s.stays[:0]
	known := before.history.stays
	if expiry := f.expiry(&before.record); p.end > expiry {
		s.leaveAll(before, wire.EventExpired, expiry)
		known, p.joined = nil, false
	}
	after.judged = f.fences.revision
	if s.findNear(&f.fences, &p, known); len(s.near) == 0 && len(before.history.stays) == 0 && after.history.backlog == 0 {
		return true
	}
	if len(s.near) > 0 && p.joined {
		p.leg = geo.Leg(before.fix.Point(), p.start, p.point, p.end)
	}
	for _, fence := range s.near {
		st := stay{fence: fence.id}
		if len(known) > 0 && known[0].fence == fence.id {
			st, known = known[0], known[1:]
		}
		st.name = fence.name
		if s.judge(fence, &st, &p); st.standing != 0 {
			s.stays = append(s.stays, st)
		}
	}
	if len(s.stays) > model.MaxStays || after.history.backlog+len(s.events) > model.MaxVehicleEvents {
		return false
	}
	s.record(after)
	return true
}

// findNear lists, by id, the fences that a passage can concern.
func (s *sentry) findNear(fences *fenceSet, p *passage, known []stay) {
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
	finder := fences.find()
	s.near = s.near[:0]
	s.addNear(&finder.all, box)
	if finder.maxWarn > 0 && p.after.fix.Speed > 0 {
		ahead := geo.Around(p.after.fix.Geo().Track(), 0).Bounds(p.end, p.end+min(finder.maxWarn, int64(p.after.span)))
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

// judge takes a stay through a passage.
func (s *sentry) judge(f *fence, st *stay, p *passage) {
	seen := f.sees(p.after)
	isInside := seen && f.sweep.Contains(p.point, p.end)
	if f.hold == 0 && p.joined && p.start < p.end && f.revision <= p.before.judged && seen && f.sees(p.before) {
		s.follow(f, st, p, isInside)
	}
	if isInside == st.is(inside) {
		st.standing &^= turning
	} else if !st.is(turning) {
		st.standing, st.turningSince = st.standing|turning, p.end
	}
	if st.is(turning) && p.end-st.turningSince >= f.hold {
		s.cross(f, st, p, p.end)
	}
	s.dwell(f, st, p, p.end+1)
	if !st.is(turning) {
		st.turningSince = 0
	}
	if isInside || st.is(inside) {
		return
	}
	if eta, expected := f.expects(p.after); !seen || !expected {
		st.standing &^= approaching
	} else if !st.is(approaching) {
		st.standing |= approaching
		s.events = append(
			s.events, wire.Event{Kind: wire.EventApproach, Fence: f.name, Time: p.end, Position: p.after.fix.Position, ETA: eta},
		)
	}
}

// follow crosses the fence wherever the leg does. At the leg's ends the fixes decide, not the rounding of a line.
func (s *sentry) follow(f *fence, st *stay, p *passage, endsInside bool) {
	for span := range f.sweep.Stays(p.leg, p.start, p.end) {
		if !st.is(inside) && (span.From < p.end || endsInside) && span.To > p.start {
			s.cross(f, st, p, max(span.From, p.start+1))
		}
		if st.is(inside) && span.To < p.end {
			// An exit comes after its entry, however brief the stay.
			s.cross(f, st, p, max(span.To, min(st.since+1, p.end), p.start))
		}
	}
}

// cross changes a stay's side.
func (s *sentry) cross(f *fence, st *stay, p *passage, at int64) {
	if st.is(inside) {
		s.dwell(f, st, p, at)
		s.emit(wire.EventExit, st, at, p.positionAt(at))
		*st = stay{fence: st.fence, name: st.name}
		return
	}
	s.emit(wire.EventEnter, st, at, p.positionAt(at))
	st.standing, st.since = inside, at
}

// dwell fires a stay's dwell event if it was due before a time, and otherwise notes when it will be.
func (s *sentry) dwell(f *fence, st *stay, p *passage, before int64) {
	if st.dwellAt = 0; !st.is(inside) || st.is(dwelled) || f.dwell == 0 {
		return
	}
	if st.dwellAt = st.since + f.dwell; st.dwellAt < before {
		s.emit(wire.EventDwell, st, st.dwellAt, p.positionAt(st.dwellAt))
		st.standing, st.dwellAt = st.standing|dwelled, 0
	}
}

func (p *passage) positionAt(at int64) wire.Position {
	switch {
	case at >= p.end:
		return p.after.fix.Position
	case p.joined && at > p.start:
		return wire.PositionOf(p.leg.At(at))
	}
	return p.before.fix.Position
}

func (f *fence) sees(v *vehicle) bool {
	speed, _ := v.fix.Floats()
	return len(f.where) == 0 || f.where.Matches(v.attrs, speed)
}

// expects returns when a vehicle is predicted to enter, if that is within warn and while its fix holds.
func (f *fence) expects(v *vehicle) (eta int64, ok bool) {
	if f.warn == 0 || v.fix.Speed == 0 {
		return 0, false
	}
	now := v.fix.Millis()
	stay, ok := firstStay(f.sweep, v.fix.Geo().Track(), now, now+min(f.warn, int64(v.span)))
	return stay.From, ok
}

func (s *sentry) emit(kind wire.EventKind, st *stay, at int64, where wire.Position) {
	s.events = append(s.events, wire.Event{Kind: kind, Fence: st.name, Time: at, Position: where})
}

// record gives a vehicle the stays and the events that have been worked out.
func (s *sentry) record(v *vehicle) {
	h := &v.history
	sameStays := slices.Equal(s.stays, h.stays)
	if sameStays && len(s.events) == 0 {
		return
	}
	if !sameStays {
		h.stays = append([]stay(nil), s.stays...)
	}
	slices.SortStableFunc(s.events, inOrder)
	for i := range s.events {
		e := &s.events[i]
		e.Time = max(e.Time, h.lastTime)
		// Appending in place is safe: whoever shares the old events never looks past their length.
		h.unpublished = wire.AppendEvent(slices.Grow(h.unpublished, len(e.Fence)+32), e)
		h.seq, h.lastTime, h.backlog = h.seq+1, e.Time, h.backlog+1
	}
	v.flags |= hasHistory
}

// inOrder sorts by time, then the ends of stays first, then by fence.
func inOrder(x, y wire.Event) int {
	rank := func(e wire.Event) wire.EventKind { return e.Kind / wire.EventEnter }
	return cmp.Or(cmp.Compare(x.Time, y.Time), cmp.Compare(rank(x), rank(y)), strings.Compare(x.Fence, y.Fence))
}
