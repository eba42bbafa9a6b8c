package model

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/geo"
)

func expectInvalid(t *testing.T, err error, words string) {
	t.Helper()
	if CodeOf(err) != Invalid || !strings.Contains(err.Error(), words) {
		t.Errorf("the error should be invalid and say %q, and is: %v", words, err)
	}
}

func TestReportCheck(t *testing.T) {
	for i, c := range []struct {
		change func(*Report)
		want   Cause
	}{
		{func(r *Report) { r.Lat, r.Lon = -90, 180 }, ""},
		{func(r *Report) { r.Lat = 0 }, ""},
		{func(r *Report) { r.Heading = -720 }, ""},
		{func(r *Report) { r.Speed, r.HasSpeed = math.NaN(), false }, ""},
		{func(r *Report) { r.ID = make([]byte, MaxIDBytes) }, ""},
		{func(r *Report) { r.ID = make([]byte, MaxIDBytes+1) }, BadID},
		{func(r *Report) { r.ID = nil }, BadID},
		{func(r *Report) { r.ID = []byte{0xff} }, BadID},
		{func(r *Report) { r.Lat = 90.0000001 }, BadPosition},
		{func(r *Report) { r.Lat = math.NaN() }, BadPosition},
		{func(r *Report) { r.Lon = math.Inf(-1) }, BadPosition},
		{func(r *Report) { r.Lat, r.Lon = 0, math.Copysign(0, -1) }, NullIsland},
		{func(r *Report) { r.Speed = -0.01 }, BadSpeed},
		{func(r *Report) { r.Speed = math.NaN() }, BadSpeed},
		{func(r *Report) { r.Speed = 1e12 }, TooFast},
		{func(r *Report) { r.Heading = math.Inf(1) }, BadHeading},
		{func(r *Report) { r.TTL = -1 }, BadTTL},
		{func(r *Report) { r.TTL = MaxTTL + 1 }, BadTTL},
		{func(r *Report) { r.Attrs = patchOf(map[string]Value{"a": {String, "\xff"}}) }, BadAttrs},
		{func(r *Report) { r.Attrs = patchOf(map[string]Value{strings.Repeat("k", 20_000): {}}) }, BadAttrs},
	} {
		r := Report{ID: []byte("a"), Lat: 50, Lon: 10, HasSpeed: true, HasHeading: true}
		c.change(&r)
		if cause, reason := r.Check(); cause != c.want || (reason == "") != (cause == "") {
			t.Errorf("case %d is judged %q (%s), and should be %q", i, cause, reason, c.want)
		}
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	if err := DefaultSettings().Validate(); err != nil {
		t.Fatal(err)
	}
	for name, patches := range map[string][]SettingsPatch{
		"ttl":       {{TTL: new(time.Microsecond)}, {TTL: new(MaxTTL + 1)}},
		"reach":     {{Reach: new(0.0)}, {Reach: new(math.NaN())}, {Reach: new(MaxReach + 1.0)}},
		"retention": {{Retention: new(time.Duration(0))}, {Retention: new(MaxRetention + 1)}},
		"max_speed": {{MaxSpeed: new(-1.0)}, {MaxSpeed: new(math.NaN())}, {MaxSpeed: new(math.Inf(1))}},
		"max_skew":  {{MaxSkew: new(-time.Second)}},
		"index":     {{Index: new("")}},
		"velocity":  {{Velocity: new("guessed")}},
	} {
		for _, patch := range patches {
			expectInvalid(t, DefaultSettings().Patched(patch).Validate(), name)
		}
	}
}

func TestFleetNamesAreSafeInSubjectsAndPaths(t *testing.T) {
	if err := CheckFleetName("Bus_fleet-7"); err != nil {
		t.Error(err)
	}
	for _, name := range []string{"", "a.b", "*", ">", "a b", "a/b", "ü", "a\n", strings.Repeat("a", MaxFleetNameBytes+1)} {
		expectInvalid(t, CheckFleetName(name), "name")
	}
}

func TestBadFencesAreNamed(t *testing.T) {
	area := Area{Circle: &geo.Circle{Radius: 1}}
	for words, fence := range map[string]Fence{
		"name":               {Area: area},
		"follow a vehicle":   {Name: "f", Area: Area{Circle: area.Circle, Vehicle: "a"}},
		"hold, dwell":        {Name: "f", Area: area, Dwell: -1},
		"give a bbox":        {Name: "f"},
		"radius":             {Name: "f", Area: Area{Circle: &geo.Circle{Radius: math.NaN()}}},
		"unknown comparison": {Name: "f", Area: area, Where: Where{{Field: "x"}}},
	} {
		expectInvalid(t, fence.Validate(), words)
	}
}

func TestCodeSurvivesWrapping(t *testing.T) {
	if CodeOf(fmt.Errorf("reading: %w", Errorf(NotFound, "gone"))) != NotFound || CodeOf(errors.New("other")) != Internal {
		t.Error("the code of a wrapped or a foreign error is wrong")
	}
}

func TestKeptTextOutlastsTheArenaGrowing(t *testing.T) {
	var batch Batch
	var kept [][]byte
	for i := range 5000 {
		kept = append(kept, batch.Keep(fmt.Append(nil, i)))
		_ = append(kept[i/2], '!')
	}
	for i, text := range kept {
		if string(text) != fmt.Sprint(i) {
			t.Fatalf("text %d has become %q", i, text)
		}
	}
}
