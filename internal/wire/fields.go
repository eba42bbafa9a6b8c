package wire

import (
	"strings"
	"sync"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
)

// CheckFields refuses a message that holds, at any depth, a field or an enum value that this program does not know, or
// one that is marked with a higher level than the cluster's.
func CheckFields(message proto.Message, cluster Level) error {
	return fieldCheck{cluster: cluster, strict: true}.message(message.ProtoReflect())
}

// CheckLevel is CheckFields for a user's request. It lets unknown fields pass, as protobuf's users expect.
func CheckLevel(request proto.Message, cluster Level) error {
	if cluster >= MaxLevel {
		return nil
	}
	return fieldCheck{cluster: cluster}.message(request.ProtoReflect())
}

type fieldCheck struct {
	cluster Level
	// strict refuses what is unknown.
	strict bool
}

// message runs for every query at every shard. It goes through the declared fields because Range would allocate.
func (c fieldCheck) message(m protoreflect.Message) error {
	if unknown := m.GetUnknown(); c.strict && len(unknown) > 0 {
		number, _, _ := protowire.ConsumeTag(unknown)
		return unknownf("field %d of %s", number, m.Descriptor().Name())
	}
	for fields, i := m.Descriptor().Fields(), 0; i < fields.Len(); i++ {
		field := fields.Get(i)
		kind := field.Kind()
		isPlain := kind != protoreflect.MessageKind && kind != protoreflect.EnumKind
		if isPlain && c.cluster >= MaxLevel || !m.Has(field) {
			continue
		}
		err := c.level(field)
		if err == nil && !isPlain {
			err = c.field(field, m.Get(field))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c fieldCheck) field(field protoreflect.FieldDescriptor, value protoreflect.Value) error {
	switch {
	case field.IsMap():
		return c.entries(field.MapValue(), value.Map())
	case field.IsList():
		for list, i := value.List(), 0; i < list.Len(); i++ {
			if err := c.value(field, list.Get(i)); err != nil {
				return err
			}
		}
		return nil
	}
	return c.value(field, value)
}

func (c fieldCheck) entries(field protoreflect.FieldDescriptor, entries protoreflect.Map) error {
	for _, value := range entries.Range {
		if err := c.value(field, value); err != nil {
			return err
		}
	}
	return nil
}

func (c fieldCheck) value(field protoreflect.FieldDescriptor, value protoreflect.Value) error {
	switch {
	case field.Message() != nil:
		return c.message(value.Message())
	case field.Enum() == nil:
		return nil
	}
	if known := field.Enum().Values().ByNumber(value.Enum()); known != nil {
		return c.level(known)
	}
	if c.strict {
		return unknownf("value %d of %s", value.Enum(), field.Enum().Name())
	}
	return nil
}

func (c fieldCheck) level(d protoreflect.Descriptor) error {
	if c.cluster >= MaxLevel {
		return nil
	}
	return c.cluster.Require(markedLevels()[d], strings.TrimSuffix(string(d.Name()), "_ms"))
}

// markedLevels holds the levels of the fields and enum values of Reckon's messages. It is a table of constants, built
// at its first use because the messages are not registered yet when variables are initialised.
var markedLevels = sync.OnceValue(func() levelTable {
	table := levelTable{}
	protoregistry.GlobalFiles.RangeFiles(func(file protoreflect.FileDescriptor) bool {
		if strings.HasPrefix(string(file.Package()), "reckon.") {
			table.add(file.Messages(), file.Enums())
		}
		return true
	})
	return table
})

type levelTable map[protoreflect.Descriptor]Level

func (t levelTable) add(messages protoreflect.MessageDescriptors, enums protoreflect.EnumDescriptors) {
	for i := range enums.Len() {
		for values, k := enums.Get(i).Values(), 0; k < values.Len(); k++ {
			t[values.Get(k)] = MarkedLevel(values.Get(k))
		}
	}
	for i := range messages.Len() {
		message := messages.Get(i)
		for fields, k := message.Fields(), 0; k < fields.Len(); k++ {
			t[fields.Get(k)] = MarkedLevel(fields.Get(k))
		}
		t.add(message.Messages(), message.Enums())
	}
}

// MarkedLevel returns the level in the options of a field, an enum value or a call.
func MarkedLevel(d protoreflect.Descriptor) Level {
	option := reckonv1.E_Level
	switch d.(type) {
	case protoreflect.EnumValueDescriptor:
		option = reckonv1.E_ValueLevel
	case protoreflect.MethodDescriptor:
		option = reckonv1.E_CallLevel
	}
	return LevelOf(proto.GetExtension(d.Options(), option).(uint32))
}
