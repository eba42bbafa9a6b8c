package spelling

import (
	"bytes"
	"strings"
	"unicode"
)

// SpeedUnit is a unit of speed, as the metres a second that it stands for. Zero is no unit.
type SpeedUnit float64

// The units of speed.
const (
	MetresPerSecond   SpeedUnit = 1
	KilometresPerHour SpeedUnit = 1000.0 / 3600
	MilesPerHour      SpeedUnit = 0.44704
	Knots             SpeedUnit = 1852.0 / 3600
)

// SpeedUnits lists every unit.
var SpeedUnits = []SpeedUnit{MetresPerSecond, KilometresPerHour, MilesPerHour, Knots}

// ParseSpeedUnit reads the name of a unit, and returns 0 if it is none.
func ParseSpeedUnit(name string) SpeedUnit {
	switch Squash(name) {
	case "ms", "mps", "ms1", "msec", "meterspersecond", "metrespersecond":
		return MetresPerSecond
	case "kmh", "kph", "kmph", "kmhr", "kmh1", "kilometersperhour", "kilometresperhour":
		return KilometresPerHour
	case "mph", "mih", "milesperhour":
		return MilesPerHour
	case "kn", "kt", "kts", "knot", "knots":
		return Knots
	}
	return 0
}

func (u SpeedUnit) String() string {
	switch u {
	case KilometresPerHour:
		return "km/h"
	case MilesPerHour:
		return "mph"
	case Knots:
		return "knots"
	}
	return "m/s"
}

// Squash reduces a name to its letters and digits in lower case, so that case and spacing do not matter.
func Squash(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// SpeedWithUnit reads a speed such as "36 km/h". The unit is 0 if text is anything else.
func SpeedWithUnit(text []byte) (float64, SpeedUnit) {
	start := bytes.IndexFunc(text, unicode.IsLetter)
	if start < 0 {
		return 0, 0
	}
	speed, ok := Number(bytes.TrimSpace(text[:start]))
	if !ok {
		return 0, 0
	}
	return speed, ParseSpeedUnit(string(text[start:]))
}
