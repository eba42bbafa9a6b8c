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

// clockTolerance is how far in the future an arrival time may be, however small max_skew is. Such a time comes from a
// router's clock, not from a device.
const clockTolerance wire.Millis = 60_000

// applier applies reports to the vehicles of one fleet, at one time on the leader's clock.
type applier struct {
	fleet            *fleet
	evaluator        *fenceEvaluator
	now, trusted     wire.Millis
	level            wire.Level
	guess            guessedSegment
	predictionErrors model.PredictionErrors
}

func (a *applier) settings() *wire.Settings { return a.fleet.config.Settings }

// verdict is what became of a report: accepted if it is the zero verdict.
type verdict struct {
	stale  bool
	cause  model.Cause
	reason string
}

func rejected(cause model.Cause, format string, args ...any) verdict {
	return verdict{cause: cause, reason: fmt.Sprintf(format, args...)}
}

// applyReport checks a report, and if it is accepted updates the vehicle's fix, attrs and fence state. sameCommand says
// that the vehicle's fix came from this command. Of two reports with the same arrival time, the later then wins.
func (a *applier) applyReport(v *vehicle, r *wire.Report, sameCommand bool) verdict {
	if refusal := a.check(r); refusal.cause != "" {
		return refusal
	}
	isLater := r.Time > v.fix.Time || r.Time == v.fix.Time && r.Stamped && sameCommand
	misdated := !isLater && a.level >= wire.Level2 && a.fleet.isMisdated(&v.record, a.now)
	if !isLater && !misdated && !v.is(vacant) {
		return verdict{stale: true}
	}
	if a.evaluator.hasSpent(maxTiedSteps) {
		return tooMuchWork()
	}
	known := !misdated && v.isPresent(a.now, a.settings())
	if known && a.settings().DropJumps && !a.canReach(v.fix, r.Fix) && !a.confirmsJump(v, r.Fix) {
		v.jump, v.flags = r.Fix, v.flags|jumped
		return rejected(model.Jump, "the fix lies %.0f m from the one %v before it, which implies more than max_speed, %v m/s",
			geo.Distance(v.fix.Point(), r.Point()), (r.Millis() - v.fix.Millis()).Duration(), a.settings().MaxSpeed)
	}
	attrs := v.attrs
	if !known && !v.isPresent(a.trusted, a.settings()) {
		attrs = ""
	}
	if len(r.Attrs) > 0 {
		var err error
		attrs, err = attrs.Patch(r.Attrs)
		if err != nil {
			return rejected(model.BadAttrs, "%v", err)
		}
	}
	if misdated {
		v.fences.backdate(r.Millis())
	}
	before := *v
	a.setFix(v, r, known)
	v.attrs = attrs
	v.setFlag(hasAttrs, attrs != "")
	if a.guess.skipsEvaluation(&before, v) {
		v.fencesRevision = a.fleet.fences.revision
	} else if a.fleet.usesFences() {
		joined := known && a.canReach(before.fix, v.fix)
		withinLimits := a.evaluator.evaluate(a.fleet, &before, v, joined)
		if !withinLimits {
			*v = before
			return rejected(model.TooFenced, "the vehicle would pass the limit of %d fences at once or of %d unpublished events",
				model.MaxStays, model.MaxVehicleEvents)
		}
	}
	if at := v.fix.Millis(); known && at-before.fix.Millis() <= wire.Millis(before.validFor) {
		a.predictionErrors.Observe(geo.Distance(before.fix.Geo().Track().At(int64(at)), v.fix.Point()))
	}
	return verdict{}
}

// setFix gives a vehicle a report's fix, with the velocity to predict by: reported, derived or learned.
func (a *applier) setFix(v *vehicle, r *wire.Report, known bool) {
	settings := a.settings()
	fix, ttl := r.Fix, cmp.Or(r.TTL, wire.Millis(settings.Ttl))
	isRecent := known && r.Millis()-v.fix.Millis() <= ttl
	if !r.HasSpeed || !r.HasHeading {
		fix.Velocity = a.deriveVelocity(v.fix, isRecent, r)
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
		fix.Velocity = v.velocity.model.Observe(previous, fix, isRecent && a.canReach(previous, fix))
		fix.Speed = min(fix.Speed, uint32(settings.MaxSpeed*1e3))
	}
	v.fix, v.validFor = fix, a.validity(fix.Velocity, ttl)
	v.flags &^= vacant | deleted | jumped
	v.setFlag(learned, learns)
}

// check rejects a report whose speed or time is outside the fleet's limits.
func (a *applier) check(r *wire.Report) verdict {
	speed, _ := r.Floats()
	maxSkew := wire.Millis(a.settings().MaxSkew)
	switch age := a.now - r.Millis(); {
	case speed > a.settings().MaxSpeed:
		return rejected(model.TooFast, "speed %v m/s is above max_speed, %v m/s", speed, a.settings().MaxSpeed)
	case -age > maxSkew && (!r.Stamped || -age > clockTolerance):
		return rejected(model.TooNew, "time %s is more than max_skew, %v, ahead of now", timeOf(r), maxSkew.Duration())
	case a.trusted-r.Millis() > a.fleet.retention():
		return rejected(model.TooOld, "time %s is more than retention, %v, ago", timeOf(r), a.fleet.retention().Duration())
	}
	return verdict{}
}

// canReach reports whether a vehicle could get from one fix to another without passing max_speed.
func (a *applier) canReach(from, to wire.Fix) bool {
	reach := a.settings().MaxSpeed * float64(to.Millis()-from.Millis()) / 1e3
	// A cheap upper bound on the distance, north-south plus east-west, nearly always settles it.
	const metresPerUnit = 0.0112
	detour := math.Abs(float64(to.Lat)-float64(from.Lat)) + math.Abs(float64(to.Lon)-float64(from.Lon))
	return detour*metresPerUnit < reach || geo.Distance(from.Point(), to.Point()) <= reach
}

// confirmsJump reports whether a fix shows that the one rejected just before it was right after all.
func (a *applier) confirmsJump(v *vehicle, fix wire.Fix) bool {
	return v.is(jumped) && fix.Time > v.jump.Time && a.canReach(v.jump, fix)
}

// deriveVelocity fills in a report's speed or heading from the previous fix, if that is usable.
func (a *applier) deriveVelocity(previous wire.Fix, usable bool, r *wire.Report) wire.Velocity {
	velocity, hasHeading := r.Velocity, r.HasHeading
	if elapsed := r.Millis() - previous.Millis(); usable && elapsed > 0 && r.Position != previous.Position {
		if speed, heading := geo.Course(previous.Point(), r.Point(), float64(elapsed)/1e3); speed <= a.settings().MaxSpeed {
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

// validity returns for how many milliseconds a fix is valid: its ttl, or less if it would drift beyond the fleet's
// reach.
func (a *applier) validity(velocity wire.Velocity, ttl wire.Millis) uint32 {
	if drift := float64(velocity.Speed) * float64(ttl); drift > a.settings().Reach*1e6 {
		return uint32(a.settings().Reach * 1e6 / float64(velocity.Speed))
	}
	return uint32(ttl)
}

func timeOf(r *wire.Report) string {
	return time.UnixMilli(int64(r.Millis())).UTC().Format(time.RFC3339Nano)
}
