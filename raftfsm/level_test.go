package raftfsm_test

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

func marshal(t testing.TB, m proto.Message) []byte {
	t.Helper()
	data, err := proto.Marshal(m)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// storedCommands returns the commands of a group's format-1 log.
func storedCommands(t testing.TB, kind string) (commands [][]byte) {
	for log := wire.Scan(golden(t, kind+".entries")); log.More(); {
		entry := wire.Scan(log.Bytes())
		for _, _ = entry.Uvarint(), entry.Uvarint(); entry.More(); {
			commands = append(commands, entry.Bytes())
		}
	}
	return commands
}

func TestTheLevelInTheLogDecidesTheSnapshotsFormat(t *testing.T) {
	for kind, group := range goldenGroups {
		m := restored(t, group, golden(t, kind+".snapshot"))
		for _, step := range []struct{ entry, want wire.Level }{{1, 1}, {2, 2}, {1, 2}} {
			_, err := m.Apply(raftfsm.EntryAt(step.entry, start, storedCommands(t, kind)[:1]))
			check(t, err)
			snapshot := snapshotOf(t, m)
			if again := restored(t, group, snapshot); m.Level() != step.want || again.Level() != step.want || snapshot[0] != byte(step.want) {
				t.Errorf("after an entry of level %d the %s is at level %d, writes format %d and restores to level %d; want %d",
					step.entry, kind, m.Level(), snapshot[0], again.Level(), step.want)
			}
		}
	}
}

func TestCommandsOfTheFirstReleaseMayBeProposed(t *testing.T) {
	for kind := range goldenGroups {
		for i, command := range storedCommands(t, kind) {
			if err := raftfsm.CheckCommand(command, wire.Level1); err != nil {
				t.Errorf("command %d of the %s: %v", i, kind, err)
			}
		}
	}
}

// withUnknownField returns a copy of a message for each message within it, with an unknown field in that one.
func withUnknownField[M proto.Message](t *testing.T, original M) (copies []M) {
	for place := 0; ; place++ {
		altered, seen := proto.CloneOf(original), 0
		check(t, protorange.Options{Stable: true}.Range(altered.ProtoReflect(), func(path protopath.Values) error {
			if m, ok := path.Index(-1).Value.Interface().(protoreflect.Message); ok {
				if seen == place {
					m.SetUnknown(protowire.AppendVarint(protowire.AppendTag(nil, 99, protowire.VarintType), 1))
				}
				seen++
			}
			return nil
		}, nil))
		if place >= seen {
			return copies
		}
		copies = append(copies, altered)
	}
}

func expectUnknown(t *testing.T, group uint64, snapshot []byte, command *wire.Command) {
	t.Helper()
	data := marshal(t, command)
	if err := raftfsm.CheckCommand(data, wire.MaxLevel); !errors.Is(err, wire.ErrUnknown) {
		t.Errorf("before it is proposed, %v gives: %v", command, err)
	}
	_, err := restored(t, group, snapshot).Apply(raftfsm.Entry(start, [][]byte{data}))
	expectError(t, err, "unknown", "newer release")
}

func TestAnUnknownFieldAnywhereInACommandIsRefused(t *testing.T) {
	for kind, group := range goldenGroups {
		for _, data := range storedCommands(t, kind) {
			command := &wire.Command{}
			check(t, proto.Unmarshal(data, command))
			for _, altered := range withUnknownField(t, command) {
				expectUnknown(t, group, golden(t, kind+".snapshot"), altered)
			}
		}
	}
}

func TestUnknownFlagsAndKindsAreRefused(t *testing.T) {
	snapshot := golden(t, "shard.snapshot")
	var write *wire.Write
	var config *wire.Config
	for _, data := range storedCommands(t, "shard") {
		command := &wire.Command{}
		check(t, proto.Unmarshal(data, command))
		if command.GetWrite() != nil {
			write = command.GetWrite()
		}
		if command.GetInstall() != nil {
			config = command.GetInstall()
		}
	}
	write.Reports[0] |= 1 << 6
	config.Fleets[0].Settings.Velocity = "guessed"
	adopt := func(flags byte, rest ...byte) *wire.Command {
		vehicle := slices.Concat([]byte{1, 'a', flags}, make([]byte, 24+4), rest)
		if flags >= 0x80 {
			vehicle = slices.Insert(vehicle, 3, 1)
		}
		return &wire.Command{Kind: &wire.Command_Adopt{Adopt: &wire.Adopt{Batches: []*wire.Batch{{Vehicles: vehicle}}}}}
	}
	fence := func(c *wire.Condition) *wire.Command {
		changes := &wire.FenceChanges{Fences: []*wire.Fence{{Where: []*wire.Condition{c}}}}
		return &wire.Command{Kind: &wire.Command_InstallFences{InstallFences: changes}}
	}
	const hasAttrs, learned, hasFenceState = 1 << 3, 1 << 5, 1 << 6
	check(t, raftfsm.CheckCommand(marshal(t, adopt(hasAttrs, 4, 1, 'k', 1, 0)), wire.Level1))
	for name, command := range map[string]*wire.Command{
		"a report's flag":    {Kind: &wire.Command_Write{Write: write}},
		"a setting":          {Kind: &wire.Command_Install{Install: config}},
		"a vehicle's flag":   adopt(1 << 7),
		"an attr's kind":     adopt(hasAttrs, 4, 1, 'k', 9, 0),
		"a learned velocity": adopt(learned, 2, 0, 0, 0),
		"an event's kind":    adopt(hasFenceState, 1, 0, 1, 1, 99, 0),
		"a stay's flag":      adopt(hasFenceState, 0, 0, 0, 0, 1, 1, 0, 1<<4, 0, 0, 0),
		"a comparison":       fence(&wire.Condition{Op: "prefix"}),
		"a value's kind":     fence(&wire.Condition{Op: "eq", Values: []*wire.Condition_Value{{Kind: 9}}}),
	} {
		t.Run(name, func(t *testing.T) { expectUnknown(t, west, snapshot, command) })
	}
}

func TestAnEntryWithAnUnknownCommandIsNotAppliedInPart(t *testing.T) {
	m := raftfsm.New(west)
	empty := snapshotOf(t, m)
	_, err := m.Apply(raftfsm.Entry(start, [][]byte{storedCommands(t, "shard")[0], {0xf8, 0x07, 1}}))
	expectError(t, err, "unknown command")
	if !bytes.Equal(snapshotOf(t, m), empty) {
		t.Error("the command before the unknown one was applied")
	}
}

func TestAnUnknownFieldInASnapshotIsRefused(t *testing.T) {
	for kind, group := range goldenGroups {
		snapshot := golden(t, kind+".snapshot")
		for s := wire.Scan(snapshot[2:]); s.More(); {
			before := snapshot[:len(snapshot)-s.Left()]
			altered := wire.AppendBytes(slices.Clip(before), append(slices.Clip(s.Bytes()), 0xf8, 0x07, 1))
			expectError(t, raftfsm.New(group).Restore(bytes.NewReader(altered)), "unknown field 127")
		}
	}
}

func TestAnUnknownReadIsRefusedAndNotAnsweredEmpty(t *testing.T) {
	m := restored(t, west, golden(t, "shard.snapshot"))
	query := &wire.Query{Where: []*wire.Condition{{Op: "eq"}}, Kind: &wire.Query_List{List: &wire.Listing{}}}
	reads := withUnknownField(t, &wire.Read{Kind: &wire.Read_Query{Query: query}})
	reads = append(reads, &wire.Read{},
		&wire.Read{Consistency: 3, Kind: &wire.Read_Survey{Survey: &wire.Survey{}}},
		&wire.Read{Kind: &wire.Read_Query{Query: &wire.Query{Where: []*wire.Condition{{Op: "prefix"}}}}})
	for _, read := range reads {
		if reply := m.Read(context.Background(), read); !reply.Refused(wire.Refusal_UNSUPPORTED) {
			t.Errorf("%v is answered with %v", read, reply)
		}
	}
}

func TestALevelAboveTheProgramsIsNotProposed(t *testing.T) {
	edit := func(level wire.Level) []byte {
		return marshal(t, &wire.Command{Kind: &wire.Command_Edit{Edit: &wire.Catalog{Level: uint32(level)}}})
	}
	check(t, raftfsm.CheckCommand(edit(wire.MaxLevel), wire.Level1))
	expectError(t, raftfsm.CheckCommand(edit(wire.MaxLevel+1), wire.MaxLevel), "unknown level")
}

// A command in the log is applied by every replica at every start, so one that stops a machine stops the cluster.
func FuzzAProposedCommandCanBeApplied(f *testing.F) {
	for kind := range goldenGroups {
		for _, command := range storedCommands(f, kind) {
			f.Add(command)
		}
	}
	f.Fuzz(func(t *testing.T, command []byte) {
		if raftfsm.CheckCommand(command, wire.MaxLevel) != nil {
			return
		}
		for kind, group := range goldenGroups {
			m := restored(t, group, golden(t, kind+".snapshot"))
			m.KeepIndexes(true)
			_, err := m.Apply(raftfsm.EntryAt(wire.MaxLevel, start, [][]byte{command}))
			check(t, err)
			restored(t, group, snapshotOf(t, m))
		}
	})
}
