package tpr

import (
	"errors"
	"fmt"
	"math"
)

// ErrInvalid is wrapped by every error of this package. A call that returns it has changed nothing.
var ErrInvalid = errors.New("tpr: invalid input")

const (
	maxDims = 3

	// maxMagnitude limits positions, velocities and times, so that they fit a float32 and no volume overflows.
	maxMagnitude = 1e30

	// A stored number is within relativeError*|x| + absoluteError of the one given. Both are at least twice what
	// rounding to float32 can lose; the other half absorbs the float64 arithmetic done on it afterwards.
	relativeError = 0x1p-23
	absoluteError = 0x1p-148

	// underflowError is how far a velocity that is off by absoluteError leads astray in the longest time allowed.
	underflowError = 2 * maxMagnitude * absoluteError
)

// Vec is a position or a velocity. Axes beyond the tree's dimensions are ignored.
type Vec [maxDims]float64

// Entry is a point that is at Pos + Vel*(t - Time) at every time t up to Expires, before Time as well as after.
// Positions, velocities and times must lie within ±1e30.
type Entry struct {
	// ID is a dense handle: the tree keeps a slice of four bytes for every ID up to the highest it has seen.
	ID       uint32
	Pos, Vel Vec
	Time     float64
	// Expires is the last time at which queries find the entry. Zero and +Inf both mean that it never expires.
	Expires float64
}

func inRange(x float64) bool { return math.Abs(x) <= maxMagnitude }

func checkTime(t float64) error {
	if !inRange(t) {
		return fmt.Errorf("%w: time %v is not within ±%g", ErrInvalid, t, maxMagnitude)
	}
	return nil
}

func (e *Entry) check(dims int) error {
	ok := inRange(e.Time) && !math.IsNaN(e.Expires)
	for d := range dims {
		ok = ok && inRange(e.Pos[d]) && inRange(e.Vel[d])
	}
	if !ok {
		return fmt.Errorf("%w: entry %+v has a number that is not within ±%g", ErrInvalid, *e, maxMagnitude)
	}
	return nil
}

// stamp is the part of a stored entry that does not depend on the number of dimensions.
type stamp struct {
	time float64
	life float32 // from time to expiry, rounded up
	id   uint32
}

func (s *stamp) expires() float64 { return s.time + float64(s.life) }

// motion is a stored entry's movement along one axis.
type motion struct{ pos, vel float32 }

// at returns the position dt after the entry's own time, and how far from it the unrounded entry can be.
func (m motion) at(dt float64) (pos, slack float64) {
	moved := float64(m.vel) * dt
	return float64(m.pos) + moved, (math.Abs(float64(m.pos))+math.Abs(moved))*relativeError + underflowError
}

func roundingError(x float64) float64 { return math.Abs(x)*relativeError + absoluteError }

// record is a stored entry outside a leaf. It is rounded once, on arrival, and then only ever copied.
type record struct {
	stamp
	axes [maxDims]motion
}

func (r *record) set(e *Entry, dims int) {
	r.stamp = stamp{time: e.Time, life: lifetime(e.Time, e.Expires), id: e.ID}
	for d := range dims {
		r.axes[d] = motion{float32(e.Pos[d]), float32(e.Vel[d])}
	}
}

// lifetime returns a float32 that, added to from, is not before expires.
func lifetime(from, expires float64) float32 {
	life := expires - from
	if expires == 0 || life > 2*maxMagnitude {
		return float32(math.Inf(1))
	}
	life = max(life, -4*maxMagnitude)
	if rounded := float32(life); from+float64(rounded) >= expires {
		return rounded
	}
	return float32(life + roundingError(life))
}
