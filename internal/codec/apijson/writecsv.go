package apijson

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/reckon-fleet/reckon/internal/codec/timetext"
	"github.com/reckon-fleet/reckon/internal/model"
)

// maxAttrColumns bounds a CSV answer, which would otherwise grow as vehicles times keys.
const maxAttrColumns = 1000

var ownNames = []string{
	"id", "lat", "lon", "speed", "heading", "fix_lat", "fix_lon", "fix_time", "fix_speed", "fix_heading",
	"expires_at", "expired", "distance", "enters_at", "leaves_at",
}

// flatName is an attr's name among a vehicle's own fields, from all of which it must differ.
func flatName(key string) string {
	const prefix = "attrs."
	taken := slices.ContainsFunc(ownNames, func(name string) bool { return strings.EqualFold(name, key) })
	if taken || key == "" || strings.HasPrefix(key, prefix) {
		return prefix + key
	}
	return key
}

// columns is the layout of a table of vehicles.
type columns struct {
	shape   Shape
	learned bool
	attrs   []string // sorted
}

func (e *encoder) vehicleRows(vehicles []model.Vehicle, shape Shape) {
	layout, keys := columns{shape: shape}, map[string]bool{}
	for i := range vehicles {
		layout.learned = layout.learned || vehicles[i].Learned
		for key := range vehicles[i].Attrs.All() {
			keys[key] = true
		}
		if len(keys) > maxAttrColumns {
			e.err = model.Errorf(model.Invalid,
				"format csv has a column for each attr, and these vehicles have more than the limit of %d; use json",
				maxAttrColumns)
			return
		}
	}
	layout.attrs = slices.Sorted(maps.Keys(keys))
	e.b = layout.appendHeadings(e.b)
	for i := 0; i < len(vehicles) && e.flushIfFull(); i++ {
		e.b = layout.appendRow(e.b, &vehicles[i])
	}
}

func (c *columns) appendHeadings(b []byte) []byte {
	b = append(b, "id,lat,lon,speed,heading,fix_lat,fix_lon,fix_time,expires_at,expired"...)
	if c.shape.Distance {
		b = append(b, ",distance"...)
	}
	if c.shape.Stay {
		b = append(b, ",enters_at,leaves_at"...)
	}
	if c.learned {
		b = append(b, ",fix_speed,fix_heading"...)
	}
	for _, key := range c.attrs {
		b = appendCell(append(b, ','), flatName(key))
	}
	return append(b, '\n')
}

func (c *columns) appendRow(b []byte, v *model.Vehicle) []byte {
	b = appendCell(b, v.ID)
	b = appendDegrees(append(b, ','), v.Lat)
	b = appendDegrees(append(b, ','), v.Lon)
	b = appendSpeed(append(b, ','), v.Fix.Speed)
	b = appendHeading(append(b, ','), v.Fix.Heading)
	b = appendDegrees(append(b, ','), v.Fix.Lat)
	b = appendDegrees(append(b, ','), v.Fix.Lon)
	b = timetext.AppendTime(append(b, ','), v.Fix.Time)
	b = timetext.AppendTime(append(b, ','), v.ExpiresAt)
	b = strconv.AppendBool(append(b, ','), v.Expired)
	if c.shape.Distance {
		b = appendExact(append(b, ','), v.Distance)
	}
	if c.shape.Stay {
		b = timetext.AppendTime(append(b, ','), v.EntersAt)
		b = timetext.AppendTime(append(b, ','), v.LeavesAt)
	}
	if v.Learned {
		b = appendSpeed(append(b, ','), v.ReportedSpeed)
		b = appendHeading(append(b, ','), v.ReportedHeading)
	} else if c.learned {
		b = append(b, ",,"...)
	}
	return append(appendAttrCells(b, v.Attrs, c.attrs), '\n')
}

// appendAttrCells relies on attrs coming in the order of their keys, as the columns do.
func appendAttrCells(b []byte, attrs model.Attrs, keys []string) []byte {
	for key, value := range attrs.All() {
		for ; keys[0] != key; keys = keys[1:] {
			b = append(b, ',')
		}
		b, keys = append(b, ','), keys[1:]
		if value.Kind == model.String {
			b = appendCell(b, value.Text)
		} else {
			b = append(b, value.Text...)
		}
	}
	for range keys {
		b = append(b, ',')
	}
	return b
}

// timelineRows writes a row for each vehicle of each span, and one without an id for a span that has none.
func (e *encoder) timelineRows(spans []model.TimelineEntry) {
	e.b = append(e.b, "from,to,id\n"...)
	for _, span := range spans {
		ids := span.IDs
		if len(ids) == 0 {
			ids = []string{""}
		}
		for i := 0; i < len(ids) && e.flushIfFull(); i++ {
			e.b = append(timetext.AppendTime(e.b, span.From), ',')
			e.b = append(timetext.AppendTime(e.b, span.To), ',')
			e.b = append(appendCell(e.b, ids[i]), '\n')
		}
	}
}

// appendCell appends users' text. An apostrophe goes before what a spreadsheet would run as a formula, and quotes
// around what it would split, on semicolons and tabs too.
func appendCell(b []byte, text string) []byte {
	first, _ := utf8.DecodeRuneInString(strings.TrimLeftFunc(text, unicode.IsSpace))
	if strings.ContainsRune("=+-@＝＋－＠", first) || text != "" && text[0] < ' ' {
		text = "'" + text
	}
	if !strings.ContainsAny(text, "\",;\t\r\n") {
		return append(b, text...)
	}
	return append(append(append(b, '"'), strings.ReplaceAll(text, `"`, `""`)...), '"')
}
