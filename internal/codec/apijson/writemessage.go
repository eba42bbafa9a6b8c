package apijson

import (
	"fmt"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// Message writes a message of the schema as JSON, by reflection. It is for answers that are small: those that hold
// vehicles, fences or events have writers of their own.
func Message(out Output, message proto.Message) error {
	e := newEncoder(out)
	e.b = append(appendObject(e.b, schema.Of(message), message.ProtoReflect()), '\n')
	return e.finish()
}

func appendObject(b []byte, described *schema.Message, m protoreflect.Message) []byte {
	return append(appendFields(append(b, '{'), described, m), '}')
}

func appendFields(b []byte, described *schema.Message, m protoreflect.Message) []byte {
	for _, f := range described.Fields {
		switch value := m.Get(f.Desc); {
		case !m.Has(f.Desc) && (f.Desc.HasPresence() || f.Name == "missing"): // only a partial answer has missing
		case f.Spec.GetInline():
			b = appendFields(b, f.Object, value.Message())
		case f.List:
			b = append(AppendString(separate(b), f.Name), ":["...)
			for i := range value.List().Len() {
				b = appendField(separate(b), f, value.List().Get(i))
			}
			b = append(b, ']')
		default:
			b = appendField(append(AppendString(separate(b), f.Name), ':'), f, value)
		}
	}
	return b
}

func appendField(b []byte, f *schema.Field, value protoreflect.Value) []byte {
	switch f.Kind {
	case schema.Text, schema.Duration:
		return AppendString(b, Spell(f, value))
	case schema.Bool, schema.Integer:
		return append(b, value.String()...)
	case schema.Number:
		return appendExact(b, value.Float())
	case schema.Time:
		return appendTime(b, value.Int())
	case schema.Box:
		return appendBox(b, *model.BoxOf(value.Message().Interface().(*reckonv1.Box)))
	case schema.Object:
		return appendObject(b, f.Object, value.Message())
	}
	panic(fmt.Sprintf("apijson: %s needs a writer of its own", f.Desc.FullName()))
}

// Spell returns a setting's value as users write it.
func Spell(f *schema.Field, value protoreflect.Value) string {
	switch f.Kind {
	case schema.Duration:
		return Duration(schema.Millis(value.Int()))
	case schema.Number:
		return string(appendExact(nil, value.Float()))
	}
	return value.String()
}

// Duration spells a duration as users would: "10m" and "720h", not "10m0s" and "720h0m0s".
func Duration(d time.Duration) string {
	text := d.String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}
