package raftstore

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"
)

// An EntryInfo describes a log entry without its data.
type EntryInfo struct {
	Index, Term uint64
	Type        raft.LogType
}

func readOnlyOptions(fs vfs.FS) *pebble.Options {
	return &pebble.Options{
		FS: fs, Logger: silentLogger{}, DisableTableStats: true,
		// A damaged or missing file fails only the reads that need it.
		DisableConsistencyCheck: true,
		EventListener:           &pebble.EventListener{DataCorruption: func(pebble.DataCorruptionInfo) {}},
	}
}

// silentLogger lets Pebble go on from Fatalf, after which a read returns the error.
type silentLogger struct{}

func (silentLogger) Infof(string, ...any)  {}
func (silentLogger) Errorf(string, ...any) {}
func (silentLogger) Fatalf(string, ...any) {}

func (r *ReadOnly) openLog() {
	dir, fs := filepath.Join(r.dir, logDir), readOnlyFS{vfs.Default, r}
	err := withoutPanic(func() error {
		found, err := pebble.Peek(dir, fs)
		if err != nil {
			return err
		}
		if manifest, err := os.ReadFile(found.ManifestFilename); err == nil {
			if end, intact := verifyManifest(manifest); !intact {
				r.note("%s is damaged at byte %d", filepath.Join(logDir, filepath.Base(found.ManifestFilename)), end)
				r.loadRecent()
			}
		}
		opts := readOnlyOptions(fs)
		opts.ReadOnly = true
		r.db, err = pebble.Open(dir, opts)
		return err
	})
	if err != nil {
		r.note("the log does not open, so only its write-ahead files are used: %v", err)
		r.loadRecent()
	}
}

// loadRecent replays the write-ahead logs into a database in memory. They need no other file to be understood.
func (r *ReadOnly) loadRecent() {
	if r.recent != nil {
		return
	}
	err := withoutPanic(func() (err error) {
		opts := readOnlyOptions(vfs.NewMem())
		opts.DisableWAL = true
		r.recent, err = pebble.Open("", opts)
		if err != nil {
			return err
		}
		paths, _ := vfs.Default.List(filepath.Join(r.dir, logDir)) // if it fails, so has opening the log
		slices.SortFunc(paths, func(x, y string) int { return cmp.Compare(walNumber(x), walNumber(y)) })
		for _, name := range paths {
			if walNumber(name) == 0 {
				continue
			}
			for _, record := range r.readWAL(filepath.Join(r.dir, logDir, name)) {
				batch := r.recent.NewBatch()
				if err := batch.SetRepr(record); err != nil {
					return err
				}
				if err := batch.Commit(pebble.NoSync); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err != nil {
		r.note("the log's write-ahead files cannot be replayed: %v", err)
	}
}

// eachDB reads from the log, and then, if the log is damaged, from its write-ahead files.
func (r *ReadOnly) eachDB(what string, read func(*pebble.DB) error) {
	if r.db != nil {
		if err := read(r.db); err != nil {
			r.note("part of %s cannot be read: %v", what, err)
			r.loadRecent()
		}
	}
	if r.recent != nil {
		if err := read(r.recent); err != nil {
			r.note("part of %s cannot be read: %v", what, err)
		}
	}
}

func withIterator(db *pebble.DB, opts *pebble.IterOptions, use func(*pebble.Iterator)) error {
	return withoutPanic(func() error {
		iter, err := db.NewIter(opts)
		if err != nil {
			return err
		}
		use(iter)
		return iter.Close()
	})
}

// Entries lists those of a group's log entries that can be read, by index. Damage leaves gaps.
func (r *ReadOnly) Entries(group uint64) []EntryInfo {
	found := map[uint64]EntryInfo{}
	r.eachDB(fmt.Sprintf("the log of group %d", group), func(db *pebble.DB) error {
		var indexes []uint64
		bounds := &pebble.IterOptions{LowerBound: groupKey(group, kindEntry), UpperBound: groupKey(group, kindEntry+1)}
		failure := withIterator(db, bounds, func(iter *pebble.Iterator) {
			for ok := iter.First(); ok; ok = iter.Next() {
				indexes = append(indexes, keyIndex(iter.Key()))
			}
		})
		// Values are in other files than keys, and are read one by one so that a bad one costs no others.
		for _, index := range indexes {
			err := withEntry(db, group, index, func(info EntryInfo, _ []byte) {
				if info.Term > found[index].Term {
					found[index] = info
				}
			})
			failure = cmp.Or(failure, err)
		}
		return failure
	})
	return slices.SortedFunc(maps.Values(found), func(x, y EntryInfo) int { return cmp.Compare(x.Index, y.Index) })
}

// Data returns the data of an entry that Entries has listed.
func (r *ReadOnly) Data(group uint64, entry EntryInfo) (data []byte, err error) {
	for _, db := range []*pebble.DB{r.db, r.recent} {
		if db == nil {
			continue
		}
		found := false
		err = withEntry(db, group, entry.Index, func(info EntryInfo, borrowed []byte) {
			found, data = info == entry, bytes.Clone(borrowed)
		})
		if found {
			return data, nil
		}
	}
	return nil, cmp.Or(err, errors.New("it can no longer be read"))
}

func withEntry(db *pebble.DB, group, index uint64, use func(EntryInfo, []byte)) error {
	return withoutPanic(func() error {
		value, closer, err := db.Get(entryKey(group, index))
		if err != nil {
			return err
		}
		if len(value) >= entryHeader {
			use(EntryInfo{index, binary.BigEndian.Uint64(value), raft.LogType(value[8])}, value[entryHeader:])
		}
		return closer.Close()
	})
}
