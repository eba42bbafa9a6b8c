package apijson

import (
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// AppendVehicle appends a vehicle as a JSON object.
func AppendVehicle(b []byte, v *model.Vehicle, shape Shape) []byte {
	b = AppendString(append(b, `{"id":`...), v.ID)
	b = appendDegrees(append(b, `,"lat":`...), v.Lat)
	b = appendDegrees(append(b, `,"lon":`...), v.Lon)
	b = appendSpeed(append(b, `,"speed":`...), v.Fix.Speed)
	b = appendHeading(append(b, `,"heading":`...), v.Fix.Heading)
	b = appendDegrees(append(b, `,"fix":{"lat":`...), v.Fix.Lat)
	b = appendDegrees(append(b, `,"lon":`...), v.Fix.Lon)
	b = appendTime(append(b, `,"time":`...), v.Fix.Time)
	if v.Learned {
		b = appendSpeed(append(b, `,"speed":`...), v.ReportedSpeed)
		b = appendHeading(append(b, `,"heading":`...), v.ReportedHeading)
	}
	b = appendValidity(append(b, '}'), v, shape)
	b = append(b, `,"attrs":{`...)
	for key, value := range v.Attrs.All() {
		b = appendValue(append(AppendString(separate(b), key), ':'), value)
	}
	return append(b, "}}"...)
}

// appendValidity appends the fields that JSON and GeoJSON share after the fix.
func appendValidity(b []byte, v *model.Vehicle, shape Shape) []byte {
	b = appendTime(append(b, `,"expires_at":`...), v.ExpiresAt)
	if v.Expired {
		b = append(b, `,"expired":true`...)
	}
	if shape.Distance {
		b = appendExact(append(b, `,"distance":`...), v.Distance)
	}
	if shape.Stay {
		b = appendTime(append(b, `,"enters_at":`...), v.EntersAt)
		b = appendTime(append(b, `,"leaves_at":`...), v.LeavesAt)
	}
	return b
}

// appendFeature appends a vehicle as GeoJSON, with flat properties, which is what GIS tools can filter and style by.
func appendFeature(b []byte, v *model.Vehicle, shape Shape) []byte {
	b = AppendString(append(b, `{"type":"Feature","id":`...), v.ID)
	b = appendDegrees(append(b, `,"geometry":{"type":"Point","coordinates":[`...), v.Lon)
	b = appendDegrees(append(b, ','), v.Lat)
	b = AppendString(append(b, `]},"properties":{"id":`...), v.ID)
	b = appendSpeed(append(b, `,"speed":`...), v.Fix.Speed)
	b = appendHeading(append(b, `,"heading":`...), v.Fix.Heading)
	b = appendDegrees(append(b, `,"fix_lat":`...), v.Fix.Lat)
	b = appendDegrees(append(b, `,"fix_lon":`...), v.Fix.Lon)
	b = appendTime(append(b, `,"fix_time":`...), v.Fix.Time)
	if v.Learned {
		b = appendSpeed(append(b, `,"fix_speed":`...), v.ReportedSpeed)
		b = appendHeading(append(b, `,"fix_heading":`...), v.ReportedHeading)
	}
	b = appendValidity(b, v, shape)
	for key, value := range v.Attrs.All() {
		b = appendValue(append(AppendString(append(b, ','), flatName(key)), ':'), value)
	}
	return append(b, "}}"...)
}

func (e *encoder) open(format Format) {
	e.b = append(e.b, '{')
	if format == GeoJSON {
		e.b = append(e.b, `"type":"FeatureCollection",`...)
	}
}

func (e *encoder) vehicles(format Format, vehicles []model.Vehicle, shape Shape) {
	start, appendOne := `"vehicles":[`, AppendVehicle
	if format == GeoJSON {
		start, appendOne = `"features":[`, appendFeature
	}
	e.b = append(e.b, start...)
	for i := 0; i < len(vehicles) && e.flushIfFull(); i++ {
		if i > 0 {
			e.b = append(e.b, ',')
		}
		e.b = appendOne(e.b, &vehicles[i], shape)
	}
	e.b = append(e.b, ']')
}

// timeline writes spans, which in GeoJSON are features without a geometry.
func (e *encoder) timeline(format Format, spans []model.TimelineEntry) {
	start, before, after := `"timeline":[`, "", ""
	if format == GeoJSON {
		start, before, after = `"features":[`, `{"type":"Feature","geometry":null,"properties":`, "}"
	}
	e.b = append(e.b, start...)
	for i := 0; i < len(spans) && e.flushIfFull(); i++ {
		if i > 0 {
			e.b = append(e.b, ',')
		}
		e.b = appendTime(append(append(e.b, before...), `{"from":`...), spans[i].From)
		e.b = appendTime(append(e.b, `,"to":`...), spans[i].To)
		e.b = append(e.b, `,"ids":[`...)
		for _, id := range spans[i].IDs {
			e.b = AppendString(separate(e.b), id)
		}
		e.b = append(append(e.b, "]}"...), after...)
	}
	e.b = append(e.b, ']')
}

func (e *encoder) close(coverage model.Coverage, window bool, from, to int64) {
	if window {
		e.b = appendTime(append(e.b, `,"from":`...), from)
		e.b = appendTime(append(e.b, `,"to":`...), to)
	} else {
		e.b = appendTime(append(e.b, `,"at":`...), from)
	}
	e.b = appendInt(append(e.b, `,"shards_asked":`...), coverage.ShardsAsked)
	if len(coverage.Missing) > 0 {
		e.b = AppendBoxes(append(e.b, `,"missing":`...), coverage.Missing)
	}
	e.b = append(e.b, "}\n"...)
}

// AppendBoxes appends a JSON array of [west,south,east,north].
func AppendBoxes(b []byte, boxes []geo.Box) []byte { return appendList(b, boxes, appendBox) }

func appendBox(b []byte, box geo.Box) []byte {
	return appendList(b, []float64{box.West, box.South, box.East, box.North}, appendExact)
}

// separate appends a comma, unless an array or object has just been opened.
func separate(b []byte) []byte {
	if last := b[len(b)-1]; last != '[' && last != '{' {
		return append(b, ',')
	}
	return b
}
