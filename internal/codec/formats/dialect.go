package formats

import (
	"bytes"

	"github.com/reckon-fleet/reckon/internal/codec/formats/jsonscan"
)

// dialect is one sender's way of writing a position in JSON.
type dialect struct {
	// note names it for the user.
	note  string
	reply Reply
	// recognise reports whether the current fields are in this dialect.
	recognise func(d *decoder) bool
	// meanings holds the members that it defines.
	meanings map[string]*meaning
	// Any other member whose path starts with one of attrsUnder becomes an attr, named by the rest of the path.
	attrsUnder []string
	// prepare adjusts the fields once they have their meanings. It may be nil.
	prepare func(d *decoder) verdict
}

// verdict is what a dialect makes of a message.
type verdict uint8

const (
	hasFix verdict = iota
	noFix
	rejected
)

var dialects = []*dialect{&traccar, &traccarClient, &ownTracks, &flespi, &gpsd, &geoJSON, &gtfsJSON}

// emptyReply is for senders that take the body of a reply for a command.
var emptyReply = Reply{Gateway: true, ContentType: "text/plain; charset=utf-8"}

func dialectOf(d *decoder) *dialect {
	for _, candidate := range dialects {
		if candidate.recognise(d) {
			return candidate
		}
	}
	return nil
}

// read makes a report of the current fields.
func (l *dialect) read(d *decoder, around envelopeFields) {
	d.reply = l.reply
	d.notes.say(l.note)
	for i := range d.fields {
		l.interpret(&d.fields[i])
	}
	outcome := hasFix
	if l.prepare != nil {
		outcome = l.prepare(d)
	}
	switch outcome {
	case hasFix:
		d.remapFields()
		d.fields = append(d.fields, around.fields...)
		d.assemble()
	case noFix:
		d.skip()
	}
}

func (l *dialect) interpret(f *field) {
	f.meaning = l.meanings[string(f.name)]
	if f.meaning != nil {
		if f.meaning.role == attrRole {
			f.name = f.name[bytes.LastIndexByte(f.name, '.')+1:]
		}
		return
	}
	f.meaning = ignored
	for _, prefix := range l.attrsUnder {
		if hasPrefix(f.name, prefix) && f.kind != jsonscan.Null {
			f.name, f.meaning = f.name[len(prefix):], plainAttr
			return
		}
	}
}

// hasUnder reports whether the current record has a field whose path starts with prefix.
func (d *decoder) hasUnder(prefix string) bool {
	for i := range d.fields {
		if hasPrefix(d.fields[i].name, prefix) {
			return true
		}
	}
	return false
}

// ignoreIfNegative is for senders to whom any negative number means unknown.
func (d *decoder) ignoreIfNegative(name string) {
	if f := d.find(name); f != nil && hasPrefix(f.text, "-") {
		f.meaning = ignored
	}
}

// unlessInvalid honours a flag that marks a bad fix.
func (d *decoder) unlessInvalid(flag string) verdict {
	if d.has(flag, "false") || d.has(flag, "0") {
		return noFix
	}
	return hasFix
}
