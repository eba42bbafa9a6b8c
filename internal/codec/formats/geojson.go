package formats

import (
	"bytes"
	"fmt"

	"github.com/reckon-fleet/reckon/internal/codec/formats/jsonscan"
	"github.com/reckon-fleet/reckon/internal/model"
)

// geoJSON is a Feature or a bare Point. A FeatureCollection is an envelope like any other.
// Properties have no standard names, so they are interpreted as any JSON's are.
var geoJSON = dialect{
	note: "format: GeoJSON",
	recognise: func(d *decoder) bool {
		return d.has("type", "Feature") || (d.has("type", "Point") && d.find("coordinates") != nil)
	},
	meanings:   map[string]*meaning{"id": {role: idRole, rank: usual}},
	attrsUnder: []string{"properties."},
	prepare:    prepareGeoJSON,
}

var (
	geoJSONLon = field{name: []byte("coordinates[0]"), kind: jsonscan.Number, meaning: is(lonRole)}
	geoJSONLat = field{name: []byte("coordinates[1]"), kind: jsonscan.Number, meaning: is(latRole)}
)

func prepareGeoJSON(d *decoder) verdict {
	kind, coordinates := d.find("geometry.type"), d.find("geometry.coordinates")
	if kind == nil && d.has("type", "Point") {
		kind, coordinates = d.find("type"), d.find("coordinates")
	}
	if kind == nil {
		return noFix
	}
	if string(kind.text) != "Point" || coordinates == nil || coordinates.kind != jsonscan.Array {
		d.reject(nil, model.BadPosition, fmt.Sprintf("the geometry is a %.40q, not a Point with coordinates", kind.text))
		return rejected
	}
	lon, lat := geoJSONLon, geoJSONLat
	first, rest, _ := bytes.Cut(bytes.Trim(coordinates.text, "[]"), []byte(","))
	second, _, _ := bytes.Cut(rest, []byte(","))
	lon.text, lat.text = bytes.Trim(first, "\" \t\r\n"), bytes.Trim(second, "\" \t\r\n")
	for i := range d.fields {
		if f := &d.fields[i]; f.meaning == plainAttr {
			f.meaning = ownMeaning(f.name)
			if f.meaning == nil {
				f.meaning = d.names.lookup(f.name).meaning
			}
		}
	}
	d.fields = append(d.fields, lon, lat)
	return hasFix
}
