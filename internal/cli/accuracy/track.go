package accuracy

import (
	"cmp"
	"math"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/algo/learn"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// track is one vehicle's accepted fixes, oldest first.
type track []fix

type fix struct {
	// reported has the velocity that was reported or derived, as opposed to the learned one.
	reported wire.Fix
	learned  wire.Velocity
	// continuous says that the vehicle came here from the fix before, within ttl and max_speed.
	continuous bool
}

// replay does with reports what a shard does, except that none is too old. A test holds the two to the same result.
func replay(t track, reports []report, settings model.Settings) track {
	var state learn.State
	var previous wire.Fix
	for _, r := range reports {
		if speed, _ := r.fix.Floats(); speed > settings.MaxSpeed || len(t) > 0 && r.fix.Time <= previous.Time {
			continue
		}
		next, elapsed := fix{reported: r.fix}, int64(r.fix.Millis()-previous.Millis())
		var step wire.Velocity
		if len(t) > 0 && elapsed <= cmp.Or(int64(r.ttl), settings.TTL.Milliseconds()) {
			speed, heading := geo.Course(previous.Point(), r.fix.Point(), float64(elapsed)/1e3)
			step = wire.VelocityOf(min(speed, settings.MaxSpeed), heading)
			next.continuous = geo.Distance(previous.Point(), r.fix.Point()) <= settings.MaxSpeed*float64(elapsed)/1e3
		}
		next.reported.Velocity = r.derive(step, next.continuous && r.fix.Position != previous.Position)
		next.learned = state.Observe(previous, next.reported, next.continuous)
		next.learned.Speed = min(next.learned.Speed, uint32(settings.MaxSpeed*1e3))
		t, previous = append(t, next), next.reported
	}
	return t
}

// derive fills in what a report lacks from the step that led to it.
func (r report) derive(step wire.Velocity, hasStep bool) wire.Velocity {
	velocity := r.fix.Velocity
	if !r.hasHeading && !hasStep {
		return wire.Velocity{}
	}
	if !r.hasHeading {
		velocity.Heading = step.Heading
	}
	if !r.hasSpeed && hasStep {
		velocity.Speed = step.Speed
	}
	return velocity
}

// outcomes calls judge with each fix and with where its vehicle was some milliseconds later. That is taken from the
// straight line between the fixes on either side, and is unknown beyond a gap or a jump.
func (t track) outcomes(ahead int64, judge func(from *fix, truth geo.Point)) {
	after := 0
	for i := range t {
		at := int64(t[i].reported.Millis()) + ahead
		after = max(after, i+1)
		for after < len(t) && t[after].continuous && t[after].reported.Millis() < wire.Millis(at) {
			after++
		}
		if after < len(t) && t[after].continuous {
			judge(&t[i], between(t[after-1].reported, t[after].reported, at))
		}
	}
}

func between(from, to wire.Fix, at int64) geo.Point {
	share := float64(at-int64(from.Millis())) / float64(to.Millis()-from.Millis())
	a, b := from.Point(), to.Point()
	east := math.Remainder(b.Lon-a.Lon, 360)
	return geo.Point{Lat: a.Lat + share*(b.Lat-a.Lat), Lon: math.Remainder(a.Lon+share*east, 360)}
}

// miss returns the prediction error in metres: the distance from the truth after moving a fix for some milliseconds.
func (f *fix) miss(velocity wire.Velocity, ahead int64, truth geo.Point) float32 {
	moving := f.reported
	moving.Velocity = velocity
	return float32(geo.Distance(moving.Geo().Track().At(int64(f.reported.Millis())+ahead), truth))
}
