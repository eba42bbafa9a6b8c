package apijson

import (
	"maps"
	"net/url"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/reckon-fleet/reckon/internal/model"
)

// Fields says how each field of a request is read into a T. Any other field is refused by name, as is one given twice.
type Fields[T any] map[string]func(into *T, v Value) error

// Read reads a JSON object. A null is the same as leaving the field out.
func (f Fields[T]) Read(object Value, into *T) error {
	seen := make([]string, 0, 16)
	return object.members(func(name string, value gjson.Result) error {
		v, read := object.child(Clip(name), value), f[name]
		switch {
		case read == nil:
			return f.unknown("field", v.name)
		case slices.Contains(seen, name):
			return v.Errorf("is given twice")
		}
		seen = append(seen, name)
		if value.Type == gjson.Null {
			return nil
		}
		return read(into, v)
	})
}

// ReadParams reads the parameters of a URL.
func (f Fields[T]) ReadParams(params url.Values, into *T) error {
	if len(params) == 0 {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(params)) { // sorted, so that one URL always gets one error
		v, read := Text(name, params.Get(name)), f[name]
		switch {
		case read == nil:
			return f.unknown("parameter", Clip(name))
		case len(params[name]) > 1:
			return v.Errorf("is given twice")
		}
		if err := read(into, v); err != nil {
			return err
		}
	}
	return nil
}

func (f Fields[T]) unknown(kind, name string) error {
	return Unknown(kind, name, slices.Sorted(maps.Keys(f)))
}

// Unknown refuses a field or a parameter, and lists those that are known.
func Unknown(kind, name string, known []string) error {
	if len(known) == 0 {
		return model.Errorf(model.Invalid, "unknown %s %q; this call takes none", kind, name)
	}
	return model.Errorf(model.Invalid, "unknown %s %q; use %s", kind, name, oneOf(known))
}

// Has reports whether v is an object with a field of this plain name that is not null.
func (v Value) Has(name string) bool { return v.json.IsObject() && v.json.Get(name).Type != gjson.Null }

// Optional turns what a Value's method returns into a pointer, for a field that may be left out.
func Optional[T any](value T, err error) (*T, error) { return &value, err }

func (v Value) members(visit func(name string, value gjson.Result) error) (err error) {
	if !v.json.IsObject() {
		return v.mustBe("a JSON object")
	}
	v.json.ForEach(func(key, value gjson.Result) bool {
		err = visit(key.Str, value)
		return err == nil
	})
	return err
}

// elements visits an array's elements, which keep its name. What says what the array should have been.
func (v Value) elements(what string, visit func(Value) error) (err error) {
	if !v.json.IsArray() {
		return v.mustBe(what)
	}
	v.json.ForEach(func(_, value gjson.Result) bool {
		err = visit(Value{name: v.name, json: value})
		return err == nil
	})
	return err
}
