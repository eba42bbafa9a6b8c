package formats

import (
	"bytes"
	"unicode/utf8"

	"github.com/reckon-fleet/reckon/internal/codec/formats/jsonscan"
	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
	"github.com/reckon-fleet/reckon/internal/model"
)

// A gateway's other values vary from message to message, and add up on the vehicle. One message may therefore fill only
// half of a vehicle's attrs, so that the limit does not soon reject its reports.
const (
	maxGatewayAttrs     = model.MaxAttrs / 2
	maxGatewayAttrBytes = model.MaxAttrBytes / 2
)

// readAttrs makes attrs of the fields that filled no role.
func (r *record) readAttrs() (problem *recordError) {
	count, size := 0, 0
	for i := 0; i < len(r.decoder.fields) && problem == nil; i++ {
		f := &r.decoder.fields[i]
		if !r.isAttr(f) {
			continue
		}
		length := len(f.name) + len(f.text)
		if r.decoder.reply.Gateway && (count == maxGatewayAttrs || size+length > maxGatewayAttrBytes) {
			continue
		}
		if !f.meaning.explicit {
			count, size = count+1, size+length
		}
		problem = r.addAttr(f)
	}
	if count > model.MaxAttrs {
		problem = recordErrorf(model.BadAttrs, "%d other fields would become attrs, and the limit is %d; choose some with %s",
			count, model.MaxAttrs, r.decoder.spellOption("attrs", "NAME,NAME"))
	}
	r.report.Attrs = r.decoder.attrs.Finish()
	return problem
}

func (r *record) isAttr(f *field) bool {
	switch {
	case f.meaning.role == noRole || (f.meaning.role != attrRole && r.chosen[f.meaning.role] == f) ||
		r.chosen[clockRole] == f:
		return false
	case f.kind == cell && isGap(f.text):
		return false
	case f.meaning.explicit:
		return true
	case f.kind == jsonscan.Array || f.kind == jsonscan.Word || len(f.name) == 0 || f.meaning.inherited:
		return false
	case f.meaning.role != attrRole &&
		(r.tiedWith(f) != nil || (f.meaning.role == headingRole && f.equals(aisUnknownHeading))):
		return false
	}
	return r.decoder.options.keeps(f.name)
}

func (r *record) addAttr(f *field) *recordError {
	key := f.name
	if f.meaning.explicit {
		if len(key) < len(attrsPrefix) {
			return checkBareAttrs(f)
		}
		key = key[len(attrsPrefix):]
	}
	text, problem := r.decoder.normalizeText(f)
	if problem != nil {
		return problem
	}
	kind := model.String
	switch f.kind {
	case jsonscan.Null:
		kind, text = model.Null, nil
	case jsonscan.Number:
		kind = model.Number
	case jsonscan.Bool:
		kind = model.Bool
	case jsonscan.Array, jsonscan.Word:
		return recordErrorf(model.BadAttrs, "attr %.40q is not a string, a finite number or a boolean; attrs is flat", key)
	case cell:
		kind, text = r.typeOfCell(text)
	}
	r.decoder.attrs.Add(key, kind, text)
	r.decoder.notes.attr(key)
	return nil
}

// checkBareAttrs checks a member "attrs" whose value is not an object.
func checkBareAttrs(f *field) *recordError {
	if f.isBlank() {
		return nil
	}
	return recordErrorf(model.BadAttrs, "attrs %.40q is not an object", f.text)
}

var trueText, falseText = []byte("true"), []byte("false")

// typeOfCell infers an attr's type from a cell. What a number would not give back as written, such as 007, stays text.
func (r *record) typeOfCell(text []byte) (model.Kind, []byte) {
	switch {
	case len(text) == 4 && bytes.EqualFold(text, trueText):
		return model.Bool, trueText
	case len(text) == 5 && bytes.EqualFold(text, falseText):
		return model.Bool, falseText
	case len(text) == 0 || (text[0] < utf8.RuneSelf && text[0] != '-' && text[0]-'0' > 9):
		return model.String, text
	}
	decimalComma := r.hasDecimalCommas()
	if (!decimalComma || !spelling.IsGrouped(text, '.')) && jsonscan.IsNumber(text) && !isCode(text) {
		return model.Number, text
	}
	r.decoder.scratch = spelling.AppendPlain(r.decoder.scratch[:0], text, decimalComma)
	if jsonscan.IsNumber(r.decoder.scratch) && !isCode(r.decoder.scratch) {
		return model.Number, r.decoder.batch.Keep(r.decoder.scratch)
	}
	return model.String, text
}

// isGap recognises what programs write in a cell that has no value. Words that people use, such as NA, may be meant.
func isGap(text []byte) bool {
	switch string(text) {
	case "", "NaN", "nan", "NULL", "null", "N/A", "n/a", "#N/A", `\N`:
		return true
	}
	return false
}

// isCode tells a hexadecimal code such as 4e1234 from a number, whose exponent has a sign or follows a point.
func isCode(number []byte) bool {
	for i, c := range number {
		if c == '.' {
			return false
		}
		if c|0x20 == 'e' {
			return number[i+1] != '+' && number[i+1] != '-'
		}
	}
	return false
}

// hasDecimalCommas reports whether the record writes decimal commas. It looks at the coordinates, since the comma of
// 1,234 could also group thousands.
func (r *record) hasDecimalCommas() bool {
	lat, lon := r.chosen[latRole], r.chosen[lonRole]
	return lat != nil && lon != nil && (bytes.IndexByte(lat.text, ',') >= 0 || bytes.IndexByte(lon.text, ',') >= 0)
}
