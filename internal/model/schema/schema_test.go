package schema

import (
	"fmt"
	"math"
	"testing"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
)

// A shard reads an added setting through its getter, which gives zero for the default.
func TestAddedSettingsDefaultToZeroOrToAWord(t *testing.T) {
	for _, f := range Settings.Added {
		if f.Words == nil && !f.Default.Equal(f.Desc.Default()) {
			t.Errorf("%s must default to zero", f.Name)
		}
	}
}

func TestEveryDefaultIsAllowed(t *testing.T) {
	checked := 0
	for _, m := range messages {
		for _, f := range m.Fields {
			if f.Spec.GetDefault() == "" || !f.Default.IsValid() {
				continue
			}
			checked++
			if err := f.check(f.Default); err != nil || f.Kind == Enum && f.Default.Enum() == 0 {
				t.Errorf("the default of %s: %v", f.Desc.FullName(), err)
			}
		}
	}
	if checked == 0 {
		t.Error("no field has a default")
	}
}

// CopyShared goes by name, so a field that is misspelled in one of two messages would be dropped without a word.
func TestWhatIsCopiedByNameHasAPlaceToGo(t *testing.T) {
	has := func(m proto.Message, f *Field) bool {
		same := Of(m).Field(f.Name)
		return same != nil && same.Desc.Name() == f.Desc.Name() && same.Desc.Kind() == f.Desc.Kind() && same.List == f.List
	}
	for _, f := range Of(&reckonv1.WatchRequest{}).Fields {
		if f.Name != "ahead" && !has(&reckonv1.WithinRequest{}, f) && !has(&reckonv1.NearestRequest{}, f) {
			t.Errorf("a watch's %s reaches neither within nor nearest", f.Name)
		}
	}
	for _, f := range Of(&reckonv1.FollowEventsRequest{}).Fields {
		if !has(&reckonv1.ListEventsRequest{}, f) {
			t.Errorf("a stream of events cannot be given %s over HTTP", f.Name)
		}
	}
}

func TestCheckNamesTheFieldAndItsRange(t *testing.T) {
	settings := func(s *reckonv1.Settings) proto.Message { return &reckonv1.PutFleetRequest{Settings: s} }
	for want, request := range map[string]proto.Message{
		"limit must be from 1 to the limit of 100000, not 0": &reckonv1.ListVehiclesRequest{Limit: new(int32(0))},
		"k must be from 1 to the limit of 10000, not 10001":  &reckonv1.WatchRequest{K: new(int32(10_001))},
		"consistency 4 is not a known level":                 &reckonv1.GetVehicleRequest{Consistency: 4},
		"max_distance NaN is negative or not finite":         &reckonv1.NearestRequest{MaxDistance: new(math.NaN())},
		"ahead -1ms is negative":                             &reckonv1.WatchRequest{AheadMs: -1},

		"ttl 0s is not between 1ms and the limit of 720h0m0s":           settings(&reckonv1.Settings{TtlMs: new(int64(0))}),
		"reach 0 is not above 0 and within the limit of 2000000 metres": settings(&reckonv1.Settings{Reach: new(0.0)}),
		`index "" is neither "tpr" nor "bx"`:                            settings(&reckonv1.Settings{Index: new("")}),

		"<nil>": &reckonv1.WithinRequest{Limit: new(int32(100_000)), Consistency: reckonv1.Consistency_CONSISTENCY_ANY},
	} {
		if got := fmt.Sprint(Of(request).Check(request)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
