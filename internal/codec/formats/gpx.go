package formats

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"strings"

	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
	"github.com/reckon-fleet/reckon/internal/model"
)

// gpxFormat reads the track points of a GPX file. Waypoints and routes are plans, not positions, and are skipped.
type gpxFormat struct {
	tokens *xml.Decoder
	source *attributeLimiter
	// open holds the names of the elements around the next token.
	open []string
	// track is the name of the current track.
	track []byte
	text  []byte
	done  bool
}

const maxXMLDepth, maxXMLAttributes = 64, 20_000

var errManyAttributes = invalidf("an element has more attributes than the limit of %d", maxXMLAttributes)

// attributeLimiter stops encoding/xml, which gathers all of an element's attributes however many there are.
type attributeLimiter struct {
	input io.Reader
	// signs counts the equals signs that have been read since the last token.
	signs int
}

func (l *attributeLimiter) Read(p []byte) (int, error) {
	if l.signs > maxXMLAttributes {
		return 0, errManyAttributes
	}
	n, err := l.input.Read(p)
	l.signs += bytes.Count(p[:n], []byte("="))
	return n, err
}

var (
	gpxTrackName = &meaning{role: idRole, rank: doubtful}
	// gpxMeanings holds a point's attributes and elements, whether in GPX 1.0's place or under extensions.
	gpxMeanings = map[string]*meaning{
		"lat":     is(latRole),
		"lon":     is(lonRole),
		"time":    is(timeRole),
		"speed":   speedIn(spelling.MetresPerSecond),
		"course":  is(headingRole),
		"bearing": {role: headingRole, rank: usual},
		"ele":     plainAttr,
	}
)

func newGPX(d *decoder) format {
	source := &attributeLimiter{input: &d.in}
	tokens := xml.NewDecoder(source)
	// The input has been decoded already.
	tokens.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	d.notes.say("format: GPX")
	return &gpxFormat{tokens: tokens, source: source}
}

func (g *gpxFormat) next(d *decoder) error {
	if g.done {
		return io.EOF
	}
	g.source.signs = 0
	token, err := g.tokens.Token()
	if err != nil {
		return g.fail(d, err)
	}
	switch token := token.(type) {
	case xml.StartElement:
		return g.start(d, token)
	case xml.CharData:
		g.text = append(g.text, token...)
	case xml.EndElement:
		g.end(d)
	}
	return nil
}

// fail handles damaged XML, as when a logger lost power. The points before the damage are kept.
func (g *gpxFormat) fail(d *decoder, err error) error {
	_, isSyntax := errors.AsType[*xml.SyntaxError](err)
	if !isSyntax && (errors.Is(err, io.EOF) || d.in.more != nil) {
		return err
	}
	reason := err.Error()
	if strings.Contains(reason, "UTF-8") {
		reason += "; name the encoding, as in " + d.spellOption("encoding", "windows-1252")
	}
	if d.record == 0 {
		return invalidf("it is not well-formed GPX: %s", reason)
	}
	d.record++
	d.reject(nil, model.Malformed, "the rest of the GPX cannot be read: "+reason)
	g.done = true
	return nil
}

func (g *gpxFormat) start(d *decoder, element xml.StartElement) error {
	name := element.Name.Local
	switch {
	case len(g.open) == 0 && name != "gpx":
		return invalidf("it is XML or HTML that starts with <%.40s>; the only XML that is read is GPX", name)
	case len(g.open) == maxXMLDepth:
		return invalidf("the GPX is nested deeper than the limit of %d", maxXMLDepth)
	case name == "trk":
		g.track = nil
	case name == "trkpt":
		d.fields = d.fields[:0]
		for _, attribute := range element.Attr {
			addGPXField(d, attribute.Name.Local, []byte(attribute.Value))
		}
	}
	g.open, g.text = append(g.open, name), g.text[:0]
	return nil
}

func (g *gpxFormat) end(d *decoder) {
	name := g.open[len(g.open)-1]
	g.open = g.open[:len(g.open)-1]
	switch {
	case name == "name" && len(g.open) > 0 && g.open[len(g.open)-1] == "trk":
		g.track = bytes.Clone(bytes.TrimSpace(g.text))
	case name == "wpt" || name == "rtept":
		d.record++
		d.skip()
	case name == "trkpt":
		if len(g.track) > 0 {
			d.fields = append(d.fields, field{[]byte("trk name"), g.track, cell, gpxTrackName})
		}
		d.record++
		d.hadID = false // A track without a name takes the file's, whatever the others have.
		d.assemble()
		d.fields = d.fields[:0]
	default:
		addGPXField(d, name, g.text)
	}
}

func addGPXField(d *decoder, name string, text []byte) {
	if m := gpxMeanings[name]; m != nil && d.find(name) == nil {
		d.fields = append(d.fields, field{[]byte(name), bytes.Clone(bytes.TrimSpace(text)), cell, m})
	}
}
