package schema

import (
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
)

// Message describes a message.
type Message struct {
	Type protoreflect.MessageType
	Name string
	// Fields are in the order of their declaration, and Added are those of them that the first release lacks.
	Fields, Added []*Field

	checked []*Field
}

// firstRelease has the highest field number that each query, and the settings, had in the first release. Those fields
// have places of their own in what processes send and store. Later ones travel in the message itself, so this table
// never changes.
var firstRelease = map[protoreflect.Name]protoreflect.FieldNumber{
	"GetVehicleRequest": 4, "ListVehiclesRequest": 8, "WithinRequest": 12, "NearestRequest": 11, "DensityRequest": 8,
	"Settings": 8,
}

// Kind is how users spell a field's values.
type Kind string

// The kinds of field.
const (
	Bool     Kind = "bool"
	Integer  Kind = "integer"
	Number   Kind = "number"
	Text     Kind = "text"
	Bytes    Kind = "bytes"
	Enum     Kind = "enum"
	Duration Kind = "duration"
	Time     Kind = "time"
	Moment   Kind = "moment"
	Box      Kind = "box"
	Point    Kind = "point"
	Area     Kind = "area"
	Where    Kind = "where"
	Object   Kind = "object"
)

var messageKinds = map[protoreflect.Name]Kind{"Moment": Moment, "Box": Box, "Point": Point, "Area": Area, "Condition": Where}

// Field describes a field.
type Field struct {
	// Name is its name in JSON and in a URL.
	Name string
	Kind Kind
	// List says that it has many values of its kind. A Where is one value.
	List bool
	// Added says that the first release lacks it.
	Added bool
	Desc  protoreflect.FieldDescriptor
	Spec  *reckonv1.FieldSpec
	// Words are the spellings of an Enum's values from 1 on, or the choices of a Text.
	Words []string
	// Default is the spec's, or else zero. It is invalid for a message or a list.
	Default protoreflect.Value
	// Min and Max are its range, in milliseconds for a Duration. They are infinite if the spec has none.
	Min, Max float64
	// Object describes the message of an Object.
	Object *Message
}

func describe(desc protoreflect.MessageDescriptor) *Message {
	if m := messages[desc]; m != nil {
		return m
	}
	m := &Message{Name: string(desc.Name())}
	messages[desc] = m
	// The entries of a map have no Go type, and are never made.
	m.Type, _ = protoregistry.GlobalTypes.FindMessageByName(desc.FullName())
	for i := range desc.Fields().Len() {
		f := newField(desc.Fields().Get(i))
		m.Fields = append(m.Fields, f)
		if f.Added {
			m.Added = append(m.Added, f)
		}
		if f.needsCheck() {
			m.checked = append(m.checked, f)
		}
	}
	return m
}

func newField(desc protoreflect.FieldDescriptor) *Field {
	f := &Field{Desc: desc, Spec: specOf(desc), Added: desc.Number() > firstRelease[desc.Parent().Name()]}
	name, isMillis := strings.CutSuffix(string(desc.Name()), "_ms")
	f.Name, f.Kind, f.Words = name, kindOf(desc), f.Spec.GetChoices()
	f.List = desc.IsList() && f.Kind != Where
	switch {
	case isMillis && f.Spec.GetTime():
		f.Kind = Time
	case isMillis:
		f.Kind = Duration
	case f.Kind == Object:
		f.Object = describe(desc.Message())
	case f.Kind == Enum:
		prefix := snakeCase(string(desc.Enum().Name())) + "_"
		for i, values := 1, desc.Enum().Values(); i < values.Len(); i++ {
			word := strings.ToLower(string(values.ByNumber(protoreflect.EnumNumber(i)).Name()))
			f.Words = append(f.Words, strings.TrimPrefix(word, prefix))
		}
	}
	if err := f.readValues(); err != nil {
		panic(fmt.Sprintf("schema: %s: %v", desc.FullName(), err))
	}
	return f
}

func specOf(desc protoreflect.FieldDescriptor) *reckonv1.FieldSpec {
	own := proto.GetExtension(desc.Options(), reckonv1.E_Spec).(*reckonv1.FieldSpec)
	if own.GetSameAs() == "" {
		return own
	}
	name := desc.ParentFile().Package().Append(protoreflect.Name(own.GetSameAs())).Append(desc.Name())
	other, err := protoregistry.GlobalFiles.FindDescriptorByName(name)
	if err != nil {
		panic(fmt.Sprintf("schema: %s is the same as %s, which does not exist", desc.FullName(), name))
	}
	spec := &reckonv1.FieldSpec{}
	proto.Merge(spec, specOf(other.(protoreflect.FieldDescriptor)))
	proto.Merge(spec, own)
	return spec
}

func kindOf(desc protoreflect.FieldDescriptor) Kind {
	switch desc.Kind() {
	case protoreflect.BoolKind:
		return Bool
	case protoreflect.DoubleKind, protoreflect.FloatKind:
		return Number
	case protoreflect.StringKind:
		return Text
	case protoreflect.BytesKind:
		return Bytes
	case protoreflect.EnumKind:
		return Enum
	case protoreflect.MessageKind:
		if kind, ok := messageKinds[desc.Message().Name()]; ok {
			return kind
		}
		return Object
	}
	return Integer
}

// Field returns the field that users know by a name, or nil.
func (m *Message) Field(name string) *Field {
	if i := slices.IndexFunc(m.Fields, func(f *Field) bool { return f.Name == name }); i >= 0 {
		return m.Fields[i]
	}
	return nil
}

// Flat returns the fields as JSON has them: an inline one gives way to its own.
func (m *Message) Flat() (fields []*Field) {
	for _, f := range m.Fields {
		if f.Spec.GetInline() {
			fields = append(fields, f.Object.Fields...)
		} else {
			fields = append(fields, f)
		}
	}
	return fields
}

// CopyShared sets each field of into that from has under the same name. The two then share what the fields point to.
func CopyShared(into, from proto.Message) {
	target := into.ProtoReflect()
	from.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		if same := target.Descriptor().Fields().ByName(field.Name()); same != nil {
			target.Set(same, value)
		}
		return true
	})
}

// GoName is the field's name in Go structs that are not generated by protoc: "max_speed" is MaxSpeed.
func (f *Field) GoName() string {
	words := strings.Split(f.Name, "_")
	for i, word := range words {
		switch word {
		case "id", "ttl", "url":
			words[i] = strings.ToUpper(word)
		case "bbox":
			words[i] = "BBox"
		default:
			words[i] = strings.ToUpper(word[:1]) + word[1:]
		}
	}
	return strings.Join(words, "")
}

// Flag is the name of the field's flag, or "" if it has none.
func (f *Field) Flag() string {
	if f.Spec.GetHelp() == "" || f.Spec.GetNoFlag() {
		return ""
	}
	return strings.ReplaceAll(f.Name, "_", "-")
}

// Description is the field's help as plain text.
func (f *Field) Description() string { return strings.ReplaceAll(f.Spec.GetHelp(), "`", "") }
