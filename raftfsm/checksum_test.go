package raftfsm_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

func unpaced(int) {}

func checksumOf(m *raftfsm.Machine) uint64 { return m.Checksum()(unpaced) }

// The samples set every optional part of the state, and a snapshot holds all of it.
func TestEveryByteOfTheStateCountsInTheChecksum(t *testing.T) {
	for kind, group := range goldenGroups {
		snapshot := golden(t, kind+".snapshot")
		original := restored(t, group, snapshot)
		want, state, changed := checksumOf(original), snapshotOf(t, original), 0
		for i := range snapshot {
			altered, m := slices.Clone(snapshot), raftfsm.New(group)
			altered[i] ^= 1
			if !restores(m, altered) || bytes.Equal(snapshotOf(t, m), state) {
				continue
			}
			changed++
			if checksumOf(m) == want {
				t.Errorf("the checksum of the %s misses a change to byte %d", kind, i)
			}
		}
		if changed < len(snapshot)/2 {
			t.Errorf("only %d changes to the %d bytes of the %s were tried", changed, len(snapshot), kind)
		}
	}
}

// restores reports whether an altered snapshot still makes sense. On disk, a checksum keeps out those that do not.
func restores(m *raftfsm.Machine, snapshot []byte) (ok bool) {
	defer func() { _ = recover() }()
	return m.Restore(bytes.NewReader(snapshot)) == nil
}

func TestTheChecksumIsOfOneMomentInAnyOrderOfRows(t *testing.T) {
	reordered := 0
	for kind, group := range goldenGroups {
		snapshot := golden(t, kind+".snapshot")
		want, m := checksumOf(restored(t, group, snapshot)), restored(t, group, snapshot)
		before, hash, after := m.Snapshot(), m.Checksum(), m.Snapshot()
		replay(t, m, golden(t, kind+".sequel"))
		if hash(unpaced) != want || checksumOf(m) == want {
			t.Errorf("the checksum of the %s is not of the moment of its capture", kind)
		}
		var first, second bytes.Buffer
		_, err := before.WriteTo(&first)
		check(t, err)
		_, err = after.WriteTo(&second)
		check(t, err)
		for _, written := range [][]byte{first.Bytes(), second.Bytes()} {
			if !bytes.Equal(written, snapshot) {
				reordered++ // rows that change during a capture come first
			}
			if checksumOf(restored(t, group, written)) != want {
				t.Errorf("a snapshot of the %s, taken beside a checksum, restores to another checksum", kind)
			}
		}
	}
	if reordered == 0 {
		t.Error("no snapshot had its rows in another order")
	}
}

func TestTheChecksumCommandNeedsLevel2AndChangesNothing(t *testing.T) {
	stored := []byte{0xa1, 0x01, 7, 0, 0, 0, 0, 0, 0, 0} // as logs hold it, with the id 7
	expectError(t, raftfsm.CheckCommand(stored, wire.Level1), "finish the upgrade")
	check(t, raftfsm.CheckCommand(stored, wire.Level2))
	for kind, group := range goldenGroups {
		m := restored(t, group, golden(t, kind+".snapshot"))
		var sums []uint64
		for now := range int64(2) {
			replies, err := m.Apply(raftfsm.EntryAt(wire.Level2, 2*start+now, [][]byte{stored}))
			check(t, err)
			if replies[0].ChecksumId != 7 {
				t.Errorf("the %s replies %v", kind, replies[0])
			}
			sums = append(sums, checksumOf(m))
		}
		if sums[0] != sums[1] {
			t.Errorf("the command has changed the %s", kind)
		}
	}
}
