package formats

import (
	"bytes"
	"fmt"
	"io"
	"slices"

	"github.com/reckon-fleet/reckon/internal/codec/formats/charset"
	"github.com/reckon-fleet/reckon/internal/codec/formats/csvscan"
	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
	"github.com/reckon-fleet/reckon/internal/model"
)

// tableFormat reads CSV and its relatives. The decoder's fields are its columns, whose texts change with each row.
type tableFormat struct {
	scanner csvscan.Scanner
	// names is the header as written.
	names []byte
	// width counts the columns up to the last that has a name.
	width int
}

// earlyRows is for how many rows two columns for one field must agree. A later disagreement rejects only its row.
const earlyRows = 1_000

func (t *tableFormat) next(d *decoder) error {
	text := d.in.text
	if len(text) == 0 && d.in.more == nil {
		return io.EOF
	}
	length, err := t.scanner.Row(text)
	if d.in.more != nil && (!endsLine(text[:length]) || (err != nil && len(text) < csvscan.MaxRowBytes)) {
		return errMore
	}
	switch {
	case err == nil && t.isFiller(text[:length]):
	case err == nil && d.record == 0 && t.takeUnits(d):
	case err == nil && t.fill(d):
		if t.isTotal(d, text[length:]) {
			d.notes.warn("a row of totals was left out")
		} else if err := t.row(d); err != nil {
			return err
		}
	default:
		length = t.rejectRow(d, text, err)
	}
	d.in.text = text[length:]
	return nil
}

// isFiller recognises an empty row, a code fence, and the header again, where files were joined.
func (t *tableFormat) isFiller(line []byte) bool {
	cells := t.scanner.Cells
	if len(cells) == 1 && isComment(cells[0]) {
		return true
	}
	if extra := len(line) - len(t.names); extra >= 0 && extra <= len(charset.Mark+"\r\n") &&
		bytes.Equal(bytes.TrimSpace(bytes.TrimPrefix(line, []byte(charset.Mark))), t.names) {
		return true
	}
	return !slices.ContainsFunc(cells, isFilled)
}

func isFilled(cell []byte) bool { return len(cell) > 0 }

// fill puts the row's cells into the fields, and reports whether they fit the header.
func (t *tableFormat) fill(d *decoder) bool {
	cells := t.scanner.Cells
	if len(cells) < t.width || (len(cells) > len(d.fields) && slices.ContainsFunc(cells[len(d.fields):], isFilled)) {
		return false
	}
	for i := range d.fields {
		d.fields[i].text = nil
		if i < len(cells) {
			d.fields[i].text = cells[i]
		}
	}
	return true
}

// rejectRow rejects a row and skips only its first line, since stray quotes may have joined good rows to it.
func (t *tableFormat) rejectRow(d *decoder, text []byte, err error) (length int) {
	if err == nil {
		err = fmt.Errorf("the row has %d cells, and the header has %d", len(t.scanner.Cells), t.width)
	}
	var id []byte
	isID := func(f field) bool { return f.meaning.role == idRole }
	if i := slices.IndexFunc(d.fields, isID); i >= 0 && i < len(t.scanner.Cells) {
		id = t.scanner.Cells[i]
	}
	d.record++
	d.reject(id, model.Malformed, err.Error())
	return csvscan.LineLength(text)
}

func (t *tableFormat) row(d *decoder) error {
	d.record++
	id, problem := d.tryAssemble()
	switch {
	case problem == nil:
	case problem.ambiguity == whichDateOrder:
		d.record-- // The row will be read again.
		return t.learnDateOrder(d, problem)
	case problem.ambiguity == whichColumn && d.record <= earlyRows:
		return invalidf("record %d: %s", d.record, problem.reason)
	default:
		d.reject(id, problem.cause, problem.reason)
	}
	return nil
}

// learnDateOrder looks down the table for a date that shows the order, and then reads the current row.
func (t *tableFormat) learnDateOrder(d *decoder, problem *recordError) error {
	for text := d.in.text; len(text) > 0 && d.calendar.Format == ""; {
		length, err := t.scanner.Row(text)
		text = text[length:]
		if err == nil && t.fill(d) && (len(text) > 0 || d.in.more == nil) {
			r := record{decoder: d}
			r.choose()
			r.readTime()
		}
	}
	switch {
	case d.calendar.Format == "" && d.in.canGrow(model.MaxBodyBytes):
		return errMore
	case d.calendar.Format == "":
		return invalidf("record %d: %s", d.record+1, problem.reason)
	}
	_, _ = t.scanner.Row(d.in.text) // It was read without an error before.
	t.fill(d)
	d.record++
	d.assemble()
	return nil
}

// takeUnits recognises a row of units under the header, and applies that of the speed.
func (t *tableFormat) takeUnits(d *decoder) bool {
	holdsCoordinate := func(f field) bool { return f.meaning.isCoordinate() && startsNumber(f.text) }
	if !t.fill(d) || slices.ContainsFunc(d.fields, holdsCoordinate) {
		return false
	}
	isUnits := slices.ContainsFunc(d.fields, func(f field) bool {
		text := bytes.ToLower(f.text)
		return (f.meaning.role == speedRole && spelling.ParseSpeedUnit(string(text)) != 0) ||
			(f.meaning.isCoordinate() && (bytes.Contains(text, []byte("deg")) || bytes.Contains(text, []byte("°"))))
	})
	isUnits = isUnits || !slices.ContainsFunc(t.scanner.Cells, func(text []byte) bool { return !spelling.IsBlank(text) })
	for i := range d.fields {
		if f := &d.fields[i]; isUnits && (f.meaning.role == speedRole || f.meaning.isTime()) {
			m := *f.meaning
			m.qualify(string(bytes.Trim(f.text, "()[]")))
			f.meaning = &m
		}
	}
	return isUnits
}

var totalWords = bytes.Split([]byte("total,totals,grand total,subtotal,sum,summe,gesamt"), []byte(","))

// isTotal recognises a spreadsheet's sums, which might otherwise pass for a position. A vehicle that is called
// "total" has a time, or a row after it.
func (t *tableFormat) isTotal(d *decoder, rest []byte) bool {
	label := t.scanner.Cells[slices.IndexFunc(t.scanner.Cells, isFilled)]
	if first := label[0] | 0x20; d.record == 0 || len(label) > 12 || (first != 't' && first != 's' && first != 'g') {
		return false
	}
	if !slices.ContainsFunc(totalWords, func(word []byte) bool { return bytes.EqualFold(bytes.TrimRight(label, ":"), word) }) {
		return false
	}
	if d.hasColumn(timeRole) || d.hasColumn(dateRole) {
		return !slices.ContainsFunc(d.fields, func(f field) bool { return f.meaning.isTime() && startsNumber(f.text) })
	}
	return len(bytes.TrimLeft(rest, separators+" \r\n")) == 0
}
