package raftfsm_test

import (
	"flag"
	"os"
	"path/filepath"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// The files in testdata/format2 are like those of format 1, but each log goes on from the group's snapshot of format 1.
var update = flag.Bool("update", false, "write testdata/format2 anew; never once that format has been released")

func golden2Path(name string) string { return filepath.Join("testdata", "format2", name) }

func golden2(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(golden2Path(name))
	check(t, err)
	return data
}

func writeFormat2(t *testing.T, kind string, group uint64) {
	r := record(group)
	r.Machine = restored(t, group, golden(t, kind+".snapshot"))
	log, sequel := samples2[kind](r)
	m := restored(t, group, golden(t, kind+".snapshot"))
	replay(t, m, log)
	check(t, os.MkdirAll(golden2Path(""), 0o755))
	write := func(suffix string, data []byte) { check(t, os.WriteFile(golden2Path(kind+suffix), data, 0o644)) }
	write(".entries", log)
	write(".sequel", sequel)
	write(".snapshot", snapshotOf(t, m))
	write(".txt", []byte(transcript(t, group, m, sequel)))
}

func TestFormat2IsStillRead(t *testing.T) {
	for kind, group := range goldenGroups {
		t.Run(kind, func(t *testing.T) {
			if *update {
				writeFormat2(t, kind, group)
			}
			replayed := restored(t, group, golden(t, kind+".snapshot"))
			replay(t, replayed, golden2(t, kind+".entries"))
			if replayed.Level() != wire.Level2 {
				t.Errorf("the log leaves the group at level %d", replayed.Level())
			}
			expectStored(t, group, replayed, func(suffix string) []byte { return golden2(t, kind+suffix) })
		})
	}
}

type fieldSet map[protoreflect.FieldDescriptor]bool

// addDeclared adds the fields that a message can hold, at any depth.
func (s fieldSet) addDeclared(message protoreflect.MessageDescriptor) {
	for i := range message.Fields().Len() {
		field := message.Fields().Get(i)
		isNew := !s[field]
		s[field] = true
		if isNew && field.Message() != nil {
			s.addDeclared(field.Message())
		}
	}
}

// addUsed adds the fields that an encoded message does hold, at any depth.
func (s fieldSet) addUsed(t *testing.T, message proto.Message, data []byte) {
	check(t, proto.Unmarshal(data, message))
	check(t, protorange.Range(message.ProtoReflect(), func(path protopath.Values) error {
		if field := path.Index(-1).Step.FieldDescriptor(); field != nil {
			s[field] = true
		}
		return nil
	}))
}

func TestFormat2HasEveryStoredFieldOfLevel2(t *testing.T) {
	used, hasUnconfirmedTime := fieldSet{}, false
	for kind, group := range goldenGroups {
		for log := wire.Scan(append(golden2(t, kind+".entries"), golden2(t, kind+".sequel")...)); log.More(); {
			entry := wire.Scan(log.Bytes())
			level, _ := wire.Level(entry.Uvarint()), entry.Uvarint()
			if level >= wire.Level2 && entry.Uvarint() > 0 {
				hasUnconfirmedTime = true
			}
			for entry.More() {
				used.addUsed(t, &wire.Command{}, entry.Bytes())
			}
		}
		var head proto.Message = &wire.SnapshotHead{}
		if group == wire.CatalogGroup {
			head = &wire.Catalog{}
		}
		snapshot := wire.Scan(golden2(t, kind+".snapshot")[2:]) // after the level and the kind
		used.addUsed(t, head, snapshot.Bytes())
		for snapshot.More() {
			used.addUsed(t, &wire.SnapshotChunk{}, snapshot.Bytes())
		}
	}
	if !hasUnconfirmedTime {
		t.Error("no stored entry has a time that is not trusted")
	}
	stored, marked := fieldSet{}, 0
	for _, message := range []proto.Message{&wire.Command{}, &wire.Catalog{}, &wire.SnapshotHead{}, &wire.SnapshotChunk{}} {
		stored.addDeclared(message.ProtoReflect().Descriptor())
	}
	for field := range stored {
		if wire.MarkedLevel(field) != wire.Level2 {
			continue
		}
		marked++
		if !used[field] {
			t.Errorf("no sample of format 2 has %s", field.FullName())
		}
	}
	if marked == 0 {
		t.Error("no stored field is marked with level 2")
	}
}
