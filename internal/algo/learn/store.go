package learn

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// negligible is a speed in metres a second. Less is stored as 0, since numbers that fade for ever turn subnormal,
// and those are slow.
const negligible = 1e-9

// compact is a vector as a State holds it.
type compact struct{ east, north float32 }

func (v vector) compact() compact {
	if v.dot(v) < negligible*negligible {
		return compact{}
	}
	return compact{float32(v.east), float32(v.north)}
}

func (c compact) vector() vector { return vector{float64(c.east), float64(c.north)} }

func (c compact) append(dst []byte) []byte {
	return appendUint32s(dst, math.Float32bits(c.east), math.Float32bits(c.north))
}

func scanCompact(from *wire.Scanner) compact {
	return compact{math.Float32frombits(from.Uint32()), math.Float32frombits(from.Uint32())}
}

// half is a number that is not negative, as the exponent of a float32 and the first eight bits of its fraction.
type half uint16

const droppedBits = 15

func halfOf(x float64) half {
	if x < negligible {
		return 0
	}
	return half((math.Float32bits(float32(x)) + 1<<(droppedBits-1)) >> droppedBits)
}

func (h half) float() float64 { return float64(math.Float32frombits(uint32(h) << droppedBits)) }

const (
	version    = 1
	stateBytes = 48
)

// Append packs the state as a version byte, a length byte and the fields in their order.
func (s *State) Append(dst []byte) []byte {
	t := &s.trial
	dst = appendUint32s(s.trend.append(append(dst, version, stateBytes)), uint32(t.start.Lat), uint32(t.start.Lon))
	dst = appendUint32s(t.trend.append(t.reported.append(dst)), uint32(t.tracked)|uint32(t.millis)<<16)
	for _, regret := range s.regrets {
		dst = binary.LittleEndian.AppendUint16(dst, uint16(regret))
	}
	return dst
}

// Scan reads what Append wrote. It fails the scanner at a state of another version.
func (s *State) Scan(from *wire.Scanner) {
	found, packed := from.Uvarint(), from.Bytes()
	*s = (State{})
	if found != version || len(packed) != stateBytes {
		from.Fail(fmt.Errorf("unknown version %d of a learned velocity, of %d bytes: %w", found, len(packed), wire.ErrUnknown))
		return
	}
	fields, t := wire.Scan(packed), &s.trial
	s.trend, t.start = scanCompact(&fields), wire.Position{Lat: int32(fields.Uint32()), Lon: int32(fields.Uint32())}
	t.reported, t.trend = scanCompact(&fields), scanCompact(&fields)
	times := fields.Uint32()
	t.tracked, t.millis = uint16(times), uint16(times>>16)
	for i := 0; i < guessCount; i += 2 {
		pair := fields.Uint32()
		s.regrets[i], s.regrets[i+1] = half(pair), half(pair>>16)
	}
}

func appendUint32s(dst []byte, values ...uint32) []byte {
	for _, v := range values {
		dst = binary.LittleEndian.AppendUint32(dst, v)
	}
	return dst
}
