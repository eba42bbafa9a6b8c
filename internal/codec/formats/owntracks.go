package formats

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/reckon-fleet/reckon/internal/codec/formats/jsonscan"
	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
)

// ownTracks is what the OwnTracks apps send by HTTP or MQTT. A vehicle's id is "user/device".
var ownTracks = dialect{
	note:  "format: OwnTracks",
	reply: Reply{Gateway: true, ContentType: "application/json", Body: []byte("[]")},
	recognise: func(d *decoder) bool {
		// Others have a _type too, search engines' exports among them.
		return d.find("_type") != nil && d.find("_index") == nil && !d.hasOwnID()
	},
	meanings: map[string]*meaning{
		"topic": is(idRole),
		"tst":   is(timeRole),
		"lat":   is(latRole),
		"lon":   is(lonRole),
		"vel":   ownTracksSpeed,
		"cog":   is(headingRole),
		"tid":   plainAttr,
		"alt":   plainAttr,
		"acc":   plainAttr,
		"batt":  plainAttr,
	},
	prepare: prepareOwnTracks,
}

var (
	ownTracksSpeed = speedIn(spelling.KilometresPerHour)
	// The apps leave out a speed of 0.
	ownTracksAtRest = field{[]byte("vel"), []byte("0"), jsonscan.Number, ownTracksSpeed}
	ownTracksSender = field{name: []byte("user/device"), kind: jsonscan.String, meaning: is(idRole)}
)

func prepareOwnTracks(d *decoder) verdict {
	if !d.has("_type", "location") {
		return noFix
	}
	if d.find("vel") == nil {
		d.fields = append(d.fields, ownTracksAtRest)
	}
	d.ignoreIfNegative("vel")
	d.ignoreIfNegative("cog")
	if topic := d.find("topic"); topic != nil {
		topic.text = lastTwoLevels(topic.text)
	} else if id := d.ownTracksID(); id != "" {
		sender := ownTracksSender
		sender.text = []byte(id)
		d.fields = append(d.fields, sender)
	}
	return hasFix
}

// lastTwoLevels reduces owntracks/user/device, or a longer topic, to user/device.
func lastTwoLevels(topic []byte) []byte {
	last := max(0, bytes.LastIndexByte(topic, '/'))
	return topic[bytes.LastIndexByte(topic[:last], '/')+1:]
}

// ownTracksID finds the sender outside the message. Its "tid" will not do, since many share one.
func (d *decoder) ownTracksID() string {
	user, device := cmp.Or(d.header("X-Limit-U"), d.from.Params.Get("u")), cmp.Or(d.header("X-Limit-D"), d.from.Params.Get("d"))
	if user == "" && device == "" {
		return ""
	}
	return strings.Trim(user+"/"+device, "/")
}

func (d *decoder) isFromOwnTracks() bool { return d.ownTracksID() != "" }

func (d *decoder) header(name string) string {
	if d.from.Header == nil {
		return ""
	}
	return d.from.Header(name)
}
