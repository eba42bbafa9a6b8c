package formats

import (
	"math"

	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
)

// AIS records come as CSV, JSON or GeoJSON. They are known by their names (mmsi, sog, cog), and keep the radio
// message's values for "unknown".
const (
	aisUnknownLat     = 91
	aisUnknownLon     = 181
	aisUnknownSpeed   = 102.3
	aisUnknownCourse  = 360
	aisUnknownHeading = 511
)

func (r *record) isAIS() bool {
	id, speed := r.chosen[idRole], r.chosen[speedRole]
	return (id != nil && id.meaning.ais) || (speed != nil && speed.meaning.ais)
}

func isAISWithoutPosition(lat, lon *field) bool {
	return lat.equals(aisUnknownLat) || lon.equals(aisUnknownLon)
}

// aisCourse repairs the negative courses of archives that read the 12 bits, in tenths of a degree, as signed.
func aisCourse(course float64) (repaired float64, known bool) {
	if course < 0 {
		course = math.Round(course*10+4096) / 10
	}
	return course, course >= 0 && course < aisUnknownCourse
}

func (f *field) equals(number float64) bool {
	x, ok := spelling.Number(f.text)
	return ok && x == number
}
