package main

import (
	"bytes"
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
)

func TestGeneratedFilesAreCurrent(t *testing.T) {
	for path, generate := range outputs {
		want, err := generate()
		got, readErr := os.ReadFile("../../" + path)
		if err := errors.Join(err, readErr); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s is out of date; run go generate ./api/... (%v)", path, err)
		}
	}
}

func load(t *testing.T) *openapi3.T {
	text, err := openAPI()
	if err != nil {
		t.Fatal(err)
	}
	document, err := openapi3.NewLoader().LoadFromData(text)
	if err != nil {
		t.Fatal(err)
	}
	return document
}

func TestOpenAPIIsValid(t *testing.T) {
	document := load(t)
	if err := document.Validate(t.Context()); err != nil {
		t.Fatal(err)
	}
	document.Paths.Value("/v1/fleets/{fleet}/within").Parameters = nil
	if document.Validate(t.Context()) == nil {
		t.Error("a path without its parameters passes too")
	}
}

// Generated clients name their types after these, and tools/compat compares only what the names stand for.
func TestReleasedComponentsKeepTheirNames(t *testing.T) {
	components := load(t).Components
	for name := range strings.FieldsSeq(`Lat Lon Box Time Moment Duration Limit K Consistency Scalar Where Area WithinQuery
		NearestQuery Report Outcome Vehicle Page Neighbours Fleet Fence Event Density Cluster Error`) {
		if components.Schemas[name] == nil {
			t.Errorf("there is no schema %s", name)
		}
	}
	for name := range strings.FieldsSeq(`fleet format lat lon vehicle at from to where consistency allow_partial limit cursor
		count_only`) {
		if components.Parameters[name] == nil {
			t.Errorf("there is no parameter %s", name)
		}
	}
}
