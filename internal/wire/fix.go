package wire

import (
	"encoding/binary"
	"math"

	"github.com/reckon-fleet/reckon/geo"
)

// Position is a point in units of 1e-7 degree.
type Position struct{ Lat, Lon int32 }

// PositionOf rounds a point.
func PositionOf(p geo.Point) Position {
	return Position{int32(math.Round(p.Lat * 1e7)), int32(math.Round(p.Lon * 1e7))}
}

// Point is the position in degrees.
func (p Position) Point() geo.Point {
	return geo.Point{Lat: float64(p.Lat) / 1e7, Lon: float64(p.Lon) / 1e7}
}

// Velocity is a speed in millimetres a second and a heading in thousandths of a degree.
type Velocity struct{ Speed, Heading uint32 }

// VelocityOf rounds a speed, and brings a heading into [0, 360).
func VelocityOf(speed, heading float64) Velocity {
	if heading < 0 || heading >= 360 {
		heading = math.Mod(heading, 360) + 360
	}
	return Velocity{uint32(speed*1e3 + 0.5), uint32(heading*1e3+0.5) % 360_000}
}

// Floats returns the speed in metres a second and the heading in degrees.
func (v Velocity) Floats() (speed, heading float64) {
	return float64(v.Speed) / 1e3, float64(v.Heading) / 1e3
}

// Fix is a fix as it is stored.
type Fix struct {
	Time Nanos // motion counts from the whole millisecond
	Position
	Velocity
}

// Millis is the fix's time in Unix milliseconds, rounded down.
func (f Fix) Millis() Millis { return f.Time.Millis() }

// Geo is the fix in the units of the motion formula.
func (f Fix) Geo() geo.Fix {
	speed, heading := f.Floats()
	return geo.Fix{Point: f.Point(), Time: int64(f.Millis()), Speed: speed, Heading: heading}
}

// AppendFix packs a fix into 24 bytes.
func AppendFix(dst []byte, f Fix) []byte {
	dst = binary.LittleEndian.AppendUint64(dst, uint64(f.Time))
	dst = binary.LittleEndian.AppendUint64(dst, uint64(uint32(f.Lat))|uint64(uint32(f.Lon))<<32)
	return binary.LittleEndian.AppendUint64(dst, uint64(f.Speed)|uint64(f.Heading)<<32)
}

// Fix reads what AppendFix wrote.
func (s *Scanner) Fix() Fix {
	time, position, velocity := s.Uint64(), s.Uint64(), s.Uint64()
	return Fix{
		Time:     Nanos(time),
		Position: Position{int32(position), int32(position >> 32)},
		Velocity: Velocity{uint32(velocity), uint32(velocity >> 32)},
	}
}
