package model

import (
	"cmp"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// Fleet is a namespace of vehicles.
type Fleet struct {
	Name string
	Settings
}

// Message converts a fleet. All its settings are set.
func (f Fleet) Message() *reckonv1.Fleet {
	return &reckonv1.Fleet{Name: f.Name, Settings: f.Patch().Message()}
}

// Request asks for the patch to be applied to a fleet.
func (p SettingsPatch) Request(fleet string) *reckonv1.PutFleetRequest {
	return &reckonv1.PutFleetRequest{Fleet: fleet, Settings: p.Message()}
}

// Added returns the settings that the first release lacks, unless they have their defaults. It is nil if none is left,
// so a fleet that uses nothing new is stored as it always was.
func (s Settings) Added() *reckonv1.Settings {
	var added *reckonv1.Settings
	for _, f := range schema.Settings.Added {
		if value := s.Patch().Message().ProtoReflect().Get(f.Desc); !value.Equal(f.Default) {
			added = cmp.Or(added, &reckonv1.Settings{})
			added.ProtoReflect().Set(f.Desc, value)
		}
	}
	return added
}

func override[T any](setting, value *T) {
	if value != nil {
		*setting = *value
	}
}

func durationOf(millis *int64) *time.Duration {
	if millis == nil {
		return nil
	}
	return new(schema.Millis(*millis))
}

func optionalMillis(d *time.Duration) *int64 {
	if d == nil {
		return nil
	}
	return new(millisOf(*d))
}

// millisOf rounds down, so that a negative duration stays one, and is refused.
func millisOf(d time.Duration) int64 {
	if d%time.Millisecond < 0 {
		return d.Milliseconds() - 1
	}
	return d.Milliseconds()
}

// CheckFleetName refuses a name that could not stand in a URL and a NATS subject as it is.
func CheckFleetName(name string) error {
	if name == "" || len(name) > MaxFleetNameBytes {
		return Errorf(Invalid, "a fleet's name has 1 to %d characters, not %d", MaxFleetNameBytes, len(name))
	}
	for _, c := range name {
		switch {
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9', c == '_', c == '-':
		default:
			return Errorf(Invalid, "fleet %q: a name has only letters, digits, _ and -", name)
		}
	}
	return nil
}
