// Package learn finds, for one vehicle, the velocity that best predicts where it will be in about a minute.
package learn

import (
	"encoding/binary"
	"math"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// State is what has been learned of one vehicle. The zero State knows nothing.
type State struct{ east, north, missReported, missBlend float32 }

// Observe takes an accepted fix and returns the velocity that predicts best. previous and fix carry the reported (or
// derived) velocity. continuous is false for a first fix, after a gap beyond ttl, or after a jump.
func (s *State) Observe(previous, fix wire.Fix, continuous bool) wire.Velocity {
	reported, seconds := vectorOf(fix.Velocity), float64(fix.Millis()-previous.Millis())/1e3
	if !continuous || seconds <= 0 {
		s.east, s.north = float32(reported.east), float32(reported.north)
		return fix.Velocity
	}
	step, trend := stepBetween(previous.Position, fix.Position).times(1/seconds), vector{float64(s.east), float64(s.north)}
	before := vectorOf(previous.Velocity)
	s.missReported = float32(0.95*s.missReported) + float32(step.minus(before).length())
	s.missBlend = float32(0.95*s.missBlend) + float32(step.minus(before.plus(trend).times(0.4)).length())
	trend = trend.plus(step.minus(trend).times(seconds / (seconds + 60)))
	s.east, s.north = float32(trend.east), float32(trend.north)
	if s.missReported <= s.missBlend {
		return fix.Velocity
	}
	blend := reported.plus(trend).times(0.4)
	return blend.velocity(blend.length(), fix.Heading)
}

// Append packs the state, after a version byte.
func (s *State) Append(dst []byte) []byte {
	dst = append(dst, 1)
	for _, v := range [...]float32{s.east, s.north, s.missReported, s.missBlend} {
		dst = binary.LittleEndian.AppendUint32(dst, math.Float32bits(v))
	}
	return dst
}

// Scan reads what Append wrote.
func (s *State) Scan(from *wire.Scanner) {
	from.Uvarint()
	for _, v := range [...]*float32{&s.east, &s.north, &s.missReported, &s.missBlend} {
		*v = math.Float32frombits(from.Uint32())
	}
}
