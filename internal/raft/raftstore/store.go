// Package raftstore keeps a node's data folder: its identity, and the Raft log, votes and snapshot of each group.
//
//	LOCK                 held while a process uses the folder
//	node.json            format version, node id and cluster id
//	log/                 one Pebble database for all groups, so that one fsync serves them all
//	snapshots/<id>.snap  the latest snapshot of a group
//
// Whatever a call has written is on disk when it returns.
//
// A full, failing or stalled disk, or damaged data, fails the whole store. Neither Raft nor Pebble can carry on safely
// from such an error, so it is never returned to them: the call that met it and every later one block for good, and
// [Store.Failed] tells the owner to end the process. [Store.Await] wraps calls whose caller must get an answer.
package raftstore

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// ErrDamaged marks stored data that fails its checks.
var ErrDamaged = errors.New("damaged data")

// Options tune a store. The zero value is right for production.
type Options struct {
	FS           vfs.FS        // nil: the real disk
	Logger       *slog.Logger  // nil: slog.Default
	CacheBytes   int           // recent entries kept in memory, for all groups together; 8 MiB
	MinFreeBytes uint64        // the store fails when the disk has less room; 256 MiB
	StallTimeout time.Duration // the store fails when one write takes longer; 20 s
}

// A Store is an open data folder.
type Store struct {
	writes writeQueue

	health *health
	fs     vfs.FS
	dir    string
	lock   io.Closer
	db     *pebble.DB
	cache  *cache
	synced atomic.Uint64 // all batches below this sequence number are on disk

	mu       sync.Mutex
	identity identity
	groups   map[uint64]bool // those with keys in db
}

// Open locks the folder, creating it and minting a node id if it is new.
func Open(dir string, opts Options) (*Store, error) {
	if dir == "" {
		return nil, errors.New("no data folder given")
	}
	if opts.FS == nil {
		abs, err := filepath.Abs(dir) // within one process, locks are told apart by name
		if err != nil {
			return nil, fmt.Errorf("data folder %s: %w", dir, err)
		}
		opts.FS, dir = vfs.Default, abs
	}
	s := &Store{
		health: newHealth(dir, opts),
		fs:     opts.FS,
		dir:    dir,
		cache:  newCache(cmp.Or(opts.CacheBytes, 8<<20)),
		groups: map[uint64]bool{},
	}
	go s.health.monitor()
	err := s.Await(func() error {
		if err := s.open(cmp.Or(opts.Logger, slog.Default())); err != nil {
			return errors.Join(fmt.Errorf("data folder %s: %w", dir, err), s.release())
		}
		return nil
	})
	if err != nil {
		s.health.stopMonitor()
		return nil, err
	}
	return s, nil
}

func (s *Store) open(logger *slog.Logger) (err error) {
	if err := s.makeDir(s.dir); err != nil {
		return err
	}
	if s.lock, err = s.lockFolder(); err != nil {
		return err
	}
	known, err := s.readIdentity()
	if err != nil {
		return err
	}
	if err := errors.Join(s.health.checkRoom(), s.makeDir(s.path(snapshotDir))); err != nil {
		return err
	}
	if err := s.verifyPebbleFiles(); err != nil {
		return err
	}
	if s.db, err = s.openPebble(known, logger); err != nil {
		return err
	}
	if err := s.findGroups(); err != nil {
		return err
	}
	if !known {
		if err := s.mintIdentity(); err != nil {
			return err
		}
	}
	return s.removeOrphanSnapshots()
}

func (s *Store) findGroups() error {
	iter, err := s.db.NewIter(nil)
	if err != nil {
		return err
	}
	for ok := iter.First(); ok; {
		id := keyGroup(iter.Key())
		s.groups[id] = true
		ok = iter.SeekGE(groupKey(id, kindEnd))
	}
	return iter.Close()
}

// Failed is closed when the store has failed.
func (s *Store) Failed() <-chan struct{} { return s.health.failed }

// Err says why the store has failed, or is nil.
func (s *Store) Err() error { return s.health.err() }

// Fail fails the store. The first cause is kept.
func (s *Store) Fail(cause error) { s.health.fail(cause) }

// Await runs work and returns its result, or the store's failure as soon as there is one.
func (s *Store) Await(work func() error) error { return s.health.await(work) }

// Groups lists the groups that have state here, in order.
func (s *Store) Groups() []uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	ids := make([]uint64, 0, len(s.groups))
	for id := range s.groups {
		ids = append(ids, id)
	}
	slices.Sort(ids)
	return ids
}

// Drop deletes all that a group has stored. Its Log and Snapshots must be out of use. The group is gone with the first
// write; if the process dies before the snapshot is removed too, the next Open removes it.
func (s *Store) Drop(id uint64) {
	s.commit(func(b *pebble.Batch) error {
		return b.DeleteRange(groupKey(id, 0), groupKey(id, kindEnd), nil)
	})
	s.mu.Lock()
	delete(s.groups, id)
	s.mu.Unlock()
	s.health.must("removing a snapshot", func() error { return s.removeFile(s.snapshotPath(id)) })
}

// Close unlocks the folder. A failed store stays locked until the process ends, as a write may still be under way.
func (s *Store) Close() error {
	defer s.health.stopMonitor()
	return s.Await(func() error {
		// The watermark of this empty batch shows that the batch before it was synced. Damage to that one would
		// otherwise pass for a torn write.
		s.commit(func(*pebble.Batch) error { return nil })
		defer s.health.timed()()
		return s.release()
	})
}

func (s *Store) release() (err error) {
	if s.db != nil {
		err = s.db.Close()
	}
	if s.lock != nil {
		err = errors.Join(err, s.lock.Close())
	}
	return err
}

func (s *Store) noteSynced(next uint64) {
	for old := s.synced.Load(); old < next && !s.synced.CompareAndSwap(old, next); {
		old = s.synced.Load()
	}
}

// get returns a copy of a value, or nil.
func (s *Store) get(key []byte) (value []byte) {
	s.health.must("reading the log", func() error {
		borrowed, closer, err := s.db.Get(key)
		if errors.Is(err, pebble.ErrNotFound) {
			return nil
		} else if err != nil {
			return err
		}
		value = bytes.Clone(borrowed)
		return closer.Close()
	})
	return value
}

func (s *Store) noteGroup(id uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.groups[id] = true
}
