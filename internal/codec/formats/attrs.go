package formats

import (
	"bytes"
	"unicode/utf8"

	"github.com/reckon-fleet/reckon/internal/codec/formats/jsonscan"
	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
	"github.com/reckon-fleet/reckon/internal/model"
)

// A gateway's extras vary from message to message and add up on the vehicle. It gets half the room, so that they
// do not come to cost a position.
const (
	maxGatewayAttrs     = model.MaxAttrs / 2
	maxGatewayAttrBytes = model.MaxAttrBytes / 2
)

// readAttrs makes attrs of the fields that filled no role.
func (r *record) readAttrs() (problem *flaw) {
	count, size := 0, 0
	for i := 0; i < len(r.fields) && problem == nil; i++ {
		f := &r.fields[i]
		if !r.isAttr(f) {
			continue
		}
		length := len(f.name) + len(f.text)
		if r.reply.Gateway && (count == maxGatewayAttrs || size+length > maxGatewayAttrBytes) {
			continue
		}
		if !f.explicit {
			count, size = count+1, size+length
		}
		problem = r.addAttr(f)
	}
	if count > model.MaxAttrs {
		problem = flawf(model.BadAttrs, "%d other fields would become attrs, and the limit is %d; choose some with %s",
			count, model.MaxAttrs, r.spell("attrs", "NAME,NAME"))
	}
	r.report.Attrs = r.attrs.Finish()
	return problem
}

func (r *record) isAttr(f *field) bool {
	switch {
	case f.role == noRole || (f.role != attrRole && r.chosen[f.role] == f) || r.chosen[clockRole] == f:
		return false
	case f.kind == cell && isGap(f.text):
		return false
	case f.explicit:
		return true
	case f.kind == jsonscan.Array || f.kind == jsonscan.Word || len(f.name) == 0 || f.inherited:
		return false
	case f.role != attrRole && (r.rivalOf(f) != nil || (f.role == headingRole && f.equals(aisUnknownHeading))):
		return false
	}
	return r.options.keeps(f.name)
}

func (r *record) addAttr(f *field) *flaw {
	key := f.name
	if f.explicit {
		if len(key) < len(attrsPrefix) {
			return checkBareAttrs(f)
		}
		key = key[len(attrsPrefix):]
	}
	text, problem := r.tidy(f)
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
		return flawf(model.BadAttrs, "attr %.40q is not a string, a finite number or a boolean; attrs is flat", key)
	case cell:
		kind, text = r.typeOfCell(text)
	}
	r.attrs.Add(key, kind, text)
	r.notes.attr(key)
	return nil
}

// checkBareAttrs judges an "attrs" that is not an object.
func checkBareAttrs(f *field) *flaw {
	if f.isBlank() {
		return nil
	}
	return flawf(model.BadAttrs, "attrs %.40q is not an object", f.text)
}

var trueText, falseText = []byte("true"), []byte("false")

// typeOfCell leaves as text whatever a number would not give back as written, such as 007.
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
	r.scratch = spelling.AppendPlain(r.scratch[:0], text, decimalComma)
	if jsonscan.IsNumber(r.scratch) && !isCode(r.scratch) {
		return model.Number, r.batch.Keep(r.scratch)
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

// hasDecimalCommas goes by the coordinates, since 1,234 alone could be either.
func (r *record) hasDecimalCommas() bool {
	lat, lon := r.chosen[latRole], r.chosen[lonRole]
	return lat != nil && lon != nil && (bytes.IndexByte(lat.text, ',') >= 0 || bytes.IndexByte(lon.text, ',') >= 0)
}
