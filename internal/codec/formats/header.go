package formats

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/reckon-fleet/reckon/internal/codec/formats/csvscan"
	"github.com/reckon-fleet/reckon/internal/codec/formats/jsonscan"
	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
)

const (
	separators = ",;\t|"
	// maxTitleLines is how far down the header may be.
	maxTitleLines = 50
	// Every row pays for the header's size.
	maxColumnNameBytes, maxNamelessColumns = 1024, 16
)

// open finds the header: the first line that names both coordinates, under any separator.
func (t *tableFormat) open(d *decoder) error {
	*t = tableFormat{scanner: t.scanner, names: t.names}
	if d.options.numbersCoordinates() {
		return t.openByNumbers(d)
	}
	// A title may well say "Location", so one column for both coordinates is the second choice.
	for _, isHeader := range []func(*decoder) bool{namesBothCoordinates, namesPosition} {
		text := d.in.text
		for line := 0; line < maxTitleLines && len(text) > 0; line++ {
			if d.in.more != nil && !endsLine(text[:csvscan.LineLength(text)]) {
				break
			}
			for _, t.scanner.Separator = range []byte(separators) {
				if length, err := t.readHeader(d, text); err == nil && isHeader(d) {
					return t.begin(d, text, length)
				}
			}
			text = text[csvscan.LineLength(text):]
		}
		if d.in.canGrow(sniffBytes) && bytes.Count(d.in.text, []byte("\n")) < maxTitleLines {
			return errMore
		}
	}
	return t.explainNoHeader(d)
}

func namesBothCoordinates(d *decoder) bool { return d.hasColumn(latRole) && d.hasColumn(lonRole) }

func namesPosition(d *decoder) bool {
	return d.hasColumn(positionRole) && (d.hasColumn(idRole) || d.hasColumn(timeRole) || d.options.columns != nil)
}

func (d *decoder) hasColumn(r role) bool {
	return slices.ContainsFunc(d.fields, func(f field) bool { return f.meaning.role == r })
}

// readHeader makes a field of each cell in the first row of text.
func (t *tableFormat) readHeader(d *decoder, text []byte) (length int, err error) {
	length, err = t.scanner.Row(text)
	if err != nil {
		return length, err
	}
	d.fields, t.names = d.fields[:0], t.names[:0]
	for i, name := range t.scanner.Cells {
		f := field{text: name, kind: cell}
		if name, problem := d.normalizeText(&f); problem == nil {
			f.text = name
		}
		t.names = append(t.names, f.text...)
		known := d.names.lookup(f.text)
		f.name, f.meaning = known.columnKey, ownMeaning(known.columnKey)
		if f.meaning == nil {
			f.meaning = known.meaning
		}
		if f.meaning.explicit {
			f.name = bytes.Clone(f.text) // Whoever writes attrs.Route means that key.
		}
		if string(known.columnKey) == "attrs" {
			f.meaning = plainAttr
		}
		d.options.remap(&f, func(chosen string) bool { return isColumn(chosen, i, f.text) })
		d.fields = append(d.fields, f)
	}
	return length, nil
}

// isColumn reports whether the user's choice is the column with this index and name.
func isColumn(chosen string, index int, name []byte) bool {
	if number, err := strconv.Atoi(chosen); err == nil {
		return number == index+1
	}
	return columnKey(chosen) == columnKey(string(name)) ||
		(spelling.Squash(chosen) != "" && spelling.Squash(chosen) == spelling.Squash(string(name)))
}

// begin accepts the header that text starts with.
func (t *tableFormat) begin(d *decoder, text []byte, length int) error {
	if !utf8.Valid(t.names) {
		return invalidf("the header is not UTF-8; name its encoding, as in %s", d.spellOption("encoding", "windows-1251"))
	}
	for _, c := range d.options.columns {
		if c.name != "" && !slices.ContainsFunc(d.fields, func(f field) bool { return f.meaning == c.meaning }) {
			return invalidf("%s: there is no such column among %s",
				d.spellOption("map", roleNames[c.meaning.role]+"="+c.name),
				listCells(t.scanner.Cells))
		}
	}
	for t.width = len(d.fields); t.width > 0 && len(d.fields[t.width-1].name) == 0; {
		t.width--
	}
	d.fields = d.fields[:min(len(d.fields), t.width+maxNamelessColumns)]
	if slices.ContainsFunc(d.fields, func(f field) bool { return len(f.name) > maxColumnNameBytes }) {
		return invalidf("a column's name is longer than the limit of %d bytes", maxColumnNameBytes)
	}
	t.names = append(t.names[:0], bytes.TrimSpace(text[:length])...)
	if d.notes != nil {
		d.notes.say(fmt.Sprintf("format: a table with %q between its columns", t.scanner.Separator))
		if above := d.in.text[:len(d.in.text)-len(text)]; len(bytes.TrimSpace(above)) > 0 {
			d.notes.say(fmt.Sprintf("passed over above the header: %.60q", bytes.TrimSpace(above)))
		}
	}
	d.in.text = text[length:]
	return nil
}

// numbersCoordinates reports whether the user chose the latitude by its column's number.
func (o *options) numbersCoordinates() bool {
	return slices.ContainsFunc(o.columns, func(c column) bool {
		_, err := strconv.Atoi(c.name)
		return err == nil && c.meaning.isCoordinate()
	})
}

// openByNumbers takes the first row for the header, unless it has a number for a coordinate.
func (t *tableFormat) openByNumbers(d *decoder) error {
	text := afterComments(d.in.text)
	t.chooseSeparator(text)
	length, err := t.readHeader(d, text)
	if err != nil {
		return invalidf("the first row cannot be read: %v", err)
	}
	if slices.ContainsFunc(d.fields, func(f field) bool { return f.meaning.isCoordinate() && startsNumber(f.text) }) {
		length = 0
		for i := range d.fields {
			f := &d.fields[i]
			f.name, f.meaning = fmt.Appendf(nil, "column_%d", i+1), plainAttr
			d.options.remap(f, func(chosen string) bool { return isColumn(chosen, i, nil) })
		}
		t.names = t.names[:0]
	}
	return t.begin(d, text, length)
}

func startsNumber(text []byte) bool {
	text = bytes.TrimLeft(text, "+-(NSEW ")
	return len(text) > 0 && text[0]-'0' <= 9
}

// chooseSeparator picks the one that splits the first row most. A comma may be a decimal one, so it comes last.
func (t *tableFormat) chooseSeparator(text []byte) {
	best, most := byte(','), 1
	for _, t.scanner.Separator = range []byte(separators[1:]) {
		if _, err := t.scanner.Row(text); err == nil && len(t.scanner.Cells) > most {
			best, most = t.scanner.Separator, len(t.scanner.Cells)
		}
	}
	t.scanner.Separator = best
}

func (t *tableFormat) explainNoHeader(d *decoder) error {
	text := afterComments(d.in.text)
	t.chooseSeparator(text)
	if _, err := t.scanner.Row(text); err != nil || len(t.scanner.Cells) < 2 {
		return invalidf("its format is not recognised: it starts with %.40q, and no header names lat and lon", text)
	}
	if slices.ContainsFunc(t.scanner.Cells, jsonscan.IsNumber) {
		return invalidf("no header names the columns of %s; number them from 1, as in %s",
			listCells(t.scanner.Cells), d.spellOption("map", "id=1,time=2,lat=3,lon=4"))
	}
	return invalidf("none of the columns %s is known as lat and lon; name them with %s",
		listCells(t.scanner.Cells), d.spellOption("map", "lat=NAME,lon=NAME"))
}

func listCells(cells [][]byte) string {
	const most = 20
	var list []string
	for _, text := range cells[:min(len(cells), most)] {
		list = append(list, fmt.Sprintf("%.40q", text))
	}
	if len(cells) > most {
		list = append(list, "…")
	}
	return strings.Join(list, ", ")
}
