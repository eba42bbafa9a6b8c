package formats

import (
	"bytes"
	"math"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/reckon-fleet/reckon/internal/codec/formats/charset"
	"github.com/reckon-fleet/reckon/internal/codec/formats/jsonscan"
	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
	"github.com/reckon-fleet/reckon/internal/model"
)

// field is a named value in a record.
type field struct {
	name, text []byte
	kind       jsonscan.Kind
	meaning    *meaning
}

// cell is the kind of a value that is only text, whose type must be told from its spelling.
const cell = jsonscan.Word + 1

// isBlank reports whether the field is absent or says that it has no value.
func (f *field) isBlank() bool {
	return f == nil || f.kind == jsonscan.Null || spelling.IsBlank(f.text)
}

// record is a list of fields on its way to being a report.
type record struct {
	decoder *decoder
	report  model.Report
	// chosen holds the field that fills each role.
	chosen [noRole]*field
	// native says that id, lat and lon go by those names. Such a sender knows the API, and is held to it.
	native bool
}

// find returns the current record's field of that name, or nil.
func (d *decoder) find(name string) *field {
	for i := range d.fields {
		if string(d.fields[i].name) == name {
			return &d.fields[i]
		}
	}
	return nil
}

// has reports whether the current record has a field with that value.
func (d *decoder) has(name, text string) bool {
	f := d.find(name)
	return f != nil && string(f.text) == text
}

// assemble makes a report of the current fields, or skips or rejects them.
func (d *decoder) assemble() {
	if id, problem := d.tryAssemble(); problem != nil {
		d.reject(id, problem.cause, problem.reason)
	}
}

// tryAssemble is assemble, except that it returns the reason for a rejection and does not record it.
func (d *decoder) tryAssemble() (id []byte, problem *recordError) {
	r := record{decoder: d}
	problem = r.choose()
	if problem == nil && r.hasNoPosition() {
		d.skip()
		return nil, nil
	}
	if problem == nil {
		problem = r.read()
	}
	if problem == nil {
		d.notes.describe(&r)
		d.accept(&r.report)
	}
	return r.report.ID, problem
}

func (r *record) read() (problem *recordError) {
	problem = r.readID()
	if problem != nil {
		return problem
	}
	problem = r.readPosition()
	if problem != nil {
		return problem
	}
	problem = r.readTime()
	if problem != nil {
		return problem
	}
	problem = r.readSpeed()
	if problem != nil {
		return problem
	}
	problem = r.readHeading()
	if problem != nil {
		return problem
	}
	problem = r.readTTL()
	if problem != nil {
		return problem
	}
	return r.readAttrs()
}

// choose picks the field for each role.
func (r *record) choose() *recordError {
	tied := false
	for i := range r.decoder.fields {
		f := &r.decoder.fields[i]
		role := f.fills()
		if role == attrRole || role == noRole {
			continue
		}
		best := r.chosen[role]
		tied = tied || (best != nil && best.meaning.rank == f.meaning.rank)
		if best == nil || f.meaning.rank < best.meaning.rank || (f.meaning.rank == best.meaning.rank && best.isBlank()) {
			r.chosen[role] = f
		}
	}
	id, lat, lon := r.chosen[idRole], r.chosen[latRole], r.chosen[lonRole]
	r.native = id != nil && id.meaning.own && (lat == nil || lat.meaning.own) && (lon == nil || lon.meaning.own)
	if lat != nil && lon != nil {
		r.chosen[positionRole] = nil
	}
	if r.chosen[timeRole] != nil && r.chosen[clockRole] == nil && r.chosen[dateRole] != nil &&
		isCompactClock(r.chosen[timeRole].text) {
		r.chosen[clockRole], r.chosen[timeRole] = r.chosen[timeRole], nil
	}
	r.preferOwnDate()
	if tied {
		return r.checkTies()
	}
	return nil
}

// fills returns the role that the field's name and value fit.
func (f *field) fills() role {
	switch {
	case f.meaning.role == timeRole && spelling.IsTimeOfDay(f.text):
		return clockRole
	case f.meaning.role == headingRole && f.meaning.rank == doubtful:
		// A timetable's direction is 0, 1 or a word.
		if x, ok := spelling.Number(f.text); !ok || x == 0 || x == 1 {
			return attrRole
		}
	}
	return f.meaning.role
}

// preferOwnDate decides between a whole time and a date with a time of day.
func (r *record) preferOwnDate() {
	whole, date := r.chosen[timeRole], r.chosen[dateRole]
	switch {
	case whole == nil:
	case date != nil && date.meaning.rank < whole.meaning.rank &&
		(r.chosen[clockRole] != nil || whole.meaning.rank >= doubtful):
		r.chosen[timeRole] = nil
	default:
		r.chosen[dateRole], r.chosen[clockRole] = nil, nil
	}
}

func (r *record) checkTies() *recordError {
	for i := range r.decoder.fields {
		f := &r.decoder.fields[i]
		if best := r.tiedWith(f); best != nil && !f.isBlank() && !r.agree(best, f) {
			name := roleNames[f.meaning.role]
			problem := recordErrorf(model.Malformed, "%q and %q could both be the %s, and they disagree (%.40q, %.40q); "+
				"choose with %s or %s", best.name, f.name, name, best.text, f.text,
				r.decoder.spellOption("map", name+"="+string(best.name)),
				r.decoder.spellOption("map", name+"="+string(f.name)))
			problem.ambiguity = whichColumn
			return problem
		}
	}
	return nil
}

// tiedWith returns the field that was chosen over f although it has the same rank, or nil.
func (r *record) tiedWith(f *field) *field {
	if role := f.fills(); role != noRole {
		if best := r.chosen[role]; best != nil && best != f && best.meaning.rank == f.meaning.rank {
			return best
		}
	}
	return nil
}

// agree reports whether two fields hold the same value, allowing for rounding.
func (r *record) agree(a, b *field) bool {
	if bytes.Equal(a.text, b.text) && a.meaning.unit == b.meaning.unit {
		return true
	}
	if a.meaning.isTime() {
		x, xProblem := r.decoder.parseTime(a, a.text)
		y, yProblem := r.decoder.parseTime(b, b.text)
		return xProblem == nil && yProblem == nil && max(x-y, y-x) < 1e9
	}
	x, xOK := spelling.Number(a.text)
	y, yOK := spelling.Number(b.text)
	tolerance := 1e-5
	switch a.meaning.role {
	case idRole:
		return false
	case speedRole:
		x, y, tolerance = x*float64(r.decoder.speedUnit(a.meaning.unit)), y*float64(r.decoder.speedUnit(b.meaning.unit)), 0.5
	case headingRole:
		tolerance = 1
	}
	return xOK && yOK && math.Abs(x-y) <= tolerance
}

func (r *record) readID() (problem *recordError) {
	f := r.chosen[idRole]
	if f == nil && r.decoder.options.chosenName(idRole) != "" {
		return recordErrorf(model.BadID, "id is missing: there is no %s", r.decoder.options.chosenName(idRole))
	}
	if f == nil || (f.meaning.rank >= doubtful && r.decoder.options.id != "") {
		r.chosen[idRole] = nil
		return r.decoder.identify(&r.report)
	}
	r.decoder.hadID = true
	switch {
	case f.kind == jsonscan.Null || len(f.text) == 0:
		return recordErrorf(model.BadID, "id is missing: %s is empty", f.name)
	case f.kind == jsonscan.Bool || f.kind == jsonscan.Array || (f.kind == jsonscan.Word && f.text[0] != '0'):
		return recordErrorf(model.BadID, "%s %.40s is neither text nor a number", f.name, f.text)
	case f.kind == cell && isRoundedID(f.text):
		return recordErrorf(model.BadID, "%s %s has lost digits to a spreadsheet; format the column as text", f.name, f.text)
	}
	r.report.ID, problem = r.decoder.normalizeText(f)
	// Tools that read a column of numbers as fractions save 4582 as 4582.0.
	if whole, found := bytes.CutSuffix(r.report.ID, []byte(".0")); found && !r.native && jsonscan.IsNumber(f.text) {
		r.report.ID = whole
	}
	return problem
}

// isRoundedID recognises a long number as Excel shortens it, 3.56938E+14, which many vehicles would then share.
func isRoundedID(text []byte) bool {
	return len(text) > 6 && (text[1] == '.' || text[1] == ',') && text[0]-'0' <= 9 && hasPrefix(text[len(text)-4:], "E+")
}

// normalizeText returns a field's text as UTF-8 in NFC, with plain spaces, since programs save one name in different
// ways. JSON that was sent as a message is left as it is.
func (d *decoder) normalizeText(f *field) ([]byte, *recordError) {
	text := f.text
	if (f.kind != cell && d.notes == nil) || charset.IsASCII(text) {
		return text, nil
	}
	if !utf8.Valid(text) {
		var ok bool
		text, ok = charset.Western(text)
		if !ok {
			return nil, recordErrorf(model.Malformed, "%.40q is not UTF-8; name its encoding, as in %s",
				f.text, d.spellOption("encoding", "windows-1251"))
		}
		d.notes.warn("text that is not UTF-8 was read as Windows-1252; --encoding names another code page")
	}
	if noBreak := []byte("\u00a0"); bytes.Contains(text, noBreak) {
		text = bytes.ReplaceAll(text, noBreak, []byte(" "))
	}
	return norm.NFC.Bytes(text), nil
}
