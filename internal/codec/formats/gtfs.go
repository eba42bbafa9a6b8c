package formats

import (
	"math"
	"strconv"

	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
	"github.com/reckon-fleet/reckon/internal/codec/timetext"
	"github.com/reckon-fleet/reckon/internal/model"
)

// gtfsFormat reads the vehicle positions of a GTFS-Realtime FeedMessage.
type gtfsFormat struct {
	// built is the header's time, which stands in for a vehicle that has none.
	built uint64
}

// isGTFS looks for a FeedHeader: a short version, and none of the doubles that a Report has.
func isGTFS(head []byte) bool {
	feed := protoScanner{rest: head}
	if !feed.next() || hasPrefix(feed.rest, "\n") {
		return false
	}
	hasVersion := false
	for header := (protoScanner{rest: feed.bytes}); header.next(); {
		if header.tag&7 == fixed64 || header.tag == 4<<3|varint {
			return false
		}
		hasVersion = hasVersion || (header.tag == 1<<3|nested && len(header.bytes) > 0 && header.bytes[0]-'0' <= 9)
	}
	return hasVersion || hasPrefix(feed.rest, "\x12")
}

func openGTFS(d *decoder) format {
	d.reply = Reply{Gateway: true}
	d.notes.say("format: GTFS-Realtime")
	d.notes.speed(d, "position.speed", spelling.MetresPerSecond)
	return new(gtfsFormat)
}

func (g *gtfsFormat) next(d *decoder) error {
	w, err := d.nextField()
	switch {
	case err != nil:
		return err
	case w.tag == 1<<3|nested:
		for header := (protoScanner{rest: w.bytes}); header.next(); {
			if header.tag == 3<<3|varint {
				g.built = header.number
			}
		}
	case w.tag == 2<<3|nested:
		d.record++
		entity := gtfsEntity{seconds: g.built}
		entity.read(w.bytes)
		entity.finish(d)
	}
	return nil
}

// gtfsEntity is what matters of a FeedEntity.
type gtfsEntity struct {
	report                           model.Report
	entityID, label, route, trip     []byte
	seconds                          uint64
	hasLat, hasLon, deleted, damaged bool
}

func (e *gtfsEntity) read(message []byte) {
	w := protoScanner{rest: message}
	for w.next() {
		switch w.tag {
		case 1<<3 | nested:
			e.entityID = w.bytes
		case 2<<3 | varint:
			e.deleted = w.number != 0
		case 4<<3 | nested:
			e.readVehicle(w.bytes)
		}
	}
	e.damaged = e.damaged || w.damaged
}

func (e *gtfsEntity) readVehicle(message []byte) {
	w := protoScanner{rest: message}
	for w.next() {
		switch w.tag {
		case 1<<3 | nested:
			e.trip, e.route = e.texts(w.bytes, 1, 5)
		case 2<<3 | nested:
			e.readPosition(w.bytes)
		case 5<<3 | varint:
			if w.number != 0 {
				e.seconds = w.number
			}
		case 8<<3 | nested:
			e.report.ID, e.label = e.texts(w.bytes, 1, 2)
		}
	}
	e.damaged = e.damaged || w.damaged
}

// texts returns two string fields of a message.
func (e *gtfsEntity) texts(message []byte, first, second uint64) (a, b []byte) {
	w := protoScanner{rest: message}
	for w.next() {
		switch w.tag {
		case first<<3 | nested:
			a = w.bytes
		case second<<3 | nested:
			b = w.bytes
		}
	}
	e.damaged = e.damaged || w.damaged
	return a, b
}

func (e *gtfsEntity) readPosition(message []byte) {
	w := protoScanner{rest: message}
	for w.next() {
		switch x := float64(math.Float32frombits(uint32(w.number))); w.tag {
		case 1<<3 | fixed32:
			e.report.Lat, e.hasLat = x, true
		case 2<<3 | fixed32:
			e.report.Lon, e.hasLon = x, true
		case 3<<3 | fixed32:
			e.report.Heading, e.report.HasHeading = x, x != -1 && !(x > 360)
		case 5<<3 | fixed32:
			e.report.Speed, e.report.HasSpeed = x, true
		}
	}
	e.damaged = e.damaged || w.damaged
}

var gtfsLabel, gtfsRoute, gtfsTrip = []byte("label"), []byte("route_id"), []byte("trip_id")

func (e *gtfsEntity) finish(d *decoder) {
	r := &e.report
	// An entity's id may change with every fix, so it is the last resort.
	for _, other := range [][]byte{e.label, e.entityID} {
		if len(r.ID) == 0 {
			r.ID = other
		}
	}
	switch {
	case e.damaged:
		d.reject(r.ID, damagedRecord.cause, damagedRecord.reason)
		return
	case e.deleted || !e.hasLat || !e.hasLon:
		d.skip()
		return
	}
	r.HasTime = e.seconds != 0
	if r.HasTime {
		// Some feeds give milliseconds.
		d.scratch = strconv.AppendUint(d.scratch[:0], e.seconds, 10)
		var err error
		r.Time, err = timetext.ParseTime(d.scratch)
		if err != nil {
			d.reject(r.ID, model.BadTime, "timestamp "+err.Error())
			return
		}
	}
	unit := d.speedUnit(spelling.MetresPerSecond)
	r.Speed, r.HasSpeed = r.Speed*float64(unit), r.HasSpeed && !isUnknownSpeed(r.Speed, unit)
	for _, attr := range [][2][]byte{{gtfsLabel, e.label}, {gtfsRoute, e.route}, {gtfsTrip, e.trip}} {
		if len(attr[1]) > 0 && d.options.keeps(attr[0]) {
			d.attrs.Add(attr[0], model.String, attr[1])
			d.notes.attr(attr[0])
		}
	}
	r.Attrs = d.attrs.Finish()
	d.accept(r)
}

// gtfsJSON is an entity of the same feed, as agencies publish it in JSON.
var gtfsJSON = dialect{
	note:  "format: GTFS-Realtime in JSON",
	reply: Reply{Gateway: true},
	recognise: func(d *decoder) bool {
		return d.find("id") != nil && d.find("vehicle.position.latitude") != nil
	},
	meanings: map[string]*meaning{
		"vehicle.vehicle.id":         is(idRole),
		"vehicle.vehicle.label":      {role: idRole, rank: usual},
		"id":                         {role: idRole, rank: likely},
		"vehicle.timestamp":          is(timeRole),
		"vehicle.position.latitude":  is(latRole),
		"vehicle.position.longitude": is(lonRole),
		"vehicle.position.speed":     speedIn(spelling.MetresPerSecond),
		"vehicle.position.bearing":   is(headingRole),
	},
	attrsUnder: []string{"vehicle.trip."},
	prepare: func(d *decoder) verdict {
		if d.hasUnder("vehicle.vehicle.id") || d.hasUnder("vehicle.vehicle.label") {
			d.find("id").meaning = ignored
		}
		return hasFix
	},
}
