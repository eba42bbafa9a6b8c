// Package schematest makes messages from the schema, so that a test covers the fields that are added after it.
package schematest

import (
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// Fill sets the fields of a message to values that the schema allows, and that are not their defaults.
func Fill(message proto.Message, fields []*schema.Field) {
	m := message.ProtoReflect()
	for _, f := range fields {
		switch {
		case f.Desc.IsList():
			list := m.Mutable(f.Desc).List()
			list.Append(list.NewElement())
		case f.Desc.Message() != nil:
			m.Mutable(f.Desc)
		case f.Kind == schema.Bool:
			m.Set(f.Desc, protoreflect.ValueOfBool(true))
		case f.Kind == schema.Enum:
			m.Set(f.Desc, protoreflect.ValueOfEnum(protoreflect.EnumNumber(len(f.Words))))
		case f.Words != nil:
			other := slices.IndexFunc(f.Words, func(word string) bool { return word != f.Spec.GetDefault() })
			m.Set(f.Desc, protoreflect.ValueOfString(f.Words[other]))
		case f.Kind == schema.Text:
			m.Set(f.Desc, protoreflect.ValueOfString("text"))
		default:
			m.Set(f.Desc, f.ValueOf(min(max(f.Min, 0)+7, f.Max)))
		}
	}
}

// Settings returns settings of which none has its default.
func Settings() model.Settings {
	message := &reckonv1.Settings{}
	Fill(message, schema.Settings.Fields)
	return model.Settings{}.Patched(model.PatchOf(message))
}
