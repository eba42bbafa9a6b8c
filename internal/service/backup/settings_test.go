package backup

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"testing"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
	"github.com/reckon-fleet/reckon/internal/testkit/schematest"
	"github.com/reckon-fleet/reckon/internal/wire"
)

func TestEverySettingSurvivesAndOnlyAddedOnesRaiseTheFormat(t *testing.T) {
	for settings, format := range map[model.Settings]uint32{
		model.DefaultSettings(): version, schematest.Settings(): newestVersion(),
	} {
		file, found := pack(t, content{Fleet: model.Fleet{Name: "f", Settings: settings}}), survey{}
		_, err := read(bytes.NewReader(file), &found)
		must(t, err)
		if got := binary.LittleEndian.Uint32(file[len(magic):]); got != format || found[0].settings != settings {
			t.Errorf("%+v come back as %+v, in format %d", settings, found[0].settings, got)
		}
	}
}

func TestOnlyFormat2HasAddedSettingsAndTheyMustBeKnown(t *testing.T) {
	record := appendFleet(nil, model.Fleet{Name: "f", Settings: model.DefaultSettings()})
	known, unknown := wire.AppendBytes(slices.Clone(record), "\x30\x01"), wire.AppendBytes(record, "\xf8\x07\x01")
	p := &parser{version: versionWithAdded}
	if err := p.parse(fleetFrame, known); err != nil || !p.fleet.DropJumps {
		t.Errorf("got %+v, %v", p.fleet, err)
	}
	if err := (&parser{version: version}).parse(fleetFrame, known); err == nil {
		t.Error("format 1 took a longer record")
	}
	if err := (&parser{version: versionWithAdded}).parse(fleetFrame, unknown); !errors.Is(err, errNewerSetting) {
		t.Errorf("got %v", err)
	}
}

func TestARestoreNamesOnlyTheAddedSettingsInUse(t *testing.T) {
	plain, all := model.Fleet{Name: "f", Settings: model.DefaultSettings()}, len(schema.Settings.Fields)
	for _, c := range []struct {
		existed []model.Fleet
		want    int
	}{{nil, all - len(schema.Settings.Added)}, {[]model.Fleet{{Name: "f", Settings: schematest.Settings()}}, all}} {
		named, r := 0, &restorer{current: plain, existed: c.existed}
		for range r.settingsRequest(plain.Settings).Settings.ProtoReflect().Range {
			named++
		}
		if named != c.want {
			t.Errorf("over %+v it names %d settings, and should name %d", c.existed, named, c.want)
		}
	}
}
