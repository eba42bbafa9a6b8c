package formats

import (
	"bytes"
	"errors"

	"github.com/reckon-fleet/reckon/internal/codec/formats/jsonscan"
	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
	"github.com/reckon-fleet/reckon/internal/codec/timetext"
	"github.com/reckon-fleet/reckon/internal/model"
)

func (r *record) readTime() (problem *recordError) {
	f, text := r.timeText()
	switch {
	case f == nil && r.decoder.options.chosenName(timeRole) != "":
		return recordErrorf(model.BadTime, "%s is missing", r.decoder.options.chosenName(timeRole))
	case f == nil:
		return nil
	case f.isBlank() && f.kind == cell && !r.native:
		// Stamping one row of a recording with the present would make all its other rows stale.
		return recordErrorf(model.BadTime, "%s is empty", f.name)
	case f.isBlank():
		return nil
	}
	r.report.Time, problem = r.decoder.parseTime(f, text)
	r.report.HasTime = true
	return problem
}

// timeText returns the record's time, joined from a date and a time of day if it has those.
func (r *record) timeText() (*field, []byte) {
	whole, date, clock := r.chosen[timeRole], r.chosen[dateRole], r.chosen[clockRole]
	switch {
	case whole != nil:
		return whole, whole.text
	case date == nil && clock == nil:
		return nil, nil
	case date == nil || (clock != nil && clock.isBlank()):
		return clock, clock.text
	case clock == nil:
		return date, date.text
	}
	r.decoder.scratch = appendClock(append(r.decoder.scratch[:0], date.text...), clock.text)
	if clock.meaning.zone == nil && clock.meaning.unclear == "" && !date.isBlank() {
		return date, r.decoder.scratch
	}
	return clock, r.decoder.scratch
}

func appendClock(date, clock []byte) []byte {
	if hasPrefix(clock, "0.") { // a spreadsheet's fraction of a day
		return append(date, clock[1:]...)
	}
	date = append(date, ' ')
	if isCompactClock(clock) {
		digits, _, _ := bytes.Cut(clock, []byte("."))
		date = append(date, "000000"[len(digits):]...)
	}
	return append(date, clock...)
}

// isCompactClock recognises hhmmss, perhaps without its leading zeros or with a fraction, and an empty cell.
func isCompactClock(text []byte) bool {
	digits, _, _ := bytes.Cut(text, []byte("."))
	return len(digits) <= 6 && len(bytes.Trim(digits, "0123456789")) == 0
}

func (d *decoder) parseTime(f *field, text []byte) (int64, *recordError) {
	if f.meaning.own && f.kind == jsonscan.Number && d.calendar.Format == "" {
		nanos, err := timetext.ParseTime(text)
		if err != nil {
			return 0, recordErrorf(model.BadTime, "time %v", err)
		}
		return nanos, nil
	}
	given, wasZoneless := d.calendar.Zone, d.calendar.Zoneless
	if f.meaning.zone != nil {
		d.calendar.Zone = f.meaning.zone
	}
	d.calendar.Zoneless = false
	nanos, err := d.calendar.Parse(text)
	if err == nil && d.calendar.Zoneless && d.calendar.Zone == nil && f.meaning.unclear != "" {
		err = spelling.ErrZone
	}
	d.calendar.Zone, d.calendar.Zoneless = given, wasZoneless || (d.calendar.Zoneless && f.meaning.zone == nil)
	if err != nil {
		return 0, d.timeError(f, text, err)
	}
	return nanos, nil
}

// timeError says what is wrong with a time, and what would settle it.
func (d *decoder) timeError(f *field, text []byte, err error) *recordError {
	problem := recordErrorf(model.BadTime, "%s %.40q %v", f.name, text, err)
	switch {
	case errors.Is(err, spelling.ErrDateOrder):
		problem.ambiguity = whichDateOrder
		problem.reason += "; say which with " + d.spellOption("date_format", "dmy") + ", mdy or ymd"
	case errors.Is(err, spelling.ErrSmall):
		problem.reason += "; if it is one, give " + d.spellOption("date_format", "unix") +
			", or excel for a spreadsheet's days"
	case errors.Is(err, spelling.ErrZone):
		problem.reason += "; name the zone, as in " + d.spellOption("timezone", "America/Chicago")
	case errors.Is(err, spelling.ErrNoDate):
		problem.reason += "; name the date's column with " + d.spellOption("map", "date=NAME")
	}
	return problem
}

func (r *record) readTTL() *recordError {
	f := r.chosen[ttlRole]
	if f.isBlank() {
		return nil
	}
	var err error
	r.report.TTL, err = timetext.ParseDuration(f.text)
	if err != nil {
		return recordErrorf(model.BadTTL, "ttl %v", err)
	}
	return nil
}
