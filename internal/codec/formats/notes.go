package formats

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Note is something that was assumed in reading a file.
type Note struct {
	Text string
	// Warning marks an assumption that is often wrong.
	Warning bool
}

// notes collects each assumption once. Its methods do nothing on nil, which is what a message has.
type notes struct {
	fresh     []Note
	given     map[string]bool
	described [noRole]bool
	newAttrs  []string
	attrs     map[string]bool
	speedUnit spelling.SpeedUnit
}

func newNotes() *notes { return &notes{given: map[string]bool{}, attrs: map[string]bool{}} }

func (n *notes) add(note Note) {
	if n != nil && !n.given[note.Text] {
		n.given[note.Text] = true
		n.fresh = append(n.fresh, note)
	}
}

func (n *notes) say(text string)  { n.add(Note{Text: text}) }
func (n *notes) warn(text string) { n.add(Note{Text: text, Warning: true}) }

func (n *notes) givenID(id string, d *decoder) {
	switch {
	case n == nil || n.described[idRole]:
		return
	case d.options.id != "":
		n.say(fmt.Sprintf("id: %q, from --id", id))
	case d.reply.Gateway:
		n.say(fmt.Sprintf("id: %q, from the file's name (see --id)", id))
	default:
		n.warn(fmt.Sprintf("no id was found, so all records are of one vehicle, %q; see --id and --map id=NAME", id))
	}
	n.described[idRole] = true
}

func (n *notes) attr(key []byte) {
	if n != nil && len(n.attrs) < model.MaxAttrs && !n.attrs[string(key)] {
		n.attrs[string(key)] = true
		n.newAttrs = append(n.newAttrs, fmt.Sprintf("%.60q", key))
	}
}

// describe says where each part of a report came from, the first time that there is one.
func (n *notes) describe(r *record) {
	if n == nil {
		return
	}
	for role, f := range r.chosen {
		if f == nil || n.described[role] {
			continue
		}
		n.described[role] = true
		source := fmt.Sprintf("%.60q", f.name)
		if f.meaning.inherited {
			source += " of the object around the records"
		}
		switch {
		case f.meaning.role == speedRole:
			n.speed(r.decoder, source, f.meaning.unit)
		case f.meaning.zone != nil:
			n.say(fmt.Sprintf("%s: %s, in %v", roleNames[role], source, f.meaning.zone))
		default:
			n.say(roleNames[role] + ": " + source)
		}
	}
}

func (n *notes) speed(d *decoder, source string, implied spelling.SpeedUnit) {
	if n == nil {
		return
	}
	n.speedUnit = d.speedUnit(implied)
	text := fmt.Sprintf("speed: %s, in %v", source, n.speedUnit)
	if implied == 0 && d.options.speedUnit == 0 {
		text += " (assumed; see --speed-unit)"
	}
	n.say(text)
}

// take returns the notes that are new since the last call.
func (n *notes) take(calendar *spelling.Calendar) []Note {
	if calendar.Zoneless {
		n.say(fmt.Sprintf("times without a zone: read as %s (see --timezone)", cmp.Or(calendar.Zone.String(), "UTC")))
	}
	if calendar.Format != "" {
		n.say(fmt.Sprintf("dates: read as %s (see --date-format)", calendar.Format))
	}
	if calendar.Ordinal {
		n.say("dates of seven digits: read as a year and a day of the year")
	}
	if calendar.Repeated {
		n.warn("some times lie in the hour that occurs twice when clocks go back; each was put nearest the row before it")
	}
	if len(n.newAttrs) > 0 {
		slices.Sort(n.newAttrs)
		n.say("attrs: " + strings.Join(n.newAttrs, ", "))
	}
	fresh := n.fresh
	n.fresh, n.newAttrs = nil, nil
	return fresh
}
