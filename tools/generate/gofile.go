package main

import (
	"bytes"
	"embed"
	"fmt"
	"go/format"
	"strconv"
	"strings"
	"text/template"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

//go:embed *.tmpl
var templates embed.FS

// goKinds has the Go type of each kind of setting, and the method of schema.Field that checks it.
var goKinds = map[schema.Kind]struct{ name, check string }{
	schema.Bool: {"bool", ""}, schema.Number: {"float64", "CheckNumber"}, schema.Text: {"string", "CheckText"},
	schema.Duration: {"time.Duration", "CheckDuration"},
}

// goFile fills a template with the settings.
func goFile(name string) ([]byte, error) {
	for _, f := range schema.Settings.Fields {
		if _, known := goKinds[f.Kind]; !known || f.List || !f.Desc.HasPresence() || f.Description() == "" {
			return nil, fmt.Errorf("the setting %s must be an optional bool, double, string or duration, with help", f.Name)
		}
	}
	file, err := template.New(name).Funcs(template.FuncMap{
		"type":      func(f *schema.Field) string { return goKinds[f.Kind].name },
		"check":     func(f *schema.Field) string { return goKinds[f.Kind].check },
		"protoName": func(f *schema.Field) string { return camelCase(string(f.Desc.Name())) },
		"word":      func(word string) string { return strings.Replace(camelCase(word), "Tpr", "TPR", 1) },
		"max":       func(f *schema.Field) string { return literal(f, f.Spec.GetMax()) },
		"default":   func(f *schema.Field) string { return literal(f, f.Spec.GetDefault()) },
	}).ParseFS(templates, name)
	if err != nil {
		return nil, err
	}
	var source bytes.Buffer
	err = file.Execute(&source, map[string]*schema.Message{
		"Settings": schema.Settings, "Within": schema.Of(&reckonv1.WithinRequest{}),
		"Nearest": schema.Of(&reckonv1.NearestRequest{}), "Density": schema.Of(&reckonv1.DensityRequest{}),
	})
	if err != nil {
		return nil, err
	}
	return format.Source(source.Bytes())
}

func camelCase(name string) string {
	words := strings.Split(name, "_")
	for i, word := range words {
		words[i] = strings.ToUpper(word[:1]) + word[1:]
	}
	return strings.Join(words, "")
}

// literal spells a value of a field's spec in Go.
func literal(f *schema.Field, text string) string {
	switch f.Kind {
	case schema.Text:
		return strconv.Quote(text)
	case schema.Duration:
		for _, unit := range [][2]string{{"ms", "Millisecond"}, {"s", "Second"}, {"m", "Minute"}, {"h", "Hour"}} {
			if count, ok := strings.CutSuffix(text, unit[0]); ok {
				return count + " * time." + unit[1]
			}
		}
	}
	return text
}
