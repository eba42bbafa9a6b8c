package formats

import (
	"bytes"
	"slices"
	"strings"

	"github.com/reckon-fleet/reckon/internal/codec/formats/jsonscan"
	"github.com/reckon-fleet/reckon/internal/model"
)

// An envelope is an object that holds its records in arrays: {"timestamp": …, "vessels": [ … ]}.

// envelopeFields is what a record gets from the envelopes around it.
type envelopeFields struct {
	// fields are the envelopes' ids and times, which count for records that have none.
	fields []field
	depth  int
}

// list is the unread part of an array of records.
type list struct {
	text     []byte
	envelope envelopeFields
}

// openEnvelope queues the current object's arrays of records, and reports whether it was an envelope.
func (j *jsonFormat) openEnvelope(d *decoder, around envelopeFields) bool {
	if d.hasCoordinates(usual) {
		return false
	}
	first, hasEmptyList := len(j.lists), false
	for i := range d.fields {
		f := &d.fields[i]
		if f.kind != jsonscan.Array {
			continue
		}
		hasEmptyList = hasEmptyList || hasPrefix(skipSeparators(f.text[1:]), "]")
		if d.holdsRecords(f.text) {
			j.lists = append(j.lists, list{text: f.text[1:]})
		}
	}
	found := j.lists[first:]
	if len(found) == 0 {
		isTail := j.huge.isTail
		j.huge.isTail = false
		return isTail || (hasEmptyList && !d.hasCoordinates(doubtful) && !d.hasOwnID())
	}
	inner := d.fieldsInside(around)
	for i := range found {
		found[i].envelope = inner
	}
	slices.Reverse(found)
	j.huge.isTail = false
	return true
}

func (d *decoder) hasOwnID() bool { return d.find("id") != nil }

// holdsRecords reports whether an array starts with objects among which something is a position.
func (d *decoder) holdsRecords(array []byte) bool {
	if !hasPrefix(skipSeparators(array[1:]), "{") {
		return false
	}
	for key := range jsonscan.Keys(array[:min(len(array), windowBytes)]) {
		if d.names.lookup(key).meaning.isCoordinate() || d.options.isCoordinate(key) {
			return true
		}
	}
	return false
}

// isCoordinate reports whether a key ends the name of a column that the user chose for a coordinate.
func (o *options) isCoordinate(key []byte) bool {
	return slices.ContainsFunc(o.columns, func(c column) bool {
		return c.meaning.isCoordinate() && strings.EqualFold(c.name[strings.LastIndexByte(c.name, '.')+1:], string(key))
	})
}

// maxInherited bounds the work that an envelope adds to each of its records.
const maxInherited = 8

// fieldsInside copies the current object's id and time, ranked after any that its records have.
func (d *decoder) fieldsInside(around envelopeFields) envelopeFields {
	inner := envelopeFields{depth: around.depth + 1}
	for _, f := range d.fields {
		if f.meaning.role == timeRole || (f.meaning.role == idRole && f.meaning.rank <= likely) {
			inner.fields = append(inner.fields, f)
		}
	}
	inner.fields = append(inner.fields, around.fields...)
	inner.fields = inner.fields[:min(len(inner.fields), maxInherited)]
	for i, f := range inner.fields {
		m := *f.meaning
		m.inherited, m.own = true, false
		m.rank++
		if f.meaning.role == timeRole {
			m.rank += doubtful + 1
		}
		inner.fields[i] = field{cloneStart(f.name), cloneStart(f.text), f.kind, &m}
	}
	return inner
}

// cloneStart copies a bounded prefix of a text. It is long enough that an id over the limit is still rejected.
func cloneStart(text []byte) []byte { return bytes.Clone(text[:min(len(text), 2*model.MaxIDBytes)]) }

func (j *jsonFormat) nextInList(d *decoder) {
	current := &j.lists[len(j.lists)-1]
	text := skipSeparators(current.text)
	if len(text) == 0 || text[0] == ']' {
		*current = list{}
		j.lists = j.lists[:len(j.lists)-1]
		return
	}
	length, err := j.scan(text)
	if err != nil {
		length, _ = jsonscan.Skip(text, jsonscan.AnyDepth)
		current.text = text[length:]
		j.rejectBroken(d, err)
		return
	}
	current.text = text[length:]
	j.object(d, current.envelope)
}

// hugeEnvelope is one whose array is read as it streams past.
type hugeEnvelope struct {
	envelope envelopeFields
	// nesting counts the objects that are open around the array.
	nesting int
	// isTail says that the next object is the rest of such an envelope, and no record.
	isTail bool
}

// enterHugeEnvelope moves the input into the array of records that the last scan of text ended in, if it did.
func (j *jsonFormat) enterHugeEnvelope(d *decoder, text []byte) bool {
	members := j.scanner.Members
	if j.inArray || len(members) == 0 {
		return false
	}
	array := members[len(members)-1]
	if array.Kind != jsonscan.Array || !bytes.HasSuffix(text, array.Text) || !d.holdsRecords(array.Text) {
		return false
	}
	j.takeFields(d)
	d.interpretFields()
	d.remapFields()
	d.fields = d.fields[:len(d.fields)-1]
	j.huge = hugeEnvelope{envelope: d.fieldsInside(envelopeFields{}), nesting: array.Depth}
	j.openEnvelope(d, envelopeFields{}) // Other arrays may have come before it.
	d.in.text, j.inArray = array.Text[1:], true
	if len(text) >= model.MaxBodyBytes {
		d.notes.warn("the JSON object is over 32 MiB, so only an id or time that comes before its records applies to them")
	}
	return true
}

// leaveHugeEnvelope makes an object again of what follows the array, which may hold more records.
func (j *jsonFormat) leaveHugeEnvelope(d *decoder) {
	if j.huge.nesting > 0 {
		d.in.text = slices.Concat(bytes.Repeat([]byte(`{"":`), j.huge.nesting), []byte("0"), d.in.text)
		j.huge.nesting, j.huge.isTail = 0, true
	}
}
