package formats

import "github.com/reckon-fleet/reckon/internal/codec/formats/spelling"

// traccarClient is what the Traccar Client app posts from version 9 on. Earlier ones speak OsmAnd.
var traccarClient = dialect{
	note:  "format: Traccar Client",
	reply: emptyReply,
	recognise: func(d *decoder) bool {
		return d.find("device_id") != nil && (d.hasUnder("location.coords.") ||
			(d.find("location.timestamp") != nil && !d.hasUnder("location.lat")))
	},
	meanings: map[string]*meaning{
		"device_id":                 is(idRole),
		"location.timestamp":        is(timeRole),
		"location.coords.latitude":  is(latRole),
		"location.coords.longitude": is(lonRole),
		"location.coords.speed":     speedIn(spelling.MetresPerSecond),
		"location.coords.heading":   is(headingRole),
		"location.coords.altitude":  plainAttr,
		"location.coords.accuracy":  plainAttr,
		"location._":                ignored,
		"location.uuid":             ignored,
	},
	attrsUnder: []string{"location.extras.", "location."},
	prepare: func(d *decoder) verdict {
		d.ignoreIfNegative("location.coords.speed")
		d.ignoreIfNegative("location.coords.heading")
		return hasFix
	},
}
