package main

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/oasdiff/oasdiff/checker"
	"github.com/oasdiff/oasdiff/diff"
	"github.com/oasdiff/oasdiff/load"
)

// openAPIBreaks lists what oasdiff calls an error or a warning. A removed parameter or field is only a warning to it,
// but Reckon refuses what it does not know.
func openAPIBreaks(released, current string) (breaks []string, err error) {
	before, err := openAPIOf(released)
	if err != nil {
		return nil, err
	}
	after, err := openAPIOf(current)
	if err != nil {
		return nil, err
	}
	differences, sources, err := diff.GetWithOperationsSourcesMap(diff.NewConfig(), before, after)
	if err != nil {
		return nil, err
	}
	config := checker.NewConfig(checker.GetAllChecks(), checker.WithSeverityLevels(map[string]checker.Level{
		// A client may rely on a field that is sent only in some answers, and generated clients name their calls by id.
		checker.ResponseOptionalPropertyRemovedId: checker.ERR,
		checker.APIOperationIdRemovedId:           checker.ERR,
	}))
	for _, change := range checker.CheckBackwardCompatibilityUntilLevel(config, differences, sources, checker.WARN) {
		text := change.GetUncolorizedText(checker.NewDefaultLocalizer())
		breaks = append(breaks, fmt.Sprintf("%s %s: %s", change.GetOperation(), change.GetPath(), text))
	}
	return breaks, nil
}

// openAPIOf reads the document that a tree's server embeds. Its folder differs between releases.
func openAPIOf(dir string) (*load.SpecInfo, error) {
	var found []string
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (entry.Name() == ".git" || entry.Name() == "testdata"):
			return fs.SkipDir
		case entry.Name() == "openapi.json":
			found = append(found, path)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if len(found) != 1 {
		return nil, fmt.Errorf("want one openapi.json in %s, and found %q", dir, found)
	}
	document, err := os.ReadFile(found[0])
	if err != nil {
		return nil, err
	}
	// Flattening makes it the same whether a parameter or a property is declared in place or shared.
	return load.NewSpecInfoFromData(openapi3.NewLoader(), document, found[0], load.WithFlattenAllOf(), load.WithFlattenParams())
}
