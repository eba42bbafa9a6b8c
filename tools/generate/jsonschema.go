package main

import (
	"encoding/json"

	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// namedKinds are the kinds of field whose spellings handwritten.json describes.
var namedKinds = map[schema.Kind]string{
	schema.Duration: "Duration", schema.Time: "Time", schema.Moment: "Moment", schema.Box: "Box", schema.Area: "Area",
	schema.Where: "Where",
}

var jsonTypes = map[schema.Kind]string{
	schema.Bool: "boolean", schema.Integer: "integer", schema.Number: "number", schema.Text: "string", schema.Enum: "string",
}

func (d *document) objectOf(fields []*schema.Field) object {
	properties := object{}
	for _, f := range fields {
		if f.Kind == schema.Point {
			properties["lat"], properties["lon"] = ref("schemas", "Lat"), ref("schemas", "Lon")
		} else {
			properties[f.Name] = d.schemaOf(f)
		}
	}
	return object{"type": "object", "properties": properties}
}

func (d *document) schemaOf(f *schema.Field) object {
	var one object
	switch name := f.Spec.GetSchema(); {
	case namedKinds[f.Kind] != "":
		one = ref("schemas", namedKinds[f.Kind])
	case f.Kind == schema.Object && d.schemas[f.Object.Name] != nil:
		one = ref("schemas", f.Object.Name)
	case f.Kind == schema.Object:
		one = d.objectOf(f.Object.Flat())
	case name != "":
		if f.Spec.GetSameAs() == "" {
			d.schemas[name] = scalarSchema(f)
		}
		one = ref("schemas", name)
	default:
		one = scalarSchema(f)
	}
	if f.List {
		return object{"type": "array", "items": one}
	}
	return one
}

func scalarSchema(f *schema.Field) object {
	s := object{"type": jsonTypes[f.Kind]}
	if f.Words != nil {
		s["enum"] = f.Words
	}
	if f.Desc.Parent() == schema.Settings.Type.Descriptor() {
		// A setting that is left out stays as it is, so it has no default here. Its range is told in words, because the
		// first release's document has none, and to add one would count as narrowing it.
		s["description"] = f.Description() + rangeInWords(f)
		return s
	}
	if text := f.Spec.GetDefault(); f.Words != nil && text != "" {
		s["default"] = text
	} else if text != "" {
		s["default"] = f.Default.Interface()
	}
	if f.Spec.GetCheckedByCall() {
		s["description"] = f.Description() + rangeInWords(f)
		return s
	}
	for key, text := range map[string]string{
		"minimum": f.Spec.GetMin(), "exclusiveMinimum": f.Spec.GetAbove(), "maximum": f.Spec.GetMax(),
	} {
		if text != "" {
			s[key] = json.Number(text)
		}
	}
	return s
}

func rangeInWords(f *schema.Field) string {
	if f.Spec.GetMax() == "" {
		return ""
	}
	return ", at most " + f.Spec.GetMax()
}
