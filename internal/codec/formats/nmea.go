package formats

import (
	"bytes"
	"encoding/hex"
	"math"
	"time"

	"github.com/reckon-fleet/reckon/internal/codec/formats/csvscan"
	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
	"github.com/reckon-fleet/reckon/internal/model"
)

// nmeaFormat reads the RMC sentences of NMEA 0183, the only ones that have a date, and skips the others.
type nmeaFormat struct{}

// The fields of an RMC sentence.
const (
	rmcTime = iota + 1
	rmcStatus
	rmcLat
	rmcNorthSouth
	rmcLon
	rmcEastWest
	rmcSpeed
	rmcCourse
	rmcDate
	rmcVariation
	rmcVariationSide
	rmcMode
	rmcFields
)

// isNMEA looks for a sentence in the first three lines, since a capture often starts in the middle of one. A logger may
// put the time before each, but a sentence inside a cell or a string does not count.
func isNMEA(text []byte) bool {
	for range 3 {
		line := text[:csvscan.LineLength(text)]
		before, sentence, _ := bytes.Cut(line, []byte("$"))
		if len(sentence) > 6 && sentence[0]-'A' < 26 && bytes.IndexByte(sentence[:7], ',') >= 4 &&
			!bytes.ContainsAny(before, separators+`"`) {
			return true
		}
		text = text[len(line):]
	}
	return false
}

func openNMEA(d *decoder) format {
	d.reply = Reply{Gateway: true}
	d.notes.say("format: NMEA 0183, of which RMC sentences are read")
	d.notes.speed(d, "RMC", spelling.Knots)
	return new(nmeaFormat)
}

func (nmeaFormat) next(d *decoder) error {
	line, err := d.in.line()
	start := bytes.LastIndexByte(line, '$')
	if err != nil || start < 0 || isComment(line) {
		return err
	}
	d.record++
	sentence := bytes.TrimSpace(line[start+1:])
	// A talker that starts with P is a maker's own: PGRMC configures a Garmin.
	if len(sentence) < 6 || sentence[0] == 'P' || string(sentence[2:6]) != "RMC," {
		d.skip()
		return nil
	}
	fields, problem := splitRMC(sentence)
	if problem == nil && (string(fields[rmcStatus]) != "A" || string(fields[rmcMode]) == "N") {
		d.skip()
		return nil
	}
	var report model.Report
	if problem == nil {
		problem = d.readRMC(&fields, &report)
	}
	if problem != nil {
		d.reject(report.ID, problem.cause, problem.reason)
		return nil
	}
	d.accept(&report)
	return nil
}

func splitRMC(sentence []byte) (fields [rmcFields][]byte, problem *recordError) {
	body, checksum, checked := bytes.Cut(sentence, []byte("*"))
	if checked && !matchesChecksum(body, checksum) {
		return fields, recordErrorf(model.Malformed, "the RMC sentence does not match its checksum %.2q", checksum)
	}
	if bytes.Count(body, []byte(",")) < rmcDate {
		return fields, recordErrorf(model.Malformed, "the RMC sentence is cut off")
	}
	for i := range fields {
		fields[i], body, _ = bytes.Cut(body, []byte(","))
	}
	return fields, nil
}

func matchesChecksum(body, checksum []byte) bool {
	var sum [1]byte
	if n, _ := hex.Decode(sum[:], checksum[:min(2, len(checksum))]); n != 1 {
		return false
	}
	for _, c := range body {
		sum[0] ^= c
	}
	return sum[0] == 0
}

func (d *decoder) readRMC(fields *[rmcFields][]byte, r *model.Report) *recordError {
	if problem := d.identify(r); problem != nil {
		return problem
	}
	var latOK, lonOK bool
	r.Lat, latOK = nmeaDegrees(fields[rmcLat], fields[rmcNorthSouth], "NS")
	r.Lon, lonOK = nmeaDegrees(fields[rmcLon], fields[rmcEastWest], "EW")
	if !latOK || !lonOK {
		return recordErrorf(model.BadPosition, "%.20q and %.20q are not degrees and minutes, each with its hemisphere",
			fields[rmcLat], fields[rmcLon])
	}
	r.Time, r.HasTime = nmeaTime(fields[rmcDate], fields[rmcTime])
	if !r.HasTime {
		return recordErrorf(model.BadTime, "%.20q and %.20q are not ddmmyy and hhmmss", fields[rmcDate], fields[rmcTime])
	}
	r.Speed, r.HasSpeed = spelling.Number(fields[rmcSpeed])
	if !r.HasSpeed && len(fields[rmcSpeed]) > 0 {
		return recordErrorf(model.BadSpeed, "speed %.20q is not a finite number", fields[rmcSpeed])
	}
	r.Heading, r.HasHeading = spelling.Number(fields[rmcCourse])
	if !r.HasHeading && len(fields[rmcCourse]) > 0 {
		return recordErrorf(model.BadHeading, "course %.20q is not a finite number", fields[rmcCourse])
	}
	r.Speed *= float64(d.speedUnit(spelling.Knots))
	return nil
}

// nmeaDegrees reads dddmm.mmm and a hemisphere.
func nmeaDegrees(text, side []byte, hemispheres string) (float64, bool) {
	x, ok := spelling.Number(text)
	whole := math.Floor(x / 100)
	minutes := x - 100*whole
	ok = ok && x >= 0 && minutes < 60
	if string(side) == hemispheres[1:] {
		return -(whole + minutes/60), ok
	}
	return whole + minutes/60, ok && string(side) == hemispheres[:1]
}

func nmeaTime(date, clock []byte) (unixNanos int64, ok bool) {
	if len(date) != 6 || len(clock) < 6 {
		return 0, false
	}
	day, month, year := twoDigits(date), twoDigits(date[2:]), twoDigits(date[4:])
	hour, minute := twoDigits(clock), twoDigits(clock[2:])
	seconds, ok := spelling.Number(clock[4:])
	t := time.Date(spelling.FullYear(year), time.Month(month), day, hour, minute, 0, 0, time.UTC)
	ok = ok && year >= 0 && int(t.Month()) == month && t.Day() == day && t.Hour() == hour && t.Minute() == minute &&
		seconds >= 0 && seconds < 61
	return t.UnixNano() + int64(math.Round(seconds*1e9)), ok
}

// twoDigits reads a number of two digits, and returns -1 for anything else.
func twoDigits(text []byte) int {
	if text[0]-'0' > 9 || text[1]-'0' > 9 {
		return -1
	}
	return int(text[0]-'0')*10 + int(text[1]-'0')
}
