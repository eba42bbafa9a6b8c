package wire

import (
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
	"github.com/reckon-fleet/reckon/internal/testkit/schematest"
)

func TestShardsGetExactlyTheAddedFieldsOfARequest(t *testing.T) {
	kinds := (&UserRequest{}).ProtoReflect().Descriptor().Fields()
	for i := range kinds.Len() {
		request := (&UserRequest{}).ProtoReflect().NewField(kinds.Get(i)).Message().Interface()
		described, want := schema.Of(request), proto.Clone(request)
		schematest.Fill(request, slices.DeleteFunc(slices.Clone(described.Fields), func(f *schema.Field) bool { return f.Added }))
		if got, err := RequestOf(request); got != nil || err != nil {
			t.Errorf("a %s of the first release brings %v, %v", described.Name, got, err)
		}
		schematest.Fill(request, described.Added)
		schematest.Fill(want, described.Added)
		got, err := RequestOf(request)
		if err != nil || len(described.Added) > 0 && !proto.Equal(got.Message(), want) {
			t.Errorf("a whole %s brings %v, %v", described.Name, got, err)
		}
	}
}

func TestARequestFromANewerRouterIsNotKnown(t *testing.T) {
	// Field 3 is within. Field 127 is nothing, in it or beside it.
	for encoded, want := range map[string]bool{"\x1a\x00": true, "\x1a\x03\xf8\x07\x01": false, "\xfa\x07\x00": false} {
		request := &UserRequest{}
		if err := proto.Unmarshal([]byte(encoded), request); err != nil || (CheckFields(request, MaxLevel) == nil) != want {
			t.Errorf("%x: known is not %v: %v", encoded, want, err)
		}
	}
}

func TestEverySettingIsStoredAndDefaultsAddNothing(t *testing.T) {
	want := schematest.Settings()
	if got := (&Fleet{Settings: SettingsOf(want)}).Model().Settings; got != want {
		t.Errorf("%+v come back as %+v", want, got)
	}
	if added := SettingsOf(model.DefaultSettings()).Added; added != nil {
		t.Errorf("the defaults store %v", added)
	}
}
