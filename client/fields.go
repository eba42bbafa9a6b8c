package client

import (
	"encoding/json"
	"reflect"
	"strings"
	"time"
	"unicode"
)

// fields is a request as the server takes it.
type fields map[string]any

// fieldsOf spells a query or a Change. Each field goes by its name in lower case with underscores, unless it has the
// zero value, which stands for the server's default.
func fieldsOf(request any) fields {
	f, hasCenter := fields{}, false
	for field, value := range reflect.ValueOf(request).Fields() {
		hasCenter = hasCenter || field.Name == "Center"
		if !value.IsZero() && field.Name != "ID" { // which is in the path
			f.set(apiName(field.Name), reflect.Indirect(value))
		}
	}
	if hasCenter && f["lat"] == nil && f["vehicle"] == nil && f["area"] == nil {
		f["lat"], f["lon"] = 0, 0
	}
	return f
}

func (f fields) set(name string, value reflect.Value) {
	switch v := value.Interface().(type) {
	case Moment:
		f[name] = v.text
	case Area:
		f[name] = v.value
	case Point:
		f["lat"], f["lon"] = v.Lat, v.Lon
	case time.Duration:
		f[name] = v.String()
	case Where:
		if len(v) > 0 {
			f[name] = v
		}
	default:
		f[name] = v
		if value.Kind() == reflect.String {
			f[name] = value.String()
		}
	}
}

// apiName turns MaxSpeed into max_speed, and TTL into ttl.
func apiName(goName string) string {
	var name strings.Builder
	for i, c := range goName {
		if i > 0 && unicode.IsUpper(c) && unicode.IsLower(rune(goName[i-1])) {
			name.WriteByte('_')
		}
		name.WriteRune(unicode.ToLower(c))
	}
	return name.String()
}

// settingsJSON reads Settings as the server spells them.
type settingsJSON Settings

func (s *settingsJSON) UnmarshalJSON(text []byte) error {
	var given map[string]json.RawMessage
	if err := json.Unmarshal(text, &given); err != nil {
		return err
	}
	for field, value := range reflect.ValueOf(s).Elem().Fields() {
		into := value.Addr().Interface()
		if d, ok := into.(*time.Duration); ok {
			into = (*duration)(d)
		}
		if text, ok := given[apiName(field.Name)]; ok {
			if err := json.Unmarshal(text, into); err != nil {
				return err
			}
		}
	}
	return nil
}

// duration is a time.Duration that JSON spells as "10m".
type duration time.Duration

func (d *duration) MarshalText() ([]byte, error) { return []byte(time.Duration(*d).String()), nil }

func (d *duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	*d = duration(parsed)
	return err
}
