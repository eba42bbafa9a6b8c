package httpapi

import (
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/reckon-fleet/reckon/internal/model/schema"
	"github.com/reckon-fleet/reckon/internal/platform/access"
)

func keys(object gjson.Result) []string { return slices.Sorted(maps.Keys(object.Map())) }

// resolve follows a $ref, if node is one.
func resolve(node gjson.Result) gjson.Result {
	if ref := node.Get("$ref"); ref.Exists() {
		return gjson.GetBytes(document, strings.ReplaceAll(strings.TrimPrefix(ref.Str, "#/"), "/", "."))
	}
	return node
}

func TestSchemaListsExactlyTheRoutes(t *testing.T) {
	if !json.Valid(document) {
		t.Fatal("openapi.json is not JSON")
	}
	described := map[string]gjson.Result{}
	for path, item := range gjson.GetBytes(document, "paths").Map() {
		for method, operation := range item.Map() {
			if method != "parameters" {
				described[strings.ToUpper(method)+" "+path] = operation
			}
		}
	}
	for _, route := range routes {
		name := route.method + " " + strings.ReplaceAll(route.path, "...", "")
		operation, ok := described[name]
		if open := operation.Get("security").Raw == "[]"; !ok || open != (route.need == access.None) {
			t.Errorf("%s is not in openapi.json, or differs there in needing a token", name)
		}
		delete(described, name)
	}
	for name := range described {
		t.Errorf("%s is in openapi.json, and is no route", name)
	}
}

func TestSchemaListsExactlyTheFields(t *testing.T) {
	paths := gjson.GetBytes(document, "paths").Map()
	for path, call := range map[string]string{
		"/within": "Within", "/nearest": "Nearest", "/vehicles": "ListVehicles", "/vehicles/{id}": "GetVehicle",
		"/density": "Density", "/events": "ListEvents",
	} {
		form := formOf(schema.CallNamed(call).Routes[0]) // the POST, if there is one
		item := paths[fleetPath+path]
		var params []string
		for _, param := range append(item.Get("parameters").Array(), item.Get("get.parameters").Array()...) {
			param = resolve(param)
			if param.Get("in").Str == "query" {
				params = append(params, param.Get("name").Str)
			}
		}
		slices.Sort(params)
		if !slices.Equal(params, slices.Sorted(maps.Keys(form.URL))) {
			t.Errorf("GET %s has the parameters %v in openapi.json", path, params)
		}
		body := resolve(item.Get("post.requestBody.content.application/json.schema")).Get("properties")
		if item.Get("post").Exists() && !slices.Equal(keys(body), slices.Sorted(maps.Keys(form.Body))) {
			t.Errorf("POST %s has the fields %v in openapi.json", path, keys(body))
		}
	}
	options := paths[fleetPath+"/reports"].Get("post.parameters.#.name").Array()
	if !slices.EqualFunc(options, readingOptions, func(got gjson.Result, want string) bool { return got.Str == want }) {
		t.Errorf("POST /reports has the parameters %v in openapi.json", options)
	}
	settings := keys(gjson.GetBytes(document, "components.schemas.Fleet.properties"))
	if !slices.Equal(settings, slices.Sorted(maps.Keys(formOf(schema.CallNamed("PutFleet").Routes[0]).Body))) {
		t.Errorf("a fleet has the fields %v in openapi.json", settings)
	}
}

func TestSchemaReferencesResolve(t *testing.T) {
	for _, ref := range regexp.MustCompile(`\{\s*"\$ref":[^}]*\}`).FindAll(document, -1) {
		if !resolve(gjson.ParseBytes(ref)).Exists() {
			t.Errorf("%s leads nowhere", ref)
		}
	}
}
