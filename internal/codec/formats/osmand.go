package formats

import (
	"bytes"
	"io"
	"maps"
	"net/url"
	"slices"

	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
)

// osmAndFormat is one report in the parameters of a URL or a form.
type osmAndFormat struct{ values url.Values }

var osmAndMeanings = map[string]*meaning{
	"id":        is(idRole),
	"deviceid":  is(idRole),
	"timestamp": is(timeRole),
	"time":      {role: timeRole, rank: usual},
	"lat":       is(latRole),
	"lon":       is(lonRole),
	"location":  is(positionRole),
	// Knots is the protocol's unit. The OsmAnd app itself sends m/s, and needs speed_unit in its URL.
	"speed":   speedIn(spelling.Knots),
	"bearing": is(headingRole),
	"heading": {role: headingRole, rank: usual},
	"ttl":     is(ttlRole),
	"valid":   ignored,

	// Secrets must not end up in attrs, where every reader sees them.
	"token": ignored, "access_token": ignored, "key": ignored, "api_key": ignored, "password": ignored,
	"notificationToken": ignored,
}

func isOsmAnd(values url.Values) bool {
	return values.Has("id") || values.Has("deviceid") || values.Has("lat") || values.Has("location")
}

// parseForm returns nil unless text is one line such as id=van7&lat=48.5, with or without the "/?" of a URL.
func parseForm(text []byte) url.Values {
	text = bytes.TrimLeft(bytes.TrimSpace(text), "/?")
	if len(text) > sniffBytes || bytes.ContainsAny(text, "\r\n") || !bytes.Contains(text, []byte("=")) {
		return nil
	}
	values, _ := url.ParseQuery(string(text)) // It returns the pairs that are well formed.
	return values
}

func (o *osmAndFormat) next(d *decoder) error {
	if o.values == nil {
		return io.EOF
	}
	d.record++
	d.reply = emptyReply
	d.notes.say("format: OsmAnd")
	if unit := spelling.ParseSpeedUnit(o.values.Get("speed_unit")); unit != 0 {
		d.options.speedUnit = unit
	}
	d.fields = d.fields[:0]
	for _, name := range slices.Sorted(maps.Keys(o.values)) {
		f := field{[]byte(name), []byte(o.values.Get(name)), cell, osmAndMeanings[name]}
		if f.meaning == nil {
			f.meaning = plainAttr
		}
		if len(f.text) > 0 && !slices.Contains(optionNames, name) {
			d.fields = append(d.fields, f)
		}
	}
	o.values = nil
	if d.unlessInvalid("valid") == noFix {
		d.skip()
		return nil
	}
	d.remapFields()
	d.assemble()
	return nil
}
