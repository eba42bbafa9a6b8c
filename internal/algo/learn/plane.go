package learn

import (
	"math"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Replicas must agree to the bit. So every product that feeds a sum is wrapped in float64(), which keeps the compiler
// from fusing the two on some processors only, and the trigonometry is done here, since package math's is fused.

// vector is a velocity in metres a second, or a step in metres.
type vector struct{ east, north float64 }

func (v vector) plus(w vector) vector  { return vector{v.east + w.east, v.north + w.north} }
func (v vector) minus(w vector) vector { return vector{v.east - w.east, v.north - w.north} }
func (v vector) times(k float64) vector {
	return vector{float64(k * v.east), float64(k * v.north)}
}
func (v vector) dot(w vector) float64 { return float64(v.east*w.east) + float64(v.north*w.north) }
func (v vector) length() float64      { return math.Sqrt(v.dot(v)) }

// Angles are in thousandths of a degree, as headings are stored.
const (
	rightAngle      = 90_000
	radiansPerAngle = math.Pi / 2 / rightAngle
)

// direction is the unit vector of a heading, to seven digits.
func direction(heading uint32) vector {
	quarter := (heading + rightAngle/2) / rightAngle
	x := float64(float64(int32(heading-quarter*rightAngle)) * radiansPerAngle)
	xx := x * x
	sin := x + float64(x*xx*(-1./6+float64(xx*(1./120+float64(xx*(-1./5040+float64(xx*(1./362880))))))))
	cos := 1 + float64(xx*(-1./2+float64(xx*(1./24+float64(xx*(-1./720+float64(xx*(1./40320))))))))
	switch quarter % 4 {
	case 0:
		return vector{sin, cos}
	case 1:
		return vector{cos, -sin}
	case 2:
		return vector{-sin, -cos}
	}
	return vector{-cos, sin}
}

// heading is the inverse of direction, for a vector that is not zero.
func (v vector) heading() uint32 {
	east, north := math.Abs(v.east), math.Abs(v.north)
	var angle uint32
	const tan = math.Sqrt2 - 1 // of 22.5°: measuring from the nearest multiple of 45° keeps the series short
	switch {
	case east <= tan*north:
		angle = uint32(arctan(east/north) + 0.5)
	case north <= tan*east:
		angle = uint32(rightAngle + 0.5 - arctan(north/east))
	default:
		angle = uint32(rightAngle/2 + 0.5 + arctan((east-north)/(east+north)))
	}
	if v.north < 0 {
		angle = 2*rightAngle - angle
	}
	if v.east < 0 && angle > 0 {
		angle = 4*rightAngle - angle
	}
	return angle
}

// arctan is good to a third of a unit for |x| ≤ √2 − 1.
func arctan(x float64) float64 {
	xx := x * x
	series := 1 + float64(xx*(-1./3+float64(xx*(1./5+float64(xx*(-1./7+float64(xx*(1./9))))))))
	return float64(x * series * (1 / radiansPerAngle))
}

func vectorOf(v wire.Velocity) vector { return direction(v.Heading).times(float64(v.Speed) * 1e-3) }

// velocity rounds a vector. One that rounds to nothing takes the heading given.
func (v vector) velocity(heading uint32) wire.Velocity {
	const fastest = 1 << 31 // Beside a pole a short step can span many degrees.
	speed := uint32(min(float64(v.length()*1e3)+0.5, fastest))
	if speed > 0 {
		heading = v.heading()
	}
	return wire.Velocity{Speed: speed, Heading: heading}
}

// shortfall is the share of w's length that v lacks, if it is the shorter.
func shortfall(v, w vector) float64 {
	if vv, ww := v.dot(v), w.dot(w); vv < ww {
		return 1 - math.Sqrt(vv/ww)
	}
	return 0
}

// commonSpeed is how much of the slower velocity lies along the other. Jitter and wild fixes have next to none.
func commonSpeed(v, w wire.Velocity) uint32 {
	cos := direction(max(v.Heading, w.Heading) - min(v.Heading, w.Heading)).north
	return uint32(float64(min(v.Speed, w.Speed)) * max(cos, 0))
}

// stepBetween is the way from one position to another, the short way round, as the motion formula would go it.
func stepBetween(from, to wire.Position) vector {
	const (
		halfTurn      = 180e7
		metresPerUnit = geo.EarthRadius * math.Pi / halfTurn
	)
	east := int64(to.Lon) - int64(from.Lon)
	if east > halfTurn {
		east -= 2 * halfTurn
	} else if east < -halfTurn {
		east += 2 * halfTurn
	}
	cosLat := max(direction(uint32(max(from.Lat, -from.Lat))/1e4).north, 0.01)
	return vector{float64(east) * cosLat, float64(int64(to.Lat) - int64(from.Lat))}.times(metresPerUnit)
}
