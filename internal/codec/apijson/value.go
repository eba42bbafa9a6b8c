package apijson

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/reckon-fleet/reckon/internal/model"
)

// Value is a JSON value, or the text of a URL's parameter or of a flag, with the name to use in errors.
type Value struct {
	name string
	json gjson.Result
	// bare says that the value came as text, which may spell a number, a boolean or JSON.
	bare bool
}

// Parse checks that text is one JSON value, and copies it. An empty name stands for a request's body.
func Parse(name string, text []byte) (Value, error) {
	v := Value{name: name}
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	switch {
	case !utf8.Valid(text):
		return v, v.Errorf("is not UTF-8 text")
	case tooDeep(text):
		return v, v.Errorf("is nested deeper than the limit of %d", model.MaxJSONDepth)
	case !gjson.ValidBytes(text):
		return v, v.Errorf("is not valid JSON%s", syntaxFault(text))
	}
	v.json = gjson.ParseBytes(bytes.TrimSpace(text))
	return v, nil
}

// Text is the value of a URL's parameter or of a flag.
func Text(name, text string) Value {
	return Value{name: name, json: gjson.Result{Type: gjson.String, Str: text}, bare: true}
}

func tooDeep(text []byte) bool {
	depth, quoted := 0, false
	for i := 0; i < len(text) && depth <= model.MaxJSONDepth; i++ {
		switch c := text[i]; {
		case c == '"':
			quoted = !quoted
		case quoted && c == '\\':
			i++
		case !quoted && (c == '{' || c == '['):
			depth++
		case !quoted && (c == '}' || c == ']'):
			depth--
		}
	}
	return depth > model.MaxJSONDepth
}

// syntaxFault asks encoding/json, which is slower than gjson but says where and why.
func syntaxFault(text []byte) string {
	if e, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(struct{}))); ok {
		return fmt.Sprintf(": %v, at byte %d", e, e.Offset)
	}
	return ""
}

// Errorf makes an Invalid error that starts with the value's name.
func (v Value) Errorf(format string, args ...any) error {
	name := v.name
	if name == "" {
		name = "the body"
	}
	return model.Errorf(model.Invalid, "%s %s", name, fmt.Sprintf(format, args...))
}

func (v Value) mustBe(what string) error {
	shown := v.json.Raw
	if v.json.Type == gjson.String {
		shown = strconv.Quote(Clip(v.json.Str))
	} else {
		shown = Clip(strings.Join(strings.Fields(shown[:min(len(shown), 1<<10)]), " "))
	}
	return v.Errorf("must be %s, not %s", what, shown)
}

// Clip shortens users' text for a message.
func Clip(text string) string {
	const most = 80
	if len(text) <= most {
		return text
	}
	return strings.ToValidUTF8(text[:most], "") + "…"
}

// structured reads bare text as JSON.
func (v Value) structured() (Value, error) {
	if v.bare {
		return Parse(v.name, []byte(v.json.Str))
	}
	return v, nil
}

func (v Value) child(name string, value gjson.Result) Value {
	if v.name != "" {
		name = v.name + "." + name
	}
	return Value{name: name, json: value}
}

// Number reads a finite number.
func (v Value) Number() (float64, error) {
	x, ok := v.json.Num, v.json.Type == gjson.Number
	if v.bare {
		x, ok = parseDecimal(v.json.Str)
	}
	if !ok || math.IsInf(x, 0) {
		return 0, v.mustBe("a finite number")
	}
	return x, nil
}

// parseDecimal leaves out what else ParseFloat takes: "NaN", "Inf" and hexadecimal.
func parseDecimal(text string) (float64, bool) {
	text = strings.TrimSpace(text)
	x, err := strconv.ParseFloat(text, 64)
	return x, err == nil && strings.Trim(text, "0123456789+-.eE") == ""
}

// Count reads a whole number from 1 to a limit.
func (v Value) Count(limit int) (int, error) {
	x, err := v.Number()
	if err != nil || x != math.Trunc(x) || x < 1 || x > float64(limit) {
		return 0, v.mustBe(fmt.Sprintf("a whole number from 1 to the limit of %d", limit))
	}
	return int(x), nil
}

// Bool reads true or false. In a URL, a parameter without a value is true.
func (v Value) Bool() (bool, error) {
	if v.json.IsBool() {
		return v.json.Bool(), nil
	}
	if b, err := strconv.ParseBool(v.json.Str); v.bare && (err == nil || v.json.Str == "") {
		return b || v.json.Str == "", nil
	}
	return false, v.mustBe("true or false")
}

// Text reads a string.
func (v Value) Text() (string, error) {
	if v.json.Type != gjson.String {
		return "", v.mustBe("a string")
	}
	return v.json.Str, nil
}

// Texts reads an array of strings, which in a URL is a list with commas.
func (v Value) Texts() (texts []string, err error) {
	if v.bare {
		return strings.Split(v.json.Str, ","), nil
	}
	err = v.elements("an array of strings", func(element Value) error {
		text, err := element.Text()
		texts = append(texts, text)
		return err
	})
	return texts, err
}

// ID reads a vehicle's id: a string, or a number, which stands for its digits.
func (v Value) ID() (string, error) {
	if id := v.scalar(); id != "" {
		return id, nil
	}
	return "", v.mustBe("a vehicle's id")
}

// Choice reads one of some words, and returns its place among them.
func (v Value) Choice(words ...string) (int, error) {
	for i, word := range words {
		if v.json.Str == word {
			return i, nil
		}
	}
	return 0, v.mustBe(oneOf(words))
}

// scalar is the text of a string or the digits of a number, and otherwise empty.
func (v Value) scalar() string {
	if v.json.Type == gjson.Number {
		return v.json.Raw
	}
	return v.json.Str
}

func oneOf(words []string) string {
	if last := len(words) - 1; last > 0 {
		return strings.Join(words[:last], ", ") + " or " + words[last]
	}
	return strings.Join(words, "")
}
