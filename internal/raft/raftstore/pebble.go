package raftstore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// A key is a group id (8 bytes, big-endian), a kind, and then an entry's index (likewise) or a stable key's name.
const (
	kindEntry  = 'e'
	kindStable = 's'
	kindEnd    = 0xFF // above all keys of a group
)

func groupKey(group uint64, kind byte) []byte {
	return append(binary.BigEndian.AppendUint64(make([]byte, 0, 24), group), kind)
}

func entryKey(group, index uint64) []byte {
	return binary.BigEndian.AppendUint64(groupKey(group, kindEntry), index)
}

func keyGroup(key []byte) uint64 { return binary.BigEndian.Uint64(key) }
func keyIndex(key []byte) uint64 { return binary.BigEndian.Uint64(key[9:]) }

const memTableSize = 8 << 20

// openPebble tunes Pebble for values that are written once, seldom read and soon deleted.
func (s *Store) openPebble(mustExist bool, logger *slog.Logger) (*pebble.DB, error) {
	opts := &pebble.Options{
		FS:                 pacedFlushFS{manifestSyncFS{s.fs, s}, new(atomic.Int64)},
		ErrorIfNotExists:   mustExist, // a node that lost its log but kept its id could vote twice
		FormatMajorVersion: pebble.FormatValueSeparation,
		Logger:             pebbleLogger{logger, s.health},
		EventListener: &pebble.EventListener{
			BackgroundError: s.backgroundError,
			DataCorruption: func(info pebble.DataCorruptionInfo) {
				s.Fail(fmt.Errorf("%w: %s: %w", ErrDamaged, info.Path, info.Details))
			},
		},
		MemTableSize:                memTableSize,
		MemTableStopWritesThreshold: 4,
		CacheSize:                   2*memTableSize + 2<<20, // memtables are charged to it
		L0CompactionThreshold:       4,
		FlushSplitBytes:             1 << 40, // one table and one blob file a flush: each file costs an fsync
		L0StopWritesThreshold:       1000,    // tables hold little but keys, so a backlog is cheap to clear
		MaxManifestFileSize:         1 << 20,
		FlushDelayDeleteRange:       10 * time.Second,
	}
	for level := range opts.TargetFileSizes {
		opts.TargetFileSizes[level] = 128 << 20 // counting the blobs that a table refers to
	}
	opts.LBaseMaxBytes = 16 << 30 // likewise; a single level below the flushes is enough
	opts.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionNone })
	// Values go to blob files, which compactions leave alone. Only a file pinned by a slow group's entries is rewritten.
	opts.Experimental.ValueSeparationPolicy = func() pebble.ValueSeparationPolicy {
		return pebble.ValueSeparationPolicy{
			Enabled:               true,
			MinimumSize:           128,
			MaxBlobReferenceDepth: 1000,
			RewriteMinimumAge:     30 * time.Second,
			TargetGarbageRatio:    0.5,
		}
	}
	db, err := pebble.Open(s.path(logDir), opts)
	if pebble.IsCorruptionError(err) || errors.Is(err, pebble.ErrDBDoesNotExist) {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return db, err
}

// manifestSyncFS makes a new manifest's name durable at once. Pebble leaves that to the same sync as the marker that
// points to it, so a power loss could keep the marker and lose the manifest.
type manifestSyncFS struct {
	vfs.FS
	store *Store
}

func (m manifestSyncFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := m.FS.Create(name, category)
	if err == nil && strings.HasPrefix(m.PathBase(name), "MANIFEST") {
		if err := m.store.syncDir(m.PathDir(name)); err != nil {
			return nil, errors.Join(err, f.Close())
		}
	}
	return f, err
}

// backgroundError fails the store after a failed flush or compaction, and blocks: Pebble would retry without pause.
func (s *Store) backgroundError(err error) {
	if !errors.Is(err, pebble.ErrCancelledCompaction) {
		s.health.halt(fmt.Errorf("maintaining the log: %w", err))
	}
}

type pebbleLogger struct {
	logger *slog.Logger
	health *health
}

func (l pebbleLogger) Infof(format string, args ...any) {
	l.logger.Debug("pebble: " + fmt.Sprintf(format, args...))
}

func (l pebbleLogger) Errorf(format string, args ...any) {
	l.logger.Error("pebble: " + fmt.Sprintf(format, args...))
}

// Fatalf must not return: Pebble would go on to report the failed commit as a success.
func (l pebbleLogger) Fatalf(format string, args ...any) {
	l.health.halt(fmt.Errorf(format, args...))
}
