package raftstore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sort"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"
)

// entryHeader is the size of what precedes an entry's data in its value: the term (8 bytes, big-endian) and the type.
const entryHeader = 9

// A Log is one group's raft.LogStore. It has no gaps: it starts at index 1 or at an entry that the snapshot covers.
//
// It must not implement raft.MonotonicLogStore, with which a follower can panic after installing a snapshot
// (hashicorp/raft#697).
type Log struct {
	store *Store
	group uint64

	writeMu sync.Mutex // orders changes, so that mu is never held while waiting for the disk

	mu        sync.RWMutex
	first     uint64   // index of ends[0]
	ends      []uint64 // for each entry, the bytes stored up to and including it, from an arbitrary origin
	deletions uint64   // after each, an index may name another entry
}

func (s *Store) loadLog(group uint64) (*Log, error) {
	iter, err := s.db.NewIter(&pebble.IterOptions{
		LowerBound: groupKey(group, kindEntry),
		UpperBound: groupKey(group, kindEntry+1),
	})
	if err != nil {
		return nil, err
	}
	l := &Log{store: s, group: group}
	for ok := iter.First(); ok; ok = iter.Next() {
		index, value := keyIndex(iter.Key()), iter.LazyValue()
		if len(l.ends) > 0 && index != l.last()+1 {
			gap := fmt.Errorf("%w: the log jumps from entry %d to %d", ErrDamaged, l.last(), index)
			return nil, errors.Join(gap, iter.Close())
		}
		l.grow(index, value.Len())
	}
	return l, iter.Close()
}

func (l *Log) last() uint64 {
	if len(l.ends) == 0 {
		return 0
	}
	return l.first + uint64(len(l.ends)) - 1
}

func (l *Log) grow(index uint64, size int) {
	if n := len(l.ends); n > 0 {
		l.ends = append(l.ends, l.ends[n-1]+uint64(size))
	} else {
		l.first, l.ends = index, []uint64{uint64(size)}
	}
}

// Bounds returns the first and last index, or zeros if the log is empty.
func (l *Log) Bounds() (first, last uint64) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if len(l.ends) == 0 {
		return 0, 0
	}
	return l.first, l.last()
}

// FirstIndex implements raft.LogStore.
func (l *Log) FirstIndex() (uint64, error) {
	first, _ := l.Bounds()
	return first, nil
}

// LastIndex implements raft.LogStore.
func (l *Log) LastIndex() (uint64, error) {
	_, last := l.Bounds()
	return last, nil
}

// Bytes is the size of the stored entries above index after, up to and including upTo.
func (l *Log) Bytes(after, upTo uint64) uint64 {
	l.mu.RLock()
	defer l.mu.RUnlock()
	after, upTo = max(after, l.first), min(upTo, l.last())
	if after >= upTo {
		return 0
	}
	return l.ends[upTo-l.first] - l.ends[after-l.first]
}

// SkipEmpty advances an index, no further than limit, over the entries after it that are deleted or have no data.
func (l *Log) SkipEmpty(index, limit uint64) uint64 {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if l.first <= limit {
		index = max(index, l.first)
	}
	for limit = min(limit, l.last()); index >= l.first && index < limit; index++ {
		if at := index - l.first; l.ends[at+1]-l.ends[at] > entryHeader {
			break
		}
	}
	return index
}

// Rewind steps back from an index by at most so many entries and so many bytes, and returns the index that it reaches.
func (l *Log) Rewind(from, entries, size uint64) uint64 {
	lowest := from - min(from, entries)
	return lowest + uint64(sort.Search(int(from-lowest), func(i int) bool {
		return l.Bytes(lowest+uint64(i), from) <= size
	}))
}

// GetLog implements raft.LogStore. The entry's data is shared and must not be changed.
func (l *Log) GetLog(index uint64, e *raft.Log) error {
	listed, found := l.read(index, e)
	if listed && !found { // deleted just now, or lost
		l.writeMu.Lock()
		listed, found = l.read(index, e)
		l.writeMu.Unlock()
	}
	switch {
	case !listed:
		return raft.ErrLogNotFound // Raft compares with ==
	case !found:
		l.store.health.halt(fmt.Errorf("%w: group %d has lost log entry %d", ErrDamaged, l.group, index))
	}
	return nil
}

// read reports whether an entry should exist, and whether it does.
func (l *Log) read(index uint64, e *raft.Log) (listed, found bool) {
	l.mu.RLock()
	listed, deletions := len(l.ends) > 0 && index >= l.first && index <= l.last(), l.deletions
	l.mu.RUnlock()
	if !listed || l.store.cache.get(l.group, index, e) {
		return listed, listed
	}
	value := l.store.get(entryKey(l.group, index))
	if len(value) < entryHeader {
		return true, false
	}
	*e = raft.Log{Index: index, Term: binary.BigEndian.Uint64(value), Type: raft.LogType(value[8])}
	if len(value) > entryHeader {
		e.Data = value[entryHeader:]
	}
	l.mu.RLock()
	defer l.mu.RUnlock()
	if index == l.last() && deletions == l.deletions { // an idle leader asks for its last entry many times a second
		l.store.cache.put(l.group, e)
	}
	return true, true
}

// Holds reports whether the log has an entry of that index and term.
func (l *Log) Holds(index, term uint64) bool {
	var e raft.Log
	_, found := l.read(index, &e)
	return found && e.Term == term
}

// StoreLog implements raft.LogStore.
func (l *Log) StoreLog(e *raft.Log) error { return l.StoreLogs([]*raft.Log{e}) }

// StoreLogs implements raft.LogStore. It keeps the entries' data, which must not be changed afterwards.
func (l *Log) StoreLogs(entries []*raft.Log) error {
	l.writeMu.Lock()
	defer l.writeMu.Unlock()
	_, last := l.Bounds()
	for i, e := range entries {
		if want := last + 1 + uint64(i); e.Index != want {
			return fmt.Errorf("got log entry %d in place of %d", e.Index, want)
		}
	}
	l.store.commit(func(b *pebble.Batch) error { return l.encode(b, entries...) })
	if last == 0 {
		l.store.noteGroup(l.group)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range entries {
		l.store.cache.put(l.group, e)
		l.grow(e.Index, entryHeader+len(e.Data))
	}
	return nil
}

func (l *Log) encode(b *pebble.Batch, entries ...*raft.Log) error {
	for _, e := range entries {
		key := entryKey(l.group, e.Index)
		op := b.SetDeferred(len(key), entryHeader+len(e.Data))
		copy(op.Key, key)
		binary.BigEndian.PutUint64(op.Value, e.Term)
		op.Value[8] = byte(e.Type)
		copy(op.Value[entryHeader:], e.Data)
		if err := op.Finish(); err != nil {
			return err
		}
	}
	return nil
}

// DeleteRange implements raft.LogStore. The range includes both ends, and must reach an end of the log.
func (l *Log) DeleteRange(from, to uint64) error {
	l.writeMu.Lock()
	defer l.writeMu.Unlock()
	first, last := l.Bounds()
	from, to = max(from, first), min(to, last)
	switch {
	case last == 0 || from > to:
		return nil
	case from > first && to < last:
		return fmt.Errorf("deleting entries %d to %d would leave a gap in the log", from, to)
	}
	l.mu.Lock()
	l.deletions++
	if to == last {
		l.ends = l.ends[:from-first]
	} else {
		l.first, l.ends = to+1, slices.Clone(l.ends[to+1-first:])
	}
	l.mu.Unlock()
	l.store.commit(func(b *pebble.Batch) error {
		return b.DeleteRange(entryKey(l.group, from), entryKey(l.group, to+1), nil)
	})
	return nil
}

// alignWithSnapshot makes the log agree with a snapshot that ends at the given entry. If the log lacks that entry, then
// what it has up to there may never have been committed, and is replaced by an empty entry with the right term. Raft
// would otherwise pass stale entries on, or refuse all that follow the snapshot and be sent it again without end
// (hashicorp/raft#697).
//
// Entries above the index stay, because Raft remembers them; it replaces them when they conflict with the leader's.
func (l *Log) alignWithSnapshot(index, term uint64) {
	l.writeMu.Lock()
	defer l.writeMu.Unlock()
	if l.Holds(index, term) {
		return
	}
	marker := &raft.Log{Index: index, Term: term, Type: raft.LogNoop}
	l.store.commit(func(b *pebble.Batch) error {
		return errors.Join(b.DeleteRange(entryKey(l.group, 0), entryKey(l.group, index), nil), l.encode(b, marker))
	})
	l.store.noteGroup(l.group)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.deletions++
	l.store.cache.put(l.group, marker)
	if index <= l.last() {
		l.first, l.ends = index, l.ends[index-l.first:]
	} else {
		l.first, l.ends = index, []uint64{entryHeader}
	}
}
