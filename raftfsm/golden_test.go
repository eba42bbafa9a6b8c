package raftfsm_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

// The files in testdata/format1 stand for what is on users' disks. For each kind of group there is a log, a snapshot
// taken after it, a sequel of further entries, and a transcript of what the group then holds and does. They
// are released, so nothing writes them.
var goldenGroups = map[string]uint64{"catalog": wire.CatalogGroup, "directory": wire.FirstDirectory, "shard": west}

func goldenPath(name string) string { return filepath.Join("testdata", "format1", name) }

func golden(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(goldenPath(name))
	check(t, err)
	return data
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// replay applies entries that each follow their length, and describes what the shard made of reports.
func replay(t *testing.T, m *raftfsm.Machine, log []byte) (text string) {
	t.Helper()
	for s := wire.Scan(log); s.More(); {
		replies, err := m.Apply(s.Bytes())
		check(t, err)
		for _, reply := range replies {
			if reply.Refusal != nil {
				t.Fatalf("a command is refused: %v", reply.Refusal)
			}
			if w := reply.Written; w != nil {
				text += fmt.Sprintf("accepted %d, stale %d, rejected %d, moved to %v\n", w.Accepted, w.Stale,
					len(w.Rejections), w.MovedTo)
			}
		}
	}
	return text
}

func snapshotOf(t *testing.T, m *raftfsm.Machine) []byte {
	t.Helper()
	var snapshot bytes.Buffer
	_, err := m.Snapshot().WriteTo(&snapshot)
	check(t, err)
	return snapshot.Bytes()
}

func restored(t *testing.T, group uint64, snapshot []byte) *raftfsm.Machine {
	t.Helper()
	m := raftfsm.New(group)
	check(t, m.Restore(bytes.NewReader(snapshot)))
	return m
}

func transcript(t *testing.T, group uint64, m *raftfsm.Machine, sequel []byte) string {
	t.Helper()
	return describe(t, group, m) + "\nthe sequel:\n" + replay(t, m, sequel) + describe(t, group, m)
}

// expectStored checks that a group which has replayed a stored log, and one restored from the stored snapshot, both
// hold and do what the transcript says.
func expectStored(t *testing.T, group uint64, replayed *raftfsm.Machine, file func(suffix string) []byte) {
	t.Helper()
	snapshot := file(".snapshot")
	for source, m := range map[string]*raftfsm.Machine{"log": replayed, "snapshot": restored(t, group, snapshot)} {
		if !bytes.Equal(snapshotOf(t, m), snapshot) {
			t.Errorf("the state from the %s gives another snapshot than the stored one", source)
		}
		if got := transcript(t, group, m, file(".sequel")); got != string(file(".txt")) {
			t.Errorf("the state from the %s differs from the transcript:\n%s", source, got)
		}
	}
}

func TestFormat1IsStillRead(t *testing.T) {
	for kind, group := range goldenGroups {
		t.Run(kind, func(t *testing.T) {
			replayed := raftfsm.New(group)
			replay(t, replayed, golden(t, kind+".entries"))
			expectStored(t, group, replayed, func(suffix string) []byte { return golden(t, kind+suffix) })
		})
	}
}

// Until its level rises, a cluster has nodes that read nothing else.
func TestLevel1StillWritesFormat1(t *testing.T) {
	for kind, sample := range samples {
		log, sequel := sample()
		if !bytes.Equal(log, golden(t, kind+".entries")) || !bytes.Equal(sequel, golden(t, kind+".sequel")) {
			t.Errorf("the %s's sample gives other entries than the stored ones", kind)
		}
	}
}

func TestFormat1HasEveryCommand(t *testing.T) {
	kinds, seen := (&wire.Command{}).ProtoReflect().Descriptor().Oneofs().ByName("kind"), map[string]bool{}
	for kind := range goldenGroups {
		for log := wire.Scan(golden(t, kind+".entries")); log.More(); {
			entry := wire.Scan(log.Bytes())
			for _, _ = entry.Uvarint(), entry.Uvarint(); entry.More(); {
				command := &wire.Command{}
				check(t, proto.Unmarshal(entry.Bytes(), command))
				seen[string(command.ProtoReflect().WhichOneof(kinds).Name())] = true
			}
		}
	}
	for i := range kinds.Fields().Len() {
		if kind := kinds.Fields().Get(i); wire.MarkedLevel(kind) == wire.Level1 && !seen[string(kind.Name())] {
			t.Errorf("no stored log has the command %s", kind.Name())
		}
	}
}

func expectError(t *testing.T, err error, words ...string) {
	t.Helper()
	for _, word := range words {
		if err == nil || !strings.Contains(err.Error(), word) {
			t.Errorf("the error should say %q, and is: %v", word, err)
		}
	}
}

func TestUnknownFormatsAreRefusedByName(t *testing.T) {
	for kind, group := range goldenGroups {
		snapshot := golden(t, kind+".snapshot")
		m := restored(t, group, snapshot)
		expectError(t, m.Restore(bytes.NewReader(append([]byte{99}, snapshot[1:]...))), kind, "format 99", "newer release")
		expectError(t, m.Restore(bytes.NewReader(append([]byte{1, 9}, snapshot[2:]...))), "another kind")
		expectError(t, m.Restore(bytes.NewReader(snapshot[:len(snapshot)-1])), "restore")

		entry := raftfsm.Entry(start, [][]byte{{0xf8, 0x07, 1}}) // field 127
		_, err := m.Apply(entry)
		expectError(t, err, "unknown command", "newer release")
		_, err = m.Apply(append([]byte{99}, entry[1:]...))
		expectError(t, err, "format 99", "newer release")
		if !bytes.Equal(snapshotOf(t, m), snapshot) {
			t.Errorf("what the %s refused has changed it", kind)
		}
	}
}

func TestSnapshotIsOfTheMomentItWasTaken(t *testing.T) {
	sorted := func(b []byte) []byte { return slices.Sorted(slices.Values(b)) }
	for kind, group := range goldenGroups {
		want := golden(t, kind+".snapshot")
		m := restored(t, group, want)
		taken := m.Snapshot()
		replay(t, m, golden(t, kind+".sequel"))
		var got bytes.Buffer
		// Rows that changed meanwhile come first, so it has the same bytes in another order.
		if _, err := taken.WriteTo(&got); err != nil || !bytes.Equal(sorted(got.Bytes()), sorted(want)) ||
			transcript(t, group, restored(t, group, got.Bytes()), golden(t, kind+".sequel")) != string(golden(t, kind+".txt")) {
			t.Errorf("later entries have changed the %s's snapshot: %v", kind, err)
		}
	}
}
