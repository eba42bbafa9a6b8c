package raftfsm

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// clockTolerance is how far a router's clock may run ahead, in milliseconds, however small max_skew is.
const clockTolerance = 60_000

// applier decides what reports do to vehicles, in one fleet and at one time on the leader's clock.
type applier struct {
	fleet            *fleet
	evaluator        *fenceEvaluator
	now              wire.Millis
	guess            guessedSegment
	predictionErrors model.PredictionErrors
}

// verdict is what became of a report: accepted if it is the zero verdict.
type verdict struct {
	stale  bool
	cause  model.Cause
	reason string
}

func rejected(cause model.Cause, format string, args ...any) verdict {
	return verdict{cause: cause, reason: fmt.Sprintf(format, args...)}
}

// applyReport applies a report to its vehicle. If the vehicle's fix came with the same request, arrivedWithFix is set:
// the later of two records stamped with one arrival time then wins.
func (j *applier) applyReport(v *vehicle, r *wire.Report, arrivedWithFix bool) verdict {
	if refusal := j.check(r); refusal.cause != "" {
		return refusal
	}
	if isLater := r.Time > v.fix.Time || r.Time == v.fix.Time && r.Stamped && arrivedWithFix; !isLater && !v.is(vacant) {
		return verdict{stale: true}
	}
	known := v.isPresent(j.now, j.fleet.config.Settings)
	if known && j.fleet.config.Settings.DropJumps && !j.canReach(v.fix, r.Fix) && !j.confirmsJump(v, r.Fix) {
		v.jump, v.flags = r.Fix, v.flags|jumped
		return rejected(model.Jump, "the fix lies %.0f m from the one %v before it, which implies more than max_speed, %v m/s",
			geo.Distance(v.fix.Point(), r.Point()), millis(r.Millis()-v.fix.Millis()), j.fleet.config.Settings.MaxSpeed)
	}
	attrs := v.attrs
	if !known {
		attrs = ""
	}
	if len(r.Attrs) > 0 {
		var err error
		attrs, err = attrs.Patch(r.Attrs)
		if err != nil {
			return rejected(model.BadAttrs, "%v", err)
		}
	}
	before := *v
	j.setFix(v, r, known)
	v.attrs = attrs
	v.setFlag(hasAttrs, attrs != "")
	if j.guess.skipsEvaluation(&before, v) {
		v.fencesRevision = j.fleet.fences.revision
	} else if j.fleet.usesFences() && !j.evaluator.evaluate(j.fleet, &before, v, known && j.canReach(before.fix, v.fix)) {
		*v = before
		return rejected(model.TooFenced, "the vehicle would pass the limit of %d fences at once or of %d unpublished events",
			model.MaxStays, model.MaxVehicleEvents)
	}
	if at := v.fix.Millis(); known && at-before.fix.Millis() <= wire.Millis(before.validFor) {
		j.predictionErrors.Observe(geo.Distance(before.fix.Geo().Track().At(int64(at)), v.fix.Point()))
	}
	return verdict{}
}

// setFix gives a vehicle a report's fix, with the velocity that it is to be predicted by.
func (j *applier) setFix(v *vehicle, r *wire.Report, known bool) {
	settings := j.fleet.config.Settings
	fix, ttl := r.Fix, cmp.Or(r.TTL, wire.Millis(settings.Ttl))
	isRecent := known && r.Millis()-v.fix.Millis() <= ttl
	if !r.HasSpeed || !r.HasHeading {
		fix.Velocity = j.deriveVelocity(v.fix, isRecent, r)
	}
	learns := settings.Velocity == model.VelocityLearned
	if learns {
		previous := v.fix
		if v.is(learned) && known {
			previous.Velocity = v.velocity.reported
		} else {
			v.velocity = learnedVelocity{}
		}
		v.velocity.reported = fix.Velocity
		fix.Velocity = v.velocity.model.Observe(previous, fix, isRecent && j.canReach(previous, fix))
		fix.Speed = min(fix.Speed, uint32(settings.MaxSpeed*1e3))
	}
	v.fix, v.validFor = fix, j.validity(fix.Velocity, ttl)
	v.flags &^= vacant | deleted | jumped
	v.setFlag(learned, learns)
}

func (j *applier) check(r *wire.Report) verdict {
	speed, _ := r.Floats()
	switch age := j.now - r.Millis(); {
	case speed > j.fleet.config.Settings.MaxSpeed:
		return rejected(model.TooFast, "speed %v m/s is above max_speed, %v m/s", speed, j.fleet.config.Settings.MaxSpeed)
	case -age > wire.Millis(j.fleet.config.Settings.MaxSkew) && (!r.Stamped || -age > clockTolerance):
		return rejected(model.TooNew, "time %s is more than max_skew, %v, ahead of now", timeOf(r), millis(wire.Millis(j.fleet.config.Settings.MaxSkew)))
	case age > j.fleet.retention():
		return rejected(model.TooOld, "time %s is more than retention, %v, ago", timeOf(r), millis(j.fleet.retention()))
	}
	return verdict{}
}

func (j *applier) canReach(from, to wire.Fix) bool {
	reach := j.fleet.config.Settings.MaxSpeed * float64(to.Millis()-from.Millis()) / 1e3
	// The way along a meridian and then a parallel is no shorter, and nearly always short enough.
	const metresPerUnit = 0.0112
	detour := math.Abs(float64(to.Lat)-float64(from.Lat)) + math.Abs(float64(to.Lon)-float64(from.Lon))
	return detour*metresPerUnit < reach || geo.Distance(from.Point(), to.Point()) <= reach
}

// confirmsJump reports whether a fix shows that the one rejected just before it was right after all.
func (j *applier) confirmsJump(v *vehicle, fix wire.Fix) bool {
	return v.is(jumped) && fix.Time > v.jump.Time && j.canReach(v.jump, fix)
}

// deriveVelocity fills in a report's speed or heading from the previous fix, if that is usable.
func (j *applier) deriveVelocity(previous wire.Fix, usable bool, r *wire.Report) wire.Velocity {
	velocity, hasHeading := r.Velocity, r.HasHeading
	if elapsed := r.Millis() - previous.Millis(); usable && elapsed > 0 && r.Position != previous.Position {
		if speed, heading := geo.Course(previous.Point(), r.Point(), float64(elapsed)/1e3); speed <= j.fleet.config.Settings.MaxSpeed {
			step := wire.VelocityOf(speed, heading)
			if !r.HasSpeed {
				velocity.Speed = step.Speed
			}
			if !hasHeading {
				velocity.Heading, hasHeading = step.Heading, true
			}
		}
	}
	if !hasHeading {
		return wire.Velocity{}
	}
	return velocity
}

// validity is how long a fix holds: for its ttl, or until it has drifted as far as the fleet's reach.
func (j *applier) validity(velocity wire.Velocity, ttl wire.Millis) uint32 {
	if drift := float64(velocity.Speed) * float64(ttl); drift > j.fleet.config.Settings.Reach*1e6 {
		return uint32(j.fleet.config.Settings.Reach * 1e6 / float64(velocity.Speed))
	}
	return uint32(ttl)
}

func millis(n wire.Millis) time.Duration { return time.Duration(n) * time.Millisecond }

func timeOf(r *wire.Report) string {
	return time.UnixMilli(int64(r.Millis())).UTC().Format(time.RFC3339Nano)
}
