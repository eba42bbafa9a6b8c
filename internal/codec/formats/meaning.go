package formats

import (
	"slices"
	"strings"
	"time"

	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
)

// role is the part of a report that a field can supply.
type role uint8

const (
	attrRole role = iota
	idRole
	latRole
	lonRole
	timeRole
	dateRole
	speedRole
	headingRole
	ttlRole
	positionRole // both coordinates in one text
	clockRole    // a time of day
	northSouthRole
	eastWestRole
	noRole // last, since it is also the length of the arrays that have an entry for each role
)

var roleNames = [noRole]string{
	attrRole: "attrs", idRole: "id", latRole: "lat", lonRole: "lon", timeRole: "time", dateRole: "date",
	speedRole: "speed", headingRole: "heading", ttlRole: "ttl", positionRole: "position", clockRole: "time of day",
	northSouthRole: "N/S", eastWestRole: "E/W",
}

// displaces reports whether choosing a column for r leaves no use for other columns that might be other.
func (r role) displaces(other role) bool {
	return r == other || (r == positionRole && (other == latRole || other == lonRole))
}

// rank scores the fields that could fill one role, and penalties are added to it. The lowest wins, and fields that
// tie must agree.
type rank uint8

const (
	certain  rank = 0
	usual    rank = 1
	likely   rank = 2
	doubtful rank = 3
)

// meaning is what a field's name says about its values.
type meaning struct {
	role role
	rank rank
	// own marks the report's own field names, and explicit what was sent under attrs.
	own, explicit bool
	// ais marks the names that AIS uses, and inherited a field of the object around the record.
	ais, inherited bool

	unit spelling.SpeedUnit
	zone *time.Location
	// unclear is a unit or a zone in the name that is not understood.
	unclear string
}

var (
	plainAttr    = &meaning{role: attrRole}
	explicitAttr = &meaning{role: attrRole, own: true, explicit: true}
	ignored      = &meaning{role: noRole}

	ownMeanings = func() (all [noRole]meaning) {
		for r := range all {
			all[r] = meaning{role: role(r), rank: usual, own: true}
		}
		return all
	}()
)

// is makes the meaning of a field that a format defines.
func is(r role) *meaning { return &meaning{role: r} }

func speedIn(unit spelling.SpeedUnit) *meaning { return &meaning{role: speedRole, unit: unit} }

// ownMeaning knows the names of the report's own fields, and returns nil for any other.
func ownMeaning(name []byte) *meaning {
	switch string(name) {
	case "id":
		return &ownMeanings[idRole]
	case "lat":
		return &ownMeanings[latRole]
	case "lon":
		return &ownMeanings[lonRole]
	case "time":
		return &ownMeanings[timeRole]
	case "speed":
		return &ownMeanings[speedRole]
	case "heading":
		return &ownMeanings[headingRole]
	case "ttl":
		return &ownMeanings[ttlRole]
	}
	if hasPrefix(name, attrsPrefix) || string(name) == "attrs" {
		return explicitAttr
	}
	return nil
}

const attrsPrefix = "attrs."

// vocabulary holds the recognisable names, in lower case and without separators.
var vocabulary = func() map[string]meaning {
	all := map[string]meaning{}
	add := func(r role, k rank, names string) {
		for name := range strings.FieldsSeq(names) {
			all[name] = meaning{role: r, rank: k}
		}
	}
	add(idRole, usual, `id vehicleid vehiclevehicleid vehid vid deviceid uniqueid unitid assetid trackerid truckid busid
		carid taxiid bikeid shipid vesselid ident icao24 vehicleref vehicleno vehiclenumber`)
	add(idRole, likely, `vehicle identifier device unit asset tracker truck bus imei icao hex vehiclename devicename unitname
		individuallocalidentifier`)
	add(idRole, doubtful, "vin plate licenseplate licenceplate registration callsign")
	add(idRole, doubtful+1, "name label vehiclelabel")
	add(latRole, usual, "lat latitude latitud breitengrad")
	add(lonRole, usual, "lon lng long longitude longitud längengrad")
	add(latRole, doubtful, "y")
	add(lonRole, doubtful, "x")
	add(positionRole, usual, "position location coordinates coords latlon latlng latlong geometry geom wkt point")
	add(northSouthRole, usual, "ns")
	add(eastWestRole, usual, "ew")
	add(timeRole, certain, "timestampexternal") // Digitraffic's timestamp is only the second of the minute.
	add(timeRole, usual, `time timestamp datetime basedatetime dateandtime ts tst utc epoch unixtime unixtimestamp
		epochtime recordedat recordedattime zeit uhrzeit zeitstempel heure hora`)
	add(timeRole, likely, "devicetime eventtime reporttime reportedat measuredat observedat")
	add(timeRole, doubtful, "updated updatedat update updatetime")
	add(timeRole, doubtful+1, "createdat receivedat servertime")
	add(dateRole, usual, "date datum fecha")
	add(speedRole, usual, "speed velocity vel spd groundspeed speedoverground geschwindigkeit vitesse velocidad")
	add(headingRole, usual, "heading bearing course hdg azimuth truetrack courseoverground kurs")
	add(headingRole, doubtful, "direction angle")
	add(ttlRole, usual, "ttl")
	all["mmsi"] = meaning{role: idRole, rank: usual, ais: true}
	all["sog"] = meaning{role: speedRole, rank: usual, ais: true, unit: spelling.Knots}
	all["cog"] = meaning{role: headingRole, rank: certain, ais: true} // A ship's heading is where its bow points.
	return all
}()

// Words around a name that do not change what it means: gps_lat, vehicle.position.speed, lon_deg.
var (
	neutralPrefixes = strings.Fields(`vehicle position pos location loc coordinates coordinate coords coord gps gnss geo
		fix current last decimal header attributes data`)
	neutralSuffixes = strings.Fields("degrees deg dd wgs84 decimal ms millis s sec seconds iso unix epoch")
)

// interpret works out what a name means, whatever its case and spacing.
func interpret(name string) *meaning {
	stem, remark := name, ""
	if open := strings.IndexAny(name, "(["); open > 0 {
		stem, remark = name[:open], strings.Trim(name[open:], "()[] ")
	}
	for squashed, prefixed := spelling.Squash(stem), false; squashed != ""; prefixed = true {
		// A location's id is not a vehicle's.
		if m, suffix, ok := lookUp(squashed); ok && (!prefixed || m.role != idRole) {
			m.qualify(suffix)
			m.qualify(remark)
			return &m
		}
		i := slices.IndexFunc(neutralPrefixes, func(prefix string) bool { return strings.HasPrefix(squashed, prefix) })
		if i < 0 {
			break
		}
		squashed = squashed[len(neutralPrefixes[i]):]
	}
	return interpretLastWord(stem)
}

// lookUp finds a name that may end in a unit or a zone, or start with a zone.
func lookUp(squashed string) (m meaning, qualifier string, ok bool) {
	for end := len(squashed); end > 0; end-- {
		m, ok = vocabulary[squashed[:end]]
		qualifier = squashed[end:]
		if ok && (qualifier == "" || (end > 1 && m.takes(qualifier))) {
			return m, qualifier, true
		}
	}
	for _, zone := range []string{"utc", "local"} {
		m = vocabulary[strings.TrimPrefix(squashed, zone)]
		if m.isTime() {
			return m, zone, true
		}
	}
	return meaning{}, "", false
}

func (m *meaning) isTime() bool { return m.role == timeRole || m.role == dateRole }

func (m *meaning) takes(suffix string) bool {
	switch {
	case m.role == idRole || m.role == positionRole:
		return false
	case m.role == speedRole:
		return spelling.ParseSpeedUnit(strings.TrimPrefix(suffix, "in")) != 0
	case m.isTime() && (suffix == "utc" || suffix == "gmt" || suffix == "local"):
		return true
	}
	return slices.Contains(neutralSuffixes, suffix)
}

// qualify takes note of what follows a name: a speed's unit, a time's zone.
func (m *meaning) qualify(remark string) {
	squashed := spelling.Squash(remark)
	switch {
	case squashed == "":
	case m.role == speedRole:
		m.unit = spelling.ParseSpeedUnit(strings.TrimPrefix(squashed, "in"))
		if m.unit == 0 {
			m.unclear = remark
		}
	case m.isTime() && strings.HasPrefix(squashed, "local"):
		m.unclear = remark
		m.rank++ // A column in UTC beside it is the better one.
	case m.isTime():
		m.zone = spelling.ZoneInName(remark)
		if m.zone == nil && spelling.LooksLikeZone(remark) {
			m.unclear = remark
		}
	case strings.HasPrefix(squashed, "rad"):
		m.role = attrRole
	}
}

// interpretLastWord accepts coordinates under any first words, such as pickup_latitude, for want of better.
func interpretLastWord(name string) *meaning {
	last := spelling.Squash(name[strings.LastIndexAny(name, "._- ")+1:])
	for _, whole := range []string{"latitude", "longitude"} {
		if strings.HasSuffix(last, whole) {
			last = whole
		}
	}
	if m := vocabulary[last]; (m.role == latRole || m.role == lonRole) && m.rank == usual && last != "long" {
		return &meaning{role: m.role, rank: likely}
	}
	return plainAttr
}

// chosenMeaning is that of a column which the user picked for a role.
func chosenMeaning(name string, r role) *meaning {
	m := *interpret(name)
	if m.role != r {
		m = meaning{role: r}
		if r == speedRole {
			m.unit = spelling.ParseSpeedUnit(name[strings.LastIndexAny(name, "_([ ")+1:])
		}
	}
	m.rank = certain
	return &m
}
