package formats

import "github.com/reckon-fleet/reckon/internal/codec/formats/spelling"

// gpsd is the output of the GPS daemon, of which class TPV holds the fixes. It names no vehicle.
var gpsd = dialect{
	note:  "format: gpsd",
	reply: Reply{Gateway: true},
	recognise: func(d *decoder) bool {
		class := d.find("class")
		return class != nil && gpsdClasses[string(class.text)] && d.find("id") == nil
	},
	meanings: map[string]*meaning{
		"time":  is(timeRole),
		"lat":   is(latRole),
		"lon":   is(lonRole),
		"speed": speedIn(spelling.MetresPerSecond),
		"track": is(headingRole),
	},
	prepare: func(d *decoder) verdict {
		if !d.has("class", "TPV") || d.has("mode", "0") || d.has("mode", "1") {
			return noFix
		}
		if d.notes != nil && d.find("time") == nil {
			return noFix // The receiver is starting up. Stamped with the present, this would outrank a whole recording.
		}
		return hasFix
	},
}

var gpsdClasses = map[string]bool{
	"TPV": true, "SKY": true, "GST": true, "ATT": true, "IMU": true, "TOFF": true, "PPS": true, "OSC": true,
	"VERSION": true, "DEVICES": true, "DEVICE": true, "WATCH": true, "POLL": true, "ERROR": true, "RAW": true,
	"AIS": true, "RTCM2": true, "RTCM3": true, "SUBFRAME": true,
}
