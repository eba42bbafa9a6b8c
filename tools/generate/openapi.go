package main

import (
	"bytes"
	_ "embed" // for handwritten.json
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// handwritten is the part of the document that describes code written by hand: the probes, the spellings of areas,
// filters and times, and the answers that have writers of their own. Its x-operations go into the operations of those
// ids. Their parameters and x-properties replace generated ones, where the first release described those more loosely.
//
//go:embed handwritten.json
var handwritten []byte

type object = map[string]any

// document is an OpenAPI document that is being completed from the schema.
type document struct {
	paths, operations, parameters, schemas object
}

func openAPI() ([]byte, error) {
	var root object
	if err := json.Unmarshal(handwritten, &root); err != nil {
		return nil, err
	}
	components := child(root, "components")
	d := &document{
		paths: child(root, "paths"), operations: child(root, "x-operations"),
		parameters: child(components, "parameters"), schemas: child(components, "schemas"),
	}
	delete(root, "x-operations")
	for _, f := range schema.Of(&reckonv1.WithinRequest{}).Fields {
		if f.Name != "fleet" { // most queries share the others
			d.parameters[f.Name] = d.parameter(f)
		}
	}
	d.schemas["Fleet"] = d.objectOf(schema.Of(&reckonv1.Fleet{}).Flat())
	child(d.schemas, "Fleet")["additionalProperties"] = false
	for _, call := range schema.Calls {
		for _, route := range call.Routes {
			d.addRoute(route)
		}
	}
	if len(d.operations) > 0 {
		return nil, fmt.Errorf("handwritten.json describes %v, which no route has", slices.Sorted(maps.Keys(d.operations)))
	}
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	err := encoder.Encode(root)
	return text.Bytes(), err
}

// child returns a member that is an object, and adds it if need be.
func child(parent object, name string) object {
	if parent[name] == nil {
		parent[name] = object{}
	}
	return parent[name].(object)
}

func ref(section, name string) object { return object{"$ref": "#/components/" + section + "/" + name} }

func inJSON(body object) object { return object{"application/json": object{"schema": body}} }

func (d *document) addRoute(route *schema.Route) {
	id := route.Spec.GetOperation()
	operation := child(d.operations, id)
	delete(d.operations, id)
	operation["operationId"], operation["summary"] = id, route.Spec.GetSummary()
	if !route.Spec.GetCustom() {
		d.addInputs(operation, route)
	}
	if operation["responses"] == nil {
		operation["responses"] = d.responses(route.Call.Response)
	}
	child(operation, "responses")["default"] = ref("responses", "Error")

	var shared []any
	for _, name := range route.Variables {
		if name == "fleet" {
			shared = append(shared, ref("parameters", name))
		} else {
			shared = append(shared, object{"name": name, "in": "path", "required": true, "schema": object{"type": "string"}})
		}
	}
	if route.Call.Spec.GetFormats() {
		shared = append(shared, ref("parameters", "format"))
	}
	item := child(d.paths, strings.ReplaceAll(route.Path, "...", ""))
	item[strings.ToLower(route.Method)] = operation
	switch {
	case shared == nil:
	case route.Call.Spec.GetFormats() && len(route.Call.Routes) == 1: // another call on the path may take no format
		item["parameters"] = shared[:len(shared)-1]
		operation["parameters"] = append(operation["parameters"].([]any), ref("parameters", "format"))
	default:
		item["parameters"] = shared
	}
}

func (d *document) addInputs(operation object, route *schema.Route) {
	inputs := route.Inputs()
	switch _, inBody := route.Takes(); {
	case len(inputs) == 0:
	case inBody:
		operation["requestBody"] = d.requestBody(route.Call, inputs, child(operation, "x-properties"))
		delete(operation, "x-properties")
	default:
		written, _ := operation["parameters"].([]any)
		operation["parameters"] = d.parametersOf(inputs, written)
	}
}

// parametersOf lists the parameters for some fields. One that is written by hand takes the place of its namesake.
func (d *document) parametersOf(fields []*schema.Field, written []any) (list []any) {
	for _, f := range fields {
		i := slices.IndexFunc(written, func(p any) bool { return p.(object)["name"] == f.Name })
		switch {
		case i >= 0:
			list = append(list, written[i])
		case f.Kind == schema.Point:
			list = append(list, ref("parameters", "lat"), ref("parameters", "lon"))
		case f.Name == "vehicle" && f.Desc.ContainingOneof() != nil:
			list = append(list, ref("parameters", "vehicle"))
		case reflect.DeepEqual(d.parameter(f), d.parameters[f.Name]):
			list = append(list, ref("parameters", f.Name))
		default:
			list = append(list, d.parameter(f))
		}
		if f.Name == "area" {
			for _, name := range []string{"bbox", "lat", "lon", "radius", "vehicle"} {
				list = append(list, ref("parameters", name))
			}
		}
	}
	return list
}

func (d *document) parameter(f *schema.Field) object {
	p := object{"name": f.Name, "in": "query"}
	if f.Kind == schema.Where || f.Kind == schema.Area {
		p["content"] = inJSON(d.schemaOf(f))
		return p
	}
	p["schema"] = d.schemaOf(f)
	if f.Kind == schema.Box || f.List {
		p["explode"] = false
	}
	return p
}

func (d *document) requestBody(call *schema.Call, inputs []*schema.Field, written object) object {
	body, name := d.objectOf(inputs), call.Spec.GetBodySchema()
	maps.Copy(child(body, "properties"), written)
	if name == "" {
		return object{"content": inJSON(body)}
	}
	if d.schemas[name] != nil { // the same as an answer's
		return object{"content": inJSON(ref("schemas", name))}
	}
	body["additionalProperties"] = false
	if call.Request.Field("area") != nil && call.Request.Field("center") == nil {
		body["required"] = []string{"area"}
	}
	d.schemas[name] = body
	return object{"required": true, "content": inJSON(ref("schemas", name))}
}

// responses describes an answer that is its call's response in JSON.
func (d *document) responses(response *schema.Message) object {
	if len(response.Fields) == 0 {
		return object{"204": object{"description": "Done."}}
	}
	body := d.objectOf(response.Flat())
	if !strings.HasSuffix(response.Name, "Response") {
		d.schemas[response.Name], body = body, ref("schemas", response.Name)
	}
	return object{"200": object{"description": "The answer.", "content": inJSON(body)}}
}
