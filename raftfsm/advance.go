package raftfsm

import (
	"fmt"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// clockTolerance is how far a router's clock may run ahead, in milliseconds, however small max_skew is.
const clockTolerance = 60_000

// judge decides what reports do to vehicles, under one fleet's settings and at one time on the leader's clock.
type judge struct {
	*wire.Settings
	now int64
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

// advance applies a report to its vehicle. If the vehicle's fix came with the same request, arrivedWithFix is set:
// the later of two records stamped with one arrival time then wins.
func (j judge) advance(v *vehicle, r *wire.Report, arrivedWithFix bool) verdict {
	if refusal := j.check(r); refusal.cause != "" {
		return refusal
	}
	if isLater := r.Time > v.fix.Time || r.Time == v.fix.Time && r.Stamped && arrivedWithFix; !isLater && !v.is(vacant) {
		return verdict{stale: true}
	}
	known := v.isPresent(j.now, j.Settings)
	if known && j.DropJumps && !j.canReach(v.fix, r.Fix) && !j.confirmsJump(v, r.Fix) {
		v.jump, v.flags = r.Fix, v.flags|jumped
		return rejected(model.Jump, "the fix lies %.0f m from the one %v before it, which implies more than max_speed, %v m/s",
			geo.Distance(v.fix.Point(), r.Point()), millis(r.Millis()-v.fix.Millis()), j.MaxSpeed)
	}
	attrs := v.attrs
	if !known {
		attrs = ""
	}
	if len(r.Attrs) > 0 {
		var err error
		if attrs, err = attrs.Patch(r.Attrs); err != nil {
			return rejected(model.BadAttrs, "%v", err)
		}
	}

	fix, ttl := r.Fix, j.Ttl
	if r.TTL > 0 {
		ttl = r.TTL
	}
	if !r.HasSpeed || !r.HasHeading {
		fix.Velocity = j.derive(v.fix, known && r.Millis()-v.fix.Millis() <= ttl, r)
	}
	v.fix, v.span, v.attrs = fix, j.span(fix.Velocity, ttl), attrs
	v.flags &^= vacant | deleted | jumped
	v.mark(hasAttrs, attrs != "")
	return verdict{}
}

func (j judge) check(r *wire.Report) verdict {
	speed, _ := r.Floats()
	switch age := j.now - r.Millis(); {
	case speed > j.MaxSpeed:
		return rejected(model.TooFast, "speed %v m/s is above max_speed, %v m/s", speed, j.MaxSpeed)
	case -age > j.MaxSkew && (!r.Stamped || -age > clockTolerance):
		return rejected(model.TooNew, "time %s is more than max_skew, %v, ahead of now", timeOf(r), millis(j.MaxSkew))
	case age > j.Retention:
		return rejected(model.TooOld, "time %s is more than retention, %v, ago", timeOf(r), millis(j.Retention))
	}
	return verdict{}
}

func (j judge) canReach(from, to wire.Fix) bool {
	return geo.Distance(from.Point(), to.Point()) <= j.MaxSpeed*float64(to.Millis()-from.Millis())/1e3
}

// confirmsJump reports whether a fix shows that the one rejected just before it was right after all.
func (j judge) confirmsJump(v *vehicle, fix wire.Fix) bool {
	return v.is(jumped) && fix.Time > v.jump.Time && j.canReach(v.jump, fix)
}

// derive fills in a report's speed or heading from the previous fix, if that is usable.
func (j judge) derive(previous wire.Fix, usable bool, r *wire.Report) wire.Velocity {
	velocity, hasHeading := r.Velocity, r.HasHeading
	if elapsed := r.Millis() - previous.Millis(); usable && elapsed > 0 && r.Position != previous.Position {
		if speed, heading := geo.Course(previous.Point(), r.Point(), float64(elapsed)/1e3); speed <= j.MaxSpeed {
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

// span is how long a fix holds: for its ttl, or until it has drifted as far as the fleet's reach.
func (j judge) span(velocity wire.Velocity, ttl int64) uint32 {
	if drift := float64(velocity.Speed) * float64(ttl); drift > j.Reach*1e6 {
		return uint32(j.Reach * 1e6 / float64(velocity.Speed))
	}
	return uint32(ttl)
}

func millis(n int64) time.Duration { return time.Duration(n) * time.Millisecond }

func timeOf(r *wire.Report) string { return time.UnixMilli(r.Millis()).UTC().Format(time.RFC3339Nano) }
