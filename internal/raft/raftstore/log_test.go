package raftstore

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/hashicorp/raft"
)

// A model is what one group should hold.
type model struct {
	entries  []*raft.Log
	snapshot uint64
}

func (m model) last() uint64 {
	if len(m.entries) == 0 {
		return 0
	}
	return m.entries[len(m.entries)-1].Index
}

func (m model) without(drop func(index uint64) bool) model {
	m.entries = slices.DeleteFunc(slices.Clone(m.entries), func(e *raft.Log) bool { return drop(e.Index) })
	return m
}

func (m model) check(g *Group) error {
	first, last := g.Log.Bounds()
	if last != m.last() || last > 0 && first != m.entries[0].Index || g.Snapshots.Latest().Index != m.snapshot {
		return fmt.Errorf("entries %d to %d and snapshot %d", first, last, g.Snapshots.Latest().Index)
	}
	var got raft.Log
	var size uint64
	for _, want := range m.entries {
		err := g.Log.GetLog(want.Index, &got)
		if err != nil || got.Term != want.Term || got.Type != want.Type || !bytes.Equal(got.Data, want.Data) {
			return errors.Join(fmt.Errorf("entry %d is %+v", want.Index, got), err)
		}
		if want.Index > first {
			size += uint64(entryHeader + len(want.Data))
		}
	}
	if g.Log.Bytes(first, last) != size {
		return fmt.Errorf("%d bytes, want %d", g.Log.Bytes(first, last), size)
	}
	for _, outside := range []uint64{first - 1, last + 1} {
		if err := g.Log.GetLog(outside, &got); err != raft.ErrLogNotFound { //nolint:errorlint // Raft compares with ==
			return errors.Join(fmt.Errorf("entry %d is not plainly missing", outside), err)
		}
	}
	return nil
}

// step does something at random to a group, in a term of its own, and returns what it should hold afterwards.
func step(t *testing.T, rng *rand.Rand, s *Store, g *Group, m model, term uint64) (*Group, model) {
	between := func(low, high uint64) uint64 { return low + rng.Uint64N(high-low+1) }
	switch roll := rng.IntN(20); {
	case roll < 9 || m.last() < 3:
		var batch []*raft.Log
		for i := range between(1, 4) {
			batch = append(batch, entry(m.last()+1+i, term))
		}
		must(t, g.Log.StoreLogs(batch))
		m.entries = slices.Concat(m.entries, batch)
	case roll < 11: // a conflict
		from := between(m.snapshot+1, m.last()+1)
		must(t, g.Log.DeleteRange(from, m.last()))
		m = m.without(func(i uint64) bool { return i >= from })
	case roll < 13: // a snapshot of its own
		m.snapshot = between(max(m.snapshot, 2), m.last())
		must(t, snapshot(g, m.snapshot, m.entries[m.snapshot-m.entries[0].Index].Term, "own"))
	case roll < 15:
		keep := between(1, max(m.snapshot, 1))
		must(t, g.Log.DeleteRange(0, keep-1))
		m = m.without(func(i uint64) bool { return i < keep })
	case roll < 17: // a leader's snapshot, inside the log or beyond it
		index := between(m.snapshot+2, m.last()+5)
		must(t, snapshot(g, index, term, "installed"))
		m = m.without(func(i uint64) bool { return i <= index })
		m.snapshot, m.entries = index, slices.Insert(m.entries, 0, &raft.Log{Index: index, Term: term, Type: raft.LogNoop})
	case roll < 19:
		must(t, s.db.Flush())
	default:
		s.Drop(1)
		return group(t, s, 1), model{}
	}
	return g, m
}

// Power fails before some of the writes of each step. The group must then be as it was before the step or after it.
func TestLogMatchesAModelThroughPowerLoss(t *testing.T) {
	for seed := range uint64(6) {
		rng := rand.New(rand.NewPCG(seed, 0))
		memory := vfs.NewCrashableMem()
		var mu sync.Mutex
		var crashes []vfs.FS
		crashRNG := rand.New(rand.NewPCG(seed, 1))
		s := open(t, "/d", errorfs.Wrap(memory, errorfs.InjectorFunc(func(op errorfs.Op) error {
			mu.Lock()
			defer mu.Unlock()
			if op.Kind.ReadOrWrite() == errorfs.OpIsWrite && crashRNG.IntN(4) == 0 {
				cfg := vfs.CrashCloneCfg{UnsyncedDataPercent: crashRNG.IntN(3) * 50, RNG: crashRNG}
				crashes = append(crashes, memory.CrashClone(cfg))
			}
			return nil
		})))
		g, after := group(t, s, 1), model{}
		for term := uint64(1); term <= 50; term++ {
			before := after
			g, after = step(t, rng, s, g, before, term)
			if err := after.check(g); err != nil {
				t.Fatalf("seed %d, step %d: %v", seed, term, err)
			}
			mu.Lock()
			disks := crashes
			crashes = nil
			mu.Unlock()
			for _, disk := range disks {
				crashed := open(t, "/d", disk)
				found := group(t, crashed, 1)
				if errBefore, errAfter := before.check(found), after.check(found); errBefore != nil && errAfter != nil {
					t.Fatalf("seed %d, step %d: neither before (%v) nor after (%v)", seed, term, errBefore, errAfter)
				}
				must(t, crashed.Close())
			}
		}
		crashed := open(t, "/d", memory.CrashClone(vfs.CrashCloneCfg{}))
		must(t, errors.Join(after.check(group(t, crashed, 1)), crashed.Close(), s.Close()))
	}
}

func TestGroupsAreSeparate(t *testing.T) {
	fs := vfs.NewMem()
	s := open(t, "/d", fs)
	ids := []uint64{0, 1, 2, 1<<64 - 1}
	for term, id := range ids {
		appendEntries(t, group(t, s, id), 1, 3, uint64(term))
	}
	s.Drop(1)
	must(t, s.Close())
	s = open(t, "/d", fs)
	if got := s.Groups(); !slices.Equal(got, []uint64{0, 2, 1<<64 - 1}) {
		t.Errorf("groups = %v", got)
	}
	must(t, model{entries: []*raft.Log{entry(1, 2), entry(2, 2), entry(3, 2)}}.check(group(t, s, 2)))
	must(t, s.Close())
}

func TestLogRefusesGapsAndMeasuresItself(t *testing.T) {
	s := open(t, "/d", vfs.NewMem())
	l := group(t, s, 1).Log
	for i, size := range []int{91, 91, 0, 0, 91, 91} {
		must(t, l.StoreLog(&raft.Log{Index: uint64(i + 1), Data: make([]byte, size)}))
	}
	if l.StoreLog(entry(8, 1)) == nil || l.StoreLog(entry(6, 1)) == nil || l.DeleteRange(2, 3) == nil {
		t.Error("a gap or an overwrite was allowed")
	}
	got := []uint64{l.SkipEmpty(1, 6), l.SkipEmpty(2, 6), l.SkipEmpty(2, 3), l.Rewind(6, 1, 999), l.Rewind(6, 9, 210)}
	if want := []uint64{1, 4, 3, 5, 3}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if _, ok := any(l).(raft.MonotonicLogStore); ok {
		t.Error("the log claims to be monotonic")
	}
	must(t, s.Close())
}

func TestCacheKeepsTheNewestBytes(t *testing.T) {
	c := newCache(3 * (1000 + cacheOverhead))
	for i := range uint64(10) {
		c.put(i%2, &raft.Log{Index: i, Data: make([]byte, 1000)})
	}
	var e raft.Log
	if len(c.entries) != 3 || !c.get(1, 7, &e) || c.get(0, 6, &e) || c.get(0, 7, &e) {
		t.Errorf("the cache holds %v", c.entries)
	}
}
