package bx

import (
	"errors"
	"fmt"
	"math"

	"github.com/reckon-fleet/reckon/tpr"
)

// ErrInvalid is wrapped by every error of this package. A call that returns it has changed nothing.
var ErrInvalid = errors.New("bx: invalid input")

// Entries and queries are those of package tpr. Only their first two axes count.
type (
	// Vec is a position or a velocity.
	Vec = tpr.Vec
	// Entry is a point that moves linearly until it expires. The tree keeps eight bytes for every ID up to the highest.
	Entry = tpr.Entry
	// Rect is a closed rectangle, whose sides may be infinite.
	Rect = tpr.Rect
	// Query is a rectangle that changes linearly between two times.
	Query = tpr.Query
	// Probe is the point from which distances are measured.
	Probe = tpr.Probe
)

const (
	dims = 2

	// maxMagnitude limits positions, velocities and times, so that nothing computed from them overflows.
	maxMagnitude = 1e30
	// beyond stands in for infinity: no entry gets that far, and differences of it are still numbers.
	beyond = 1e100
	// rounding generously bounds the relative error of a few float64 operations.
	rounding = 0x1p-46
)

func inRange(values ...float64) bool {
	for _, x := range values {
		if !(math.Abs(x) <= maxMagnitude) {
			return false
		}
	}
	return true
}

func checkTime(t float64) error {
	if !inRange(t) {
		return fmt.Errorf("%w: time %v is not within ±%g", ErrInvalid, t, maxMagnitude)
	}
	return nil
}

// An address is an item's place in the B-tree. The id parts entries that share a cell of the grid.
type address struct {
	key uint64
	id  uint32
}

func (a address) before(b address) bool { return a.key < b.key || a.key == b.key && a.id < b.id }

// An item is an entry as stored.
type item struct {
	address
	pos, vel      [dims]float64
	time, expires float64
}

func newItem(e Entry) (item, error) {
	if !inRange(e.Time, e.Pos[0], e.Pos[1], e.Vel[0], e.Vel[1]) || math.IsNaN(e.Expires) {
		return item{}, fmt.Errorf("%w: entry %+v has a number that is not within ±%g", ErrInvalid, e, maxMagnitude)
	}
	if e.Expires == 0 {
		e.Expires = math.Inf(1)
	}
	return item{
		address: address{id: e.ID},
		pos:     [dims]float64(e.Pos[:dims]), vel: [dims]float64(e.Vel[:dims]),
		time: e.Time, expires: e.Expires,
	}, nil
}

// at returns the item's position on one axis at a time.
func (it *item) at(axis int, t float64) float64 { return it.pos[axis] + it.vel[axis]*(t-it.time) }

// blur bounds the error of at, including what comes of rounding the times themselves.
func (it *item) blur(axis int, t float64) float64 {
	return rounding * (math.Abs(it.pos[axis]) + math.Abs(it.vel[axis])*(math.Abs(t)+math.Abs(it.time)))
}

// extent returns a range that holds the item's position on one axis at a time, however it is rounded.
func (it *item) extent(axis int, t float64) extent {
	x, blur := it.at(axis, t), it.blur(axis, t)
	return extent{x - blur, x + blur}
}

// An extent is a closed range on one axis.
type extent struct{ lo, hi float64 }
