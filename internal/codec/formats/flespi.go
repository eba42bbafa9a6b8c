package formats

import "github.com/reckon-fleet/reckon/internal/codec/formats/spelling"

// flespi is a message in one of flespi's streams, whose flat keys have dots in them.
var flespi = dialect{
	note:  "format: flespi",
	reply: Reply{Gateway: true},
	recognise: func(d *decoder) bool {
		if d.find("ident") == nil {
			return false
		}
		return d.hasUnder("position.") || d.find("server.timestamp") != nil || !d.hasCoordinateNames()
	},
	meanings: map[string]*meaning{
		"ident":              is(idRole),
		"timestamp":          is(timeRole),
		"position.latitude":  is(latRole),
		"position.longitude": is(lonRole),
		"position.speed":     speedIn(spelling.KilometresPerHour),
		"position.direction": is(headingRole),
		"position.valid":     ignored,
		"server.timestamp":   ignored,
		"channel.id":         ignored,
		"protocol.id":        ignored,
		"device.id":          ignored,
		"device.type.id":     ignored,
		"peer":               ignored,
	},
	attrsUnder: []string{""},
	prepare:    func(d *decoder) verdict { return d.unlessInvalid("position.valid") },
}

// hasCoordinateNames tells a record that merely calls its id "ident" from a flespi message without a position.
func (d *decoder) hasCoordinateNames() bool {
	for i := range d.fields {
		if m := d.names.lookup(d.fields[i].name); m.meaning.isCoordinate() && m.meaning.rank == usual {
			return true
		}
	}
	return false
}
