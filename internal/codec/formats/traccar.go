package formats

import "github.com/reckon-fleet/reckon/internal/codec/formats/spelling"

// traccar is what a Traccar server forwards with forward.type=json.
var traccar = dialect{
	note:  "format: Traccar's forwarded JSON",
	reply: Reply{Gateway: true},
	recognise: func(d *decoder) bool {
		return d.find("device.uniqueId") != nil || d.find("position.fixTime") != nil
	},
	meanings: map[string]*meaning{
		"device.uniqueId":    is(idRole),
		"position.fixTime":   is(timeRole),
		"position.latitude":  is(latRole),
		"position.longitude": is(lonRole),
		"position.speed":     speedIn(spelling.Knots),
		"position.course":    is(headingRole),
		"position.altitude":  plainAttr,
		"position.accuracy":  plainAttr,
		"position.address":   plainAttr,
		"device.name":        plainAttr,
		"device.category":    plainAttr,

		"position.attributes.raw": ignored,
	},
	attrsUnder: []string{"position.attributes."},
	prepare: func(d *decoder) verdict {
		// Traccar sends an unknown course as 0. If the vehicle is going due north, its fixes will show that.
		if course := d.find("position.course"); course != nil && course.equals(0) {
			course.meaning = ignored
		}
		return d.unlessInvalid("position.valid")
	},
}
