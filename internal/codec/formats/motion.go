package formats

import (
	"bytes"
	"math"

	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
	"github.com/reckon-fleet/reckon/internal/model"
)

// hasNoPosition reports whether the record says that it has no fix, as opposed to giving a bad one.
func (r *record) hasNoPosition() bool {
	lat, lon, both := r.chosen[latRole], r.chosen[lonRole], r.chosen[positionRole]
	switch {
	case r.native:
		return false
	case both != nil:
		return both.isBlank()
	case lat == nil && lon == nil:
		return r.decoder.reply.Gateway
	case lat.isBlank() && lon.isBlank():
		return true
	}
	return r.isAIS() && lat != nil && lon != nil && isAISWithoutPosition(lat, lon)
}

func (r *record) readPosition() (problem *recordError) {
	if f := r.chosen[positionRole]; f != nil {
		var ok bool
		r.report.Lat, r.report.Lon, ok = spelling.Position(f.text)
		if !ok {
			return recordErrorf(model.BadPosition, `lat and lon are missing, and %s %.40q is not "lat,lon"`, f.name, f.text)
		}
		return nil
	}
	r.report.Lat, problem = r.coordinate(latRole, northSouthRole, "NS")
	if problem != nil {
		return problem
	}
	r.report.Lon, problem = r.coordinate(lonRole, eastWestRole, "EW")
	return problem
}

func (r *record) coordinate(axis, side role, hemispheres string) (float64, *recordError) {
	f := r.chosen[axis]
	if f == nil {
		return 0, recordErrorf(model.BadPosition, "%s is missing; if it has another name, give that with %s",
			roleNames[axis], r.decoder.spellOption("map", roleNames[axis]+"=NAME"))
	}
	degrees, ok := spelling.Degrees(f.text, hemispheres)
	if !ok {
		return 0, notANumber(model.BadPosition, f)
	}
	if s := r.chosen[side]; s != nil && bytes.EqualFold(s.text, []byte(hemispheres[1:])) {
		degrees = -math.Abs(degrees)
	}
	return degrees, nil
}

func notANumber(cause model.Cause, f *field) *recordError {
	if len(f.text) == 0 {
		return recordErrorf(cause, "%s is empty", f.name)
	}
	return recordErrorf(cause, "%s %.40q is not a finite number", f.name, f.text)
}

// isUnknownHeading also knows NaN, which browsers give for a device at rest. The API's own reports may not use it.
func (r *record) isUnknownHeading(f *field) bool {
	return f.isBlank() || (!r.native && bytes.EqualFold(f.text, []byte("nan")))
}

func (r *record) readSpeed() *recordError {
	f := r.chosen[speedRole]
	if f.isBlank() {
		return nil
	}
	if f.meaning.unclear != "" && r.decoder.options.speedUnit == 0 {
		return recordErrorf(model.BadSpeed, "the unit of %q is unknown; give it with %s",
			f.name, r.decoder.spellOption("speed_unit", "UNIT"))
	}
	unit := r.decoder.speedUnit(f.meaning.unit)
	speed, ok := spelling.Number(f.text)
	if !ok {
		speed, unit = spelling.SpeedWithUnit(f.text)
		if unit == 0 {
			return notANumber(model.BadSpeed, f)
		}
	}
	if (r.native && f.meaning.own) || !isUnknownSpeed(speed, unit) {
		r.report.Speed, r.report.HasSpeed = speed*float64(unit), true
	}
	return nil
}

// isUnknownSpeed knows the numbers that devices send for want of a speed: -1, AIS's, and a byte with all bits set.
func isUnknownSpeed(speed float64, unit spelling.SpeedUnit) bool {
	const fullByteOfMiles = 255 * float64(spelling.MilesPerHour)
	return speed == -1 || (unit == spelling.Knots && speed == aisUnknownSpeed) ||
		math.Abs(speed*float64(unit)-fullByteOfMiles) < 1e-4
}

func (r *record) readHeading() *recordError {
	f := r.chosen[headingRole]
	if r.isUnknownHeading(f) {
		return nil
	}
	heading, ok := spelling.Number(bytes.TrimSuffix(f.text, []byte("°")))
	switch {
	case !ok:
		return notANumber(model.BadHeading, f)
	case r.isAIS():
		heading, ok = aisCourse(heading)
	case !r.native || !f.meaning.own:
		ok = heading != -1 && heading <= 360
	}
	if ok && heading != aisUnknownHeading {
		r.report.Heading, r.report.HasHeading = heading, true
	}
	return nil
}
