// Package naive is Reckon's behaviour written a second time, as slowly and plainly as can be, for tests to hold the
// real one to. It shares the types of reports and answers with the product, and none of its arithmetic.
package naive

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

const (
	earthRadius = 6371008.8
	radian      = math.Pi / 180
)

// Vehicle is a vehicle with one of its fixes.
type Vehicle struct {
	geo.Fix
	ExpiresAt int64
	Attrs     map[string]model.Value
}

// At is the motion formula.
func (v *Vehicle) At(t int64) geo.Point {
	way := v.Speed * float64(t-v.Time) / 1e3 / earthRadius / radian
	lat := v.Lat + way*math.Cos(v.Heading*radian)
	lon := v.Lon + way*math.Sin(v.Heading*radian)/max(math.Cos(v.Lat*radian), 0.01)
	return geo.Point{Lat: min(max(lat, -90), 90), Lon: math.Remainder(lon, 360)}
}

// Holds reports whether the fix holds at a time.
func (v *Vehicle) Holds(t int64) bool { return max(t-v.Time, v.Time-t) <= v.ExpiresAt-v.Time }

// Expiry is when a fix stops holding.
func Expiry(fix geo.Fix, ttlMillis int64, reach float64) int64 {
	return fix.Time + int64(min(float64(ttlMillis), reach/fix.Speed*1e3+1e-6))
}

// Distance is the great-circle distance in metres, from the angle between two vectors.
func Distance(a, b geo.Point) float64 {
	sinA, cosA := math.Sincos(a.Lat * radian)
	sinB, cosB := math.Sincos(b.Lat * radian)
	sinD, cosD := math.Sincos((b.Lon - a.Lon) * radian)
	return earthRadius * math.Atan2(math.Hypot(cosB*sinD, cosA*sinB-sinA*cosB*cosD), sinA*sinB+cosA*cosB*cosD)
}

// is reports whether an answer shows this fix.
func (v *Vehicle) is(shown model.Vehicle) bool {
	return v != nil && v.Fix == shown.Fix && v.ExpiresAt == shown.ExpiresAt &&
		maps.Equal(v.Attrs, maps.Collect(shown.Attrs.All()))
}

// checkPlace checks where an answer puts the vehicle at a time.
func (v *Vehicle) checkPlace(shown model.Vehicle, t int64) error {
	want := v.Point
	if v.Holds(t) {
		want = v.At(t)
	}
	if Distance(want, shown.Point) > 1e-3 || shown.Expired == v.Holds(t) {
		return wrong("%s is shown at %v (expired: %v), and should be at %v", shown.ID, shown.Point, shown.Expired, want)
	}
	return nil
}

// Passes applies a filter.
func (v *Vehicle) Passes(where model.Where) bool {
	for _, c := range where {
		have := v.Attrs[c.Field]
		if c.Field == "speed" {
			have = model.Value{Kind: model.Number, Text: fmt.Sprint(v.Speed)}
		}
		if !slices.ContainsFunc(c.Values, func(want model.Value) bool { return compares(have, c.Op, want) }) {
			return false
		}
	}
	return true
}

func compares(have model.Value, op model.Op, want model.Value) bool {
	x, xErr := strconv.ParseFloat(have.Text, 64)
	y, yErr := strconv.ParseFloat(want.Text, 64)
	var order int
	switch {
	case (have.Kind == model.Number || want.Kind == model.Number) && xErr == nil && yErr == nil:
		order = cmp.Compare(x, y)
	case have.Kind == want.Kind:
		order = cmp.Compare(have.Text, want.Text)
	default:
		return op == model.Ne
	}
	switch {
	case order < 0:
		return op == model.Ne || op == model.Lt || op == model.Lte
	case order > 0:
		return op == model.Ne || op == model.Gt || op == model.Gte
	}
	return op == model.Eq || op == model.In || op == model.Lte || op == model.Gte
}
