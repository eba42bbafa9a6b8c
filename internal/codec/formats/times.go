package formats

import (
	"bytes"
	"errors"

	"github.com/reckon-fleet/reckon/internal/codec/formats/jsonscan"
	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
	"github.com/reckon-fleet/reckon/internal/codec/timetext"
	"github.com/reckon-fleet/reckon/internal/model"
)

func (r *record) readTime() (problem *flaw) {
	f, text := r.timeText()
	switch {
	case f == nil && r.options.chosenName(timeRole) != "":
		return flawf(model.BadTime, "%s is missing", r.options.chosenName(timeRole))
	case f == nil:
		return nil
	case f.isBlank() && f.kind == cell && !r.native:
		// Stamping one row of a recording with the present would make all its other rows stale.
		return flawf(model.BadTime, "%s is empty", f.name)
	case f.isBlank():
		return nil
	}
	r.report.Time, problem = r.parseTime(f, text)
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
	r.scratch = appendClock(append(r.scratch[:0], date.text...), clock.text)
	if clock.zone == nil && clock.unclear == "" && !date.isBlank() {
		return date, r.scratch
	}
	return clock, r.scratch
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

func (d *decoder) parseTime(f *field, text []byte) (int64, *flaw) {
	if f.own && f.kind == jsonscan.Number && d.calendar.Format == "" {
		nanos, err := timetext.ParseTime(text)
		if err != nil {
			return 0, flawf(model.BadTime, "time %v", err)
		}
		return nanos, nil
	}
	given, wasZoneless := d.calendar.Zone, d.calendar.Zoneless
	if f.zone != nil {
		d.calendar.Zone = f.zone
	}
	d.calendar.Zoneless = false
	nanos, err := d.calendar.Parse(text)
	if err == nil && d.calendar.Zoneless && d.calendar.Zone == nil && f.unclear != "" {
		err = spelling.ErrZone
	}
	d.calendar.Zone, d.calendar.Zoneless = given, wasZoneless || (d.calendar.Zoneless && f.zone == nil)
	if err != nil {
		return 0, d.timeFlaw(f, text, err)
	}
	return nanos, nil
}

// timeFlaw says what is wrong with a time, and what would settle it.
func (d *decoder) timeFlaw(f *field, text []byte, err error) *flaw {
	problem := flawf(model.BadTime, "%s %.40q %v", f.name, text, err)
	switch {
	case errors.Is(err, spelling.ErrDateOrder):
		problem.doubt = whichDateOrder
		problem.reason += "; say which with " + d.spell("date_format", "dmy") + ", mdy or ymd"
	case errors.Is(err, spelling.ErrSmall):
		problem.reason += "; if it is one, give " + d.spell("date_format", "unix") + ", or excel for a spreadsheet's days"
	case errors.Is(err, spelling.ErrZone):
		problem.reason += "; name the zone, as in " + d.spell("timezone", "America/Chicago")
	case errors.Is(err, spelling.ErrNoDate):
		problem.reason += "; name the date's column with " + d.spell("map", "date=NAME")
	}
	return problem
}

func (r *record) readTTL() *flaw {
	f := r.chosen[ttlRole]
	if f.isBlank() {
		return nil
	}
	var err error
	if r.report.TTL, err = timetext.ParseDuration(f.text); err != nil {
		return flawf(model.BadTTL, "ttl %v", err)
	}
	return nil
}
