package wire

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model/schema"
	"github.com/reckon-fleet/reckon/internal/testkit/alloctest"
)

// unmarked lists what has no level in a message, as paths of field numbers, since internal names may change.
func unmarked(path string, message protoreflect.MessageDescriptor, within []protoreflect.FullName) (paths []string) {
	if slices.Contains(within, message.FullName()) {
		return nil
	}
	for fields, i := message.Fields(), 0; i < fields.Len(); i++ {
		field := fields.Get(i)
		if MarkedLevel(field) > Level1 {
			continue
		}
		here := fmt.Sprintf("%s.%d", path, field.Number())
		paths = append(paths, here)
		if field.Message() != nil {
			paths = append(paths, unmarked(here, field.Message(), append(within, message.FullName()))...)
		}
		for k := 0; field.Enum() != nil && k < field.Enum().Values().Len(); k++ {
			if value := field.Enum().Values().Get(k); MarkedLevel(value) == Level1 {
				paths = append(paths, fmt.Sprintf("%s=%d", here, value.Number()))
			}
		}
	}
	return paths
}

func allUnmarked() (paths []string) {
	for _, root := range []proto.Message{&Command{}, &Read{}, &SnapshotHead{}, &SnapshotChunk{}} {
		message := root.ProtoReflect().Descriptor()
		paths = append(paths, unmarked(string(message.Name()), message, nil)...)
	}
	for _, declared := range schema.Calls {
		if call := declared.Desc; MarkedLevel(call) == Level1 {
			paths = append(append(paths, string(call.Name())), unmarked(string(call.Name()), call.Input(), nil)...)
		}
	}
	return paths
}

// testdata/level1.txt lists all that the first release knows. Add to it only a part of the API that routers handle
// alone, and so may offer at any level.
func TestAllThatTheFirstReleaseLacksIsMarkedWithALevel(t *testing.T) {
	list, err := os.ReadFile("testdata/level1.txt")
	if err != nil {
		t.Fatal(err)
	}
	released, got := strings.Fields(string(list)), allUnmarked()
	for _, path := range got {
		if !slices.Contains(released, path) {
			t.Errorf("%s is new, and has no level", path)
		}
	}
	for _, path := range released {
		if !slices.Contains(got, path) {
			t.Errorf("%s was released, and is gone or has a level", path)
		}
	}
}

func TestAFieldIsRefusedUntilTheClusterHasItsLevel(t *testing.T) {
	command := &Command{Kind: &Command_Edit{Edit: &Catalog{Level: 2}}}
	for name, check := range map[string]func(proto.Message, Level) error{"CheckFields": CheckFields, "CheckLevel": CheckLevel} {
		if err := check(command, Level1); err == nil || !strings.Contains(err.Error(), "level needs cluster level 2") ||
			!strings.Contains(err.Error(), "finish the upgrade") {
			t.Errorf("at level 1, %s gives: %v", name, err)
		}
		if err := check(command, Level2); err != nil {
			t.Errorf("at level 2, %s gives: %v", name, err)
		}
	}
}

func TestOnlyUsersMaySendWhatIsUnknown(t *testing.T) {
	request := &reckonv1.WithinRequest{Consistency: 9}
	if err := CheckFields(request, Level1); !errors.Is(err, ErrUnknown) {
		t.Errorf("an unknown enum value between processes gives: %v", err)
	}
	request.ProtoReflect().SetUnknown([]byte{0xf8, 0x07, 1})
	if err := CheckLevel(request, Level1); err != nil {
		t.Errorf("in a user's request it gives: %v", err)
	}
}

func TestAnswersAndEventsOfUnknownKindsAreRefused(t *testing.T) {
	hit := AppendHit(nil, &Hit{ID: []byte("a")})
	hit[0] |= 1 << 6
	if _, err := AppendVehicles(nil, hit); !errors.Is(err, ErrUnknown) {
		t.Errorf("a hit with an unknown flag gives: %v", err)
	}
	if _, err := (&Events_Run{Count: 1, Events: AppendEvent(nil, &Event{Kind: 99})}).Model(""); !errors.Is(err, ErrUnknown) {
		t.Errorf("an event of an unknown kind gives: %v", err)
	}
}

var plainQuery = &Read{Kind: &Read_Query{Query: &Query{Fleet: 1, Kind: &Query_Within{
	Within: &Within{Listing: &Listing{}, Area: &Area{Circle: &Area_Circle{Radius: 1}}},
}}}}

func TestCheckingAPlainQueryAllocatesNothing(t *testing.T) {
	if allocations := alloctest.PerRun(100, func() { _ = CheckFields(plainQuery, MaxLevel) }); allocations > 0 {
		t.Errorf("it allocates %v times", allocations)
	}
}

func BenchmarkCheckFields(b *testing.B) {
	for b.Loop() {
		_ = CheckFields(plainQuery, MaxLevel)
	}
}
