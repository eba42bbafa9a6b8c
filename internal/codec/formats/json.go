package formats

import (
	"bytes"
	"errors"
	"io"

	"github.com/reckon-fleet/reckon/internal/codec/formats/charset"
	"github.com/reckon-fleet/reckon/internal/codec/formats/csvscan"
	"github.com/reckon-fleet/reckon/internal/codec/formats/jsonscan"
	"github.com/reckon-fleet/reckon/internal/model"
)

// jsonFormat reads any run of JSON objects: one, an array, one a line, or arrays inside an envelope.
type jsonFormat struct {
	scanner jsonscan.Scanner
	// inArray says that the input is between the elements of an array.
	inArray bool
	// lists holds the arrays of records that were found in envelopes and are yet to be read, the next one last.
	lists []list
	// huge is the envelope that the input is inside, if it was too large to be read whole.
	huge hugeEnvelope
	// broken says that the lines to come may be the rest of a record that was rejected.
	broken bool
	// unbalanced says that brackets are no guide to where a broken record ends.
	unbalanced bool
}

func isJSON(text []byte) bool {
	switch {
	case hasPrefix(text, "{"):
		return true
	case hasPrefix(text, "["):
		// A table's first column may be called [id].
		next := jsonscan.SkipSpace(text, 1)
		if next == len(text) || text[next] == '{' || hasPrefix(text[next:], "null") {
			return true
		}
		return (text[next]|0x20)-'a' >= 26 && !isNMEA(text)
	}
	// The first line may be a broken one.
	return hasPrefix(text[csvscan.LineLength(text):], `{"`) && !isNMEA(text)
}

func (j *jsonFormat) open() format {
	*j = jsonFormat{scanner: j.scanner, lists: j.lists[:0]}
	return j
}

func (j *jsonFormat) next(d *decoder) error {
	if len(j.lists) > 0 {
		j.nextInList(d)
		return nil
	}
	text := skipSeparators(d.in.text)
	startsLine := len(text) == len(d.in.text) || endsLine(d.in.text[:len(d.in.text)-len(text)])
	switch {
	case len(text) == 0:
		return j.atEnd(d)
	case j.broken && !j.startsRecord(text, startsLine), text[0] != '{' && (isComment(text) || text[0] == '$'):
		return skipLine(d, text)
	case text[0] == '[' && !j.inArray:
		d.in.text, j.inArray, j.broken = text[1:], true, false
		return nil
	case text[0] == ']' && j.inArray:
		d.in.text, j.inArray, j.broken = text[1:], false, false
		j.leaveHugeEnvelope(d)
		return nil
	case hasPrefix(text, charset.Mark): // Files were joined.
		d.in.text = text[len(charset.Mark):]
		return nil
	}
	return j.value(d, text)
}

func skipSeparators(text []byte) []byte {
	for len(text) > 0 && (text[0] <= ' ' || text[0] == ',') {
		text = text[1:]
	}
	return text
}

// skipLine passes over the line that text starts, which is the rest of the input.
func skipLine(d *decoder, text []byte) error {
	length := csvscan.LineLength(text)
	if d.in.more != nil && !endsLine(text[:length]) {
		return errMore
	}
	d.in.text = text[length:]
	return nil
}

// startsRecord tells a new record from a further line of one that was spread over several.
func (j *jsonFormat) startsRecord(text []byte, unindented bool) bool {
	if text[0] != '{' {
		return unindented && text[0] != '}' && !isMember(text) && (text[0] != ']' || j.inArray)
	}
	return unindented || bytes.HasSuffix(bytes.TrimRight(text[:csvscan.LineLength(text)], ", \t\r\n"), []byte("}"))
}

func isMember(text []byte) bool {
	return text[0] == '"' && bytes.Contains(text[:csvscan.LineLength(text)], []byte(`":`))
}

func (j *jsonFormat) atEnd(d *decoder) error {
	d.in.text = nil
	if d.in.more != nil {
		return errMore
	}
	if j.inArray && !j.broken {
		j.inArray = false
		d.record++
		d.reject(nil, model.Malformed, "the JSON array has no closing ], so it may have been cut off")
		return nil
	}
	return io.EOF
}

// value reads the record that text starts with.
func (j *jsonFormat) value(d *decoder, text []byte) error {
	length, err := j.scan(text)
	if errors.Is(err, jsonscan.ErrCutOff) && d.in.more != nil {
		if len(text) >= model.MaxBodyBytes && j.enterHugeEnvelope(d, text) {
			return nil
		}
		return errMore
	}
	if err == nil {
		d.in.text, j.broken = text[length:], false
		j.object(d, j.huge.envelope)
		return nil
	}
	if errors.Is(err, jsonscan.ErrCutOff) && j.enterHugeEnvelope(d, text) {
		return nil // A download that stopped short still has its first records.
	}
	if more := j.skipBroken(d, text); more != nil {
		return more
	}
	j.rejectBroken(d, err)
	return nil
}

var errNotAnObject = errors.New("it is not a JSON object")

func (j *jsonFormat) scan(text []byte) (length int, err error) {
	if text[0] == '{' {
		return j.scanner.Object(text)
	}
	j.scanner.Members = j.scanner.Members[:0]
	if _, err := jsonscan.Skip(text[:min(len(text), 4*model.MaxJSONDepth)], 1); errors.Is(err, jsonscan.ErrTooDeep) {
		return 0, err
	}
	return 0, errNotAnObject
}

// skipBroken moves the input past a broken record: in an array to the next element, and otherwise to the next line.
func (j *jsonFormat) skipBroken(d *decoder, text []byte) error {
	if j.inArray {
		length, found := j.elementLength(text)
		if !found && d.in.canGrow(sniffBytes) {
			return errMore
		}
		j.unbalanced = j.unbalanced || !found
		if !found {
			length = nextElement(text)
		}
		d.in.text, j.broken = text[length:], length == len(text)
		return nil
	}
	err := skipLine(d, text)
	j.broken = j.broken || err == nil
	return err
}

// elementLength finds where a broken element of an array ends. It matches brackets, until that has failed once.
func (j *jsonFormat) elementLength(text []byte) (length int, found bool) {
	if j.unbalanced {
		return 0, false
	}
	length, _ = jsonscan.Skip(text, jsonscan.AnyDepth)
	return length, length < len(text) && (text[0] != '{' || text[length-1] == '}')
}

// nextElement finds the next object that follows a comma or starts a line.
func nextElement(text []byte) int {
	follows := false
	for i, c := range text {
		if c == '{' && follows {
			return i
		}
		follows = c == ',' || c == '\n' || (follows && c <= ' ')
	}
	return len(text)
}

func (j *jsonFormat) rejectBroken(d *decoder, err error) {
	var id []byte
	for _, m := range j.scanner.Members {
		if string(m.Path) == "id" && m.Kind != jsonscan.Array {
			id = m.Text
		}
	}
	d.record++
	d.reject(id, model.Malformed, err.Error())
}

// object deals with the object that was just scanned.
func (j *jsonFormat) object(d *decoder, around envelopeFields) {
	allOwn := j.takeFields(d)
	if !allOwn {
		if speaker := dialectOf(d); speaker != nil {
			d.record++
			speaker.read(d, around)
			return
		}
		d.interpretFields()
	}
	d.remapFields()
	if !allOwn && j.openEnvelope(d, around) {
		return
	}
	d.record++
	d.notes.say("format: JSON")
	if !allOwn && around.depth > 0 && !d.hasCoordinates(doubtful) {
		d.skip() // A feed lists other things among its vehicles.
		return
	}
	d.fields = append(d.fields, around.fields...)
	d.assemble()
}

// takeFields makes fields of the scanner's members, and reports whether all have the report's own names.
func (j *jsonFormat) takeFields(d *decoder) (allOwn bool) {
	d.fields, allOwn = d.fields[:0], true
	for i := range j.scanner.Members {
		m := &j.scanner.Members[i]
		f := field{name: m.Path, text: m.Text, kind: m.Kind, meaning: ownMeaning(m.Path)}
		if f.meaning == explicitAttr && m.Depth > 2 {
			f.kind = jsonscan.Array // Neither is flat.
		}
		allOwn = allOwn && f.meaning != nil
		d.fields = append(d.fields, f)
	}
	return allOwn
}

// interpretFields gives a meaning to each field that has none.
func (d *decoder) interpretFields() {
	for i := range d.fields {
		if f := &d.fields[i]; f.meaning == nil {
			f.meaning = d.names.lookup(f.name).meaning
		}
	}
}

func (d *decoder) remapFields() {
	if d.options.columns == nil {
		return
	}
	for i := range d.fields {
		f := &d.fields[i]
		d.options.remap(f, func(name string) bool { return bytes.EqualFold(f.name, []byte(name)) })
	}
}

// hasCoordinates reports whether some field is part of a position, with the given rank or a better one.
func (d *decoder) hasCoordinates(atLeast rank) bool {
	for i := range d.fields {
		if f := &d.fields[i]; f.meaning.isCoordinate() && f.meaning.rank <= atLeast && f.kind != jsonscan.Array {
			return true
		}
	}
	return false
}

func (m *meaning) isCoordinate() bool {
	return m.role == latRole || m.role == lonRole || m.role == positionRole
}
