package main

import (
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
)

// wireBreaks compares the internal messages, which are stored and are sent between processes.
//
// Only their bytes are promised, so they may be renamed and moved, which buf's rules would refuse. The comparison starts
// at the roots, which must keep their names: the services' methods, and the messages that nothing else refers to. From
// there it pairs fields and enum values by number.
func wireBreaks(released, current string) ([]string, error) {
	before, err := descriptors(released)
	if err != nil {
		return nil, err
	}
	after, err := descriptors(current)
	if err != nil {
		return nil, err
	}
	roots := rootsOf(before)
	if len(roots) == 0 {
		return nil, errors.New("the release has no internal messages")
	}
	c := wireComparison{seen: map[[2]protoreflect.FullName]bool{}}
	for _, root := range roots {
		counterpart, _ := after.FindDescriptorByName(root.FullName()) // nil if there is none
		c.root(root, counterpart)
	}
	slices.Sort(c.breaks)
	return slices.Compact(c.breaks), nil
}

func descriptors(dir string) (*protoregistry.Files, error) {
	image, err := output(dir, "buf", "build", "--as-file-descriptor-set", "--output", "-")
	if err != nil {
		return nil, err
	}
	var set descriptorpb.FileDescriptorSet
	if err := proto.Unmarshal(image, &set); err != nil {
		return nil, err
	}
	return protodesc.NewFiles(&set)
}

// list is any of protoreflect's lists of descriptors.
type list[T any] interface {
	Len() int
	Get(int) T
}

func all[T any](l list[T]) []T {
	items := make([]T, l.Len())
	for i := range items {
		items[i] = l.Get(i)
	}
	return items
}

// rootsOf returns the internal methods, and the internal messages that no method and no other message refers to.
func rootsOf(files *protoregistry.Files) (roots []protoreflect.Descriptor) {
	var messages []protoreflect.MessageDescriptor
	referred := map[protoreflect.FullName]bool{}
	for file := range files.RangeFiles {
		if !isInternal(file.Path()) {
			continue
		}
		messages = append(messages, all(file.Messages())...)
		for _, service := range all(file.Services()) {
			for _, method := range all(service.Methods()) {
				roots = append(roots, method)
				referred[method.Input().FullName()], referred[method.Output().FullName()] = true, true
			}
		}
	}
	for i := 0; i < len(messages); i++ {
		messages = append(messages, all(messages[i].Messages())...)
		for _, field := range all(messages[i].Fields()) {
			if field.Message() != nil && field.Message() != messages[i] {
				referred[field.Message().FullName()] = true
			}
		}
	}
	for _, message := range messages {
		if !referred[message.FullName()] {
			roots = append(roots, message)
		}
	}
	return roots
}

type wireComparison struct {
	seen   map[[2]protoreflect.FullName]bool
	breaks []string
}

func (c *wireComparison) report(released protoreflect.Descriptor, format string, args ...any) {
	c.breaks = append(c.breaks, string(released.FullName())+": "+fmt.Sprintf(format, args...))
}

func (c *wireComparison) root(before, after protoreflect.Descriptor) {
	switch before := before.(type) {
	case protoreflect.MessageDescriptor:
		if after, ok := after.(protoreflect.MessageDescriptor); ok {
			c.message(before, after)
			return
		}
	case protoreflect.MethodDescriptor:
		if after, ok := after.(protoreflect.MethodDescriptor); ok {
			if before.IsStreamingClient() != after.IsStreamingClient() || before.IsStreamingServer() != after.IsStreamingServer() {
				c.report(before, "streams differently")
			}
			c.message(before.Input(), after.Input())
			c.message(before.Output(), after.Output())
			return
		}
	}
	c.report(before, "removed or renamed")
}

func (c *wireComparison) message(before, after protoreflect.MessageDescriptor) {
	pair := [2]protoreflect.FullName{before.FullName(), after.FullName()}
	if c.seen[pair] {
		return
	}
	c.seen[pair] = true
	for _, field := range all(before.Fields()) {
		counterpart, namesake := after.Fields().ByNumber(field.Number()), after.Fields().ByName(field.Name())
		switch {
		case namesake != nil && namesake.Number() != field.Number():
			c.report(field, "renumbered from %d to %d", field.Number(), namesake.Number())
		case counterpart == nil:
			c.report(field, "field %d removed", field.Number())
		case encodingOf(field) != encodingOf(counterpart):
			c.report(field, "changed from %s to %s", encodingOf(field), encodingOf(counterpart))
		case !slices.Equal(alternativesOf(field, before), alternativesOf(counterpart, before)):
			c.report(field, "shares its oneof with other fields")
		case field.Message() != nil:
			c.message(field.Message(), counterpart.Message())
		case field.Enum() != nil:
			c.enum(field.Enum(), counterpart.Enum())
		}
	}
}

// encodingOf spells what decides a field's bytes, and whether a zero is told from no value.
func encodingOf(field protoreflect.FieldDescriptor) string {
	switch {
	case field.Cardinality() == protoreflect.Repeated:
		return "repeated " + field.Kind().String()
	case field.HasPresence() && field.Message() == nil:
		return "optional " + field.Kind().String()
	}
	return field.Kind().String()
}

// alternativesOf returns the numbers of the released fields that setting this one clears.
func alternativesOf(field protoreflect.FieldDescriptor, released protoreflect.MessageDescriptor) (numbers []protoreflect.FieldNumber) {
	if oneof := field.ContainingOneof(); oneof != nil {
		for _, other := range all(oneof.Fields()) {
			if other != field && released.Fields().ByNumber(other.Number()) != nil {
				numbers = append(numbers, other.Number())
			}
		}
	}
	slices.Sort(numbers)
	return numbers
}

func (c *wireComparison) enum(before, after protoreflect.EnumDescriptor) {
	for _, value := range all(before.Values()) {
		if namesake := after.Values().ByName(value.Name()); namesake != nil && namesake.Number() != value.Number() {
			c.report(value, "renumbered from %d to %d", value.Number(), namesake.Number())
		} else if after.Values().ByNumber(value.Number()) == nil {
			c.report(value, "value %d removed", value.Number())
		}
	}
}
