package naive

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// stay is how a vehicle stands toward one fence.
type stay struct {
	inside, dwelt, warned bool
	since, dwellAt        int64
	// otherSide is when fixes began to show the other side, or 0.
	otherSide int64
}

// PutFences adds or replaces fences.
func (f *Fleet) PutFences(fences []model.Fence) {
	named := map[string]bool{}
	f.changes++
	for _, fence := range fences {
		named[fence.Name], f.changedAt[fence.Name] = true, f.changes
	}
	f.fences = slices.DeleteFunc(f.fences, func(old *model.Fence) bool { return named[old.Name] })
	for _, fence := range fences {
		f.fences = append(f.fences, &fence)
	}
}

// DeleteFence removes a fence, and reports whether it was there.
func (f *Fleet) DeleteFence(name string) bool {
	before := len(f.fences)
	f.fences = slices.DeleteFunc(f.fences, func(old *model.Fence) bool { return old.Name == name })
	for _, r := range f.records {
		f.emit(r, r.lose(model.LostFenceDeleted, f.Now, name))
	}
	return len(f.fences) < before
}

// Elapse sets the time, and makes the events that need no new fix.
func (f *Fleet) Elapse(now int64) {
	f.Now = now
	for _, r := range f.records {
		var events []model.Event
		if now > f.end(r) && r.isInsideAny() {
			events, r.judgedAt = r.lose(model.LostExpired, f.end(r), ""), 0
		}
		for name, s := range r.stays {
			events = s.dwell(events, name, now)
		}
		f.emit(r, events)
	}
}

func (r *record) isInsideAny() bool {
	for _, s := range r.stays {
		if s.inside {
			return true
		}
	}
	return false
}

// end is the last time at which a vehicle is in spatial answers.
func (f *Fleet) end(r *record) int64 { return min(r.ExpiresAt, r.Time+f.Retention.Milliseconds()) }

// lose ends a vehicle's stays: all of them, or the one in a fence.
func (r *record) lose(reason string, at int64, fence string) (events []model.Event) {
	for name, s := range r.stays {
		if fence != "" && name != fence {
			continue
		}
		delete(r.stays, name)
		if s.inside {
			events = append(s.dwell(events, name, at), model.Event{Type: model.Lost, Fence: name, Time: at, Reason: reason})
		}
	}
	return events
}

func (s *stay) dwell(events []model.Event, fence string, before int64) []model.Event {
	if s.inside && !s.dwelt && s.dwellAt != 0 && s.dwellAt < before {
		s.dwelt = true
		return append(events, model.Event{Type: model.Dwell, Fence: fence, Time: s.dwellAt})
	}
	return events
}

func (s *stay) cross(events []model.Event, fence *model.Fence, at int64, where geo.Point) []model.Event {
	crossing := model.Event{Type: model.Enter, Fence: fence.Name, Time: at, Point: where}
	if s.inside {
		events, crossing.Type = s.dwell(events, fence.Name, at), model.Exit
	}
	*s = stay{inside: !s.inside, since: at}
	s.setDwell(fence)
	return append(events, crossing)
}

func (s *stay) setDwell(fence *model.Fence) {
	s.dwellAt = 0
	if fence.Dwell > 0 {
		s.dwellAt = s.since + fence.Dwell.Milliseconds()
	}
}

// judge makes the events of a vehicle's next fix.
func (f *Fleet) judge(r *record, next *Vehicle, joined bool) {
	var events []model.Event
	if next.Time > f.end(r) {
		events, joined = r.lose(model.LostExpired, f.end(r), ""), false
	}
	for _, fence := range f.fences {
		if isFar(fence, r, next) && r.stays[fence.Name] == nil {
			continue
		}
		s := cmp.Or(r.stays[fence.Name], &stay{})
		s.setDwell(fence)
		if joined && fence.Hold == 0 && f.changedAt[fence.Name] <= r.judgedAt && r.Passes(fence.Where) &&
			next.Passes(fence.Where) {
			events = s.drive(events, fence, r.Fix, next.Fix)
		}
		events, r.stays[fence.Name] = s.arrive(events, fence, next), s
	}
	r.judgedAt = f.changes
	f.emit(r, events)
}

// isFar saves looking closely at a circle that lies wholly north or south of a step.
func isFar(fence *model.Fence, r *record, next *Vehicle) bool {
	c := fence.Area.Circle
	return c != nil && fence.Warn == 0 &&
		max(c.Center.Lat-max(r.Lat, next.Lat), min(r.Lat, next.Lat)-c.Center.Lat)*radian*earthRadius > c.Radius+1
}

// drive follows the straight line between two fixes. An entry is timed at the first millisecond inside, and an exit
// at the last.
func (s *stay) drive(events []model.Event, fence *model.Fence, from, to geo.Fix) []model.Event {
	at := func(t int64) geo.Point {
		return along(from.Point, to.Point, float64(t-from.Time)/float64(to.Time-from.Time))
	}
	for t := from.Time; t < to.Time; {
		t = nextChange(fence.Area, at, t, to.Time)
		if t > to.Time {
			break
		}
		when := t
		if s.inside {
			when = max(t-1, min(s.since+1, to.Time))
		}
		events = s.cross(events, fence, when, at(when))
	}
	return events
}

// arrive judges by a fix alone.
func (s *stay) arrive(events []model.Event, fence *model.Fence, v *Vehicle) []model.Event {
	seen := v.Passes(fence.Where)
	inside := seen && Contains(fence.Area, v.Point)
	if inside == s.inside {
		s.otherSide = 0
	} else {
		s.otherSide = cmp.Or(s.otherSide, v.Time)
		if v.Time-s.otherSide >= fence.Hold.Milliseconds() {
			events = s.cross(events, fence, v.Time, v.Point)
		}
	}
	events = s.dwell(events, fence.Name, v.Time+1)
	if inside || s.inside {
		return events
	}
	horizon := min(v.Time+fence.Warn.Milliseconds(), v.ExpiresAt)
	eta := nextChange(fence.Area, v.At, v.Time, horizon)
	if seen && eta <= horizon && !s.warned {
		events = append(events, model.Event{Type: model.Approach, Fence: fence.Name, Time: v.Time, Point: v.Point, ETA: eta})
	}
	s.warned = seen && eta <= horizon
	return events
}

// nextChange finds the first millisecond at which a steady motion is on the other side of an area's boundary, or one
// after the end. It steps as far as it surely can without meeting the boundary.
func nextChange(area model.Area, at func(int64) geo.Point, from, end int64) int64 {
	if from == end {
		return end + 1
	}
	a, b := at(from), at(from+1)
	pace, began := 1.01*math.Hypot(b.Lat-a.Lat, math.Remainder(b.Lon-a.Lon, 360))+1e-15, Contains(area, a)
	t := from
	for p := a; t <= end && Contains(area, p) == began; p = at(t) {
		t += max(1, int64(clearance(area, p)/pace))
	}
	return min(t, end+1)
}

// clearance is at most the distance from a point to an area's boundary, in degrees on a plot of latitude and longitude.
func clearance(area model.Area, p geo.Point) float64 {
	if c := area.Circle; c != nil {
		return math.Abs(Distance(c.Center, p)-c.Radius) / earthRadius / radian
	}
	if b := area.Box; b != nil {
		return min(math.Abs(p.Lat-b.South), math.Abs(p.Lat-b.North), math.Abs(math.Remainder(p.Lon-b.West, 360)),
			math.Abs(math.Remainder(p.Lon-b.East, 360)))
	}
	least := 10.0
	for _, ring := range slices.Concat(area.Polygon...) {
		for i, a := range ring {
			b := ring[(i+1)%len(ring)]
			x, y := math.Remainder(p.Lon-a.Lon, 360), p.Lat-a.Lat
			dx, dy := math.Remainder(b.Lon-a.Lon, 360), b.Lat-a.Lat
			share := min(max((x*dx+y*dy)/(dx*dx+dy*dy), 0), 1)
			least = min(least, math.Hypot(x-share*dx, y-share*dy))
		}
	}
	return least
}

// emit puts events that arose together in order, and numbers them.
func (f *Fleet) emit(r *record, events []model.Event) {
	rank := func(e model.Event) int {
		if e.Type == model.Exit || e.Type == model.Lost {
			return 0
		}
		return 1
	}
	slices.SortStableFunc(events, func(x, y model.Event) int {
		return cmp.Or(cmp.Compare(x.Time, y.Time), cmp.Compare(rank(x), rank(y)), cmp.Compare(x.Fence, y.Fence))
	})
	for _, e := range events {
		if earlier := f.Events[r.id]; len(earlier) > 0 {
			e.Time = max(e.Time, earlier[len(earlier)-1].Time)
		}
		f.Events[r.id] = append(f.Events[r.id], e)
	}
}

// CheckEvents compares a stream's events, without their repeats, with the fleet's.
func (f *Fleet) CheckEvents(stored []model.Event) error {
	byVehicle := map[string][]model.Event{}
	for _, e := range stored {
		earlier := byVehicle[e.Vehicle]
		if want := nextSeq(earlier, e); e.Seq != want {
			return wrong("%s has event %d where %d is due: %+v", e.Vehicle, e.Seq, want, e)
		}
		byVehicle[e.Vehicle] = append(earlier, e)
	}
	for _, id := range f.Observe(model.Leader)(nil).ids() {
		got, want := byVehicle[id], f.Events[id]
		same := 0
		for same < min(len(got), len(want)) && isSameEvent(got[same], want[same]) {
			same++
		}
		if same < max(len(got), len(want)) {
			return wrong("from its event %d on, %s has%s\nand should have%s", same+1, id, show(got[same:]), show(want[same:]))
		}
	}
	return nil
}

// nextSeq starts from 1 again for a vehicle that was purged, and so has new event ids.
func nextSeq(earlier []model.Event, e model.Event) uint64 {
	life, _, _ := strings.Cut(e.ID, "-")
	if n := len(earlier); n > 0 && strings.HasPrefix(earlier[n-1].ID, life+"-") {
		return earlier[n-1].Seq + 1
	}
	return 1
}

func isSameEvent(got, want model.Event) bool {
	return got.Type == want.Type && got.Fence == want.Fence && got.Time == want.Time && got.ETA == want.ETA &&
		got.Reason == want.Reason && (want.Point == geo.Point{} || Distance(got.Point, want.Point) < 0.02)
}

func show(events []model.Event) (text string) {
	for _, e := range events[:min(len(events), 4)] {
		text += fmt.Sprintf("\n\t%s %s %s at %d %v, eta %d", e.Type, e.Reason, e.Fence, e.Time, e.Point, e.ETA)
	}
	return cmp.Or(text, " none")
}
