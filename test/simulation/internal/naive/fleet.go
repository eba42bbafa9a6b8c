package naive

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Fleet is a whole fleet in one map. It is a Truth for as long as nothing is written during a query.
type Fleet struct {
	model.Settings
	// Now is the time in Unix milliseconds. Change it with Elapse.
	Now int64
	// Events has each vehicle's events in order.
	Events map[string][]model.Event

	records  map[string]*record
	fences   []*model.Fence
	arrivals int
	// changes counts the calls of PutFences, and changedAt has each fence's last.
	changes   int
	changedAt map[string]int
}

type record struct {
	Vehicle
	id string
	// arrival orders the fixes that were stamped within one millisecond.
	arrival int
	deleted bool
	jump    *geo.Fix

	stays map[string]*stay
	// judgedAt is how many changes the fences had had at the fix, or 0 once the vehicle is lost.
	judgedAt int
}

// NewFleet returns a fleet in which some ids are known not to be.
func NewFleet(settings model.Settings, now int64, ids []string) *Fleet {
	f := &Fleet{
		Settings: settings, Now: now, Events: map[string][]model.Event{}, records: map[string]*record{},
		changedAt: map[string]int{},
	}
	for _, id := range ids {
		f.record(id)
	}
	return f
}

func (f *Fleet) record(id string) *record {
	if f.records[id] == nil {
		f.records[id] = &record{id: id, deleted: true, stays: map[string]*stay{}}
	}
	return f.records[id]
}

// Vehicle returns a vehicle that can be fetched, or nil.
func (f *Fleet) Vehicle(id string) *Vehicle {
	if r := f.record(id); !r.deleted && f.Now-r.Time <= f.Retention.Milliseconds() {
		return &r.Vehicle
	}
	return nil
}

// Observe implements Truth.
func (f *Fleet) Observe(model.Consistency) func([]geo.Box) Possible {
	possible := Possible{}
	for id := range f.records {
		possible[id] = []*Vehicle{f.Vehicle(id)}
	}
	return func([]geo.Box) Possible { return possible }
}

// Write applies one request, and returns why each record that is not accepted is not: a cause, or "stale".
func (f *Fleet) Write(reports []model.Report) map[int32]model.Cause {
	type arrival struct {
		model.Report
		millis int64
		number int
	}
	var arrivals []arrival
	for _, r := range reports {
		a := arrival{Report: r, millis: r.Time / 1e6}
		if !r.HasTime {
			f.arrivals++
			a.millis, a.number = f.Now, f.arrivals
		}
		arrivals = append(arrivals, a)
	}
	slices.SortStableFunc(arrivals, func(x, y arrival) int { return cmp.Compare(x.millis, y.millis) })
	refused := map[int32]model.Cause{}
	for _, a := range arrivals {
		if cause := f.check(a.Report, a.millis); cause != "" {
			refused[a.Record] = cause
		} else if cause := f.apply(a.Report, a.millis, a.number); cause != "" {
			refused[a.Record] = cause
		}
	}
	return refused
}

// Stale stands among the causes for a report that is only ignored.
const Stale model.Cause = "stale"

func (f *Fleet) check(r model.Report, millis int64) model.Cause {
	switch {
	case math.IsNaN(r.Lat+r.Lon) || math.Abs(r.Lat) > 90 || math.Abs(r.Lon) > 180:
		return model.BadPosition
	case r.Lat == 0 && r.Lon == 0:
		return model.NullIsland
	case r.HasSpeed && r.Speed < 0:
		return model.BadSpeed
	case r.HasSpeed && r.Speed > f.MaxSpeed:
		return model.TooFast
	case millis-f.Now > f.MaxSkew.Milliseconds():
		return model.TooNew
	case f.Now-millis > f.Retention.Milliseconds():
		return model.TooOld
	}
	return ""
}

func (f *Fleet) apply(report model.Report, millis int64, arrival int) model.Cause {
	r, previous := f.record(string(report.ID)), f.Vehicle(string(report.ID))
	if cmp.Or(cmp.Compare(millis, r.Time), cmp.Compare(arrival, r.arrival)) <= 0 {
		return Stale
	}
	next := Vehicle{Fix: geo.Fix{Point: Rounded(geo.Point{Lat: report.Lat, Lon: report.Lon}), Time: millis}}
	isJump := previous != nil && !f.reachable(previous.Fix, next.Fix)
	if isJump && f.DropJumps && (r.jump == nil || millis < r.jump.Time || !f.reachable(*r.jump, next.Fix)) {
		r.jump = &next.Fix
		return model.Jump
	}
	next.Attrs = map[string]model.Value{}
	if previous != nil {
		maps.Copy(next.Attrs, previous.Attrs)
	}
	maps.Insert(next.Attrs, model.Attrs(report.Attrs).All())
	maps.DeleteFunc(next.Attrs, func(_ string, v model.Value) bool { return v.Kind == model.Null })

	ttl := cmp.Or(report.TTL, f.TTL).Milliseconds()
	if isJump || previous != nil && millis-previous.Time > ttl {
		next.Speed, next.Heading = velocity(report, nil, next.Fix)
	} else {
		next.Speed, next.Heading = velocity(report, previous, next.Fix)
	}
	next.ExpiresAt = Expiry(next.Fix, ttl, f.Reach)
	f.judge(r, &next, previous != nil && !isJump)
	r.Vehicle, r.arrival, r.deleted, r.jump = next, arrival, false, nil
	return ""
}

func (f *Fleet) reachable(from, to geo.Fix) bool {
	return Distance(from.Point, to.Point) <= f.MaxSpeed*float64(to.Time-from.Time)/1e3
}

// velocity is a report's speed and heading as they are stored, with what it lacks taken from the step before it.
func velocity(r model.Report, from *Vehicle, to geo.Fix) (speed, heading float64) {
	hasHeading := r.HasHeading
	if from != nil && from.Point != to.Point {
		east := math.Remainder(to.Lon-from.Lon, 360) * max(math.Cos(from.Lat*radian), 0.01)
		speed = Distance(from.Point, to.Point) / float64(to.Time-from.Time) * 1e3
		heading, hasHeading = math.Atan2(east, to.Lat-from.Lat)/radian, true
	}
	if r.HasSpeed {
		speed = r.Speed
	}
	if r.HasHeading {
		heading = r.Heading
	}
	if !hasHeading {
		return 0, 0
	}
	return math.Round(speed*1e3) / 1e3, math.Mod(math.Round(heading*1e3)+720e3, 360e3) / 1e3
}

// Delete removes a vehicle, and reports whether it was there.
func (f *Fleet) Delete(id string) bool {
	if f.Vehicle(id) == nil {
		return false
	}
	r := f.record(id)
	f.emit(r, r.lose(model.LostDeleted, f.Now, ""))
	r.deleted = true
	return true
}
