package raftstore

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"
)

// A ReadOnly is the data folder of a stopped node, opened to get out what is still in it. Unlike a Store it writes
// nothing, and it goes on past damage: what fails its checksum is left out, and noted in Damage.
type ReadOnly struct {
	// Node and Cluster are empty if the folder does not say.
	Node, Cluster string
	// Damage describes what could not be read so far.
	Damage []string

	dir  string
	lock io.Closer
	// db is the log, or nil if it does not open. recent has what the write-ahead logs alone hold, and is built only
	// once db has failed.
	db, recent *pebble.DB
}

// IsFolder reports whether dir looks like a node's data folder, or what is left of one.
func IsFolder(dir string) bool {
	return slices.ContainsFunc([]string{identityFile, snapshotDir, filepath.Join(logDir, "LOCK")}, func(name string) bool {
		_, err := os.Stat(filepath.Join(dir, name))
		return err == nil
	})
}

// OpenReadOnly refuses a folder that a node is using, and keeps nodes out of it until Close.
func OpenReadOnly(dir string) (*ReadOnly, error) {
	r := &ReadOnly{dir: dir}
	if err := r.open(); err != nil {
		r.Close()
		return nil, fmt.Errorf("data folder %s: %w", dir, err)
	}
	return r, nil
}

func (r *ReadOnly) open() error {
	lock, err := os.Open(filepath.Join(r.dir, "LOCK"))
	if err == nil {
		r.lock = lock
		err = lockShared(lock)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	folder := &Store{fs: vfs.Default, dir: r.dir}
	switch found, err := folder.readIdentity(); {
	case errors.Is(err, ErrDamaged):
		r.note("%v", err)
	case err != nil:
		return err
	case !found:
		r.note("%s is missing", identityFile)
	default:
		r.Node, r.Cluster = folder.identity.Node, folder.identity.Cluster
	}
	r.openLog()
	return nil
}

func (r *ReadOnly) note(format string, args ...any) {
	text, _, _ := strings.Cut(fmt.Sprintf(format, args...), "\n")
	if !slices.Contains(r.Damage, text) {
		r.Damage = append(r.Damage, text)
	}
}

// Close releases the folder. Nothing was written, so nothing can fail that matters.
func (r *ReadOnly) Close() {
	for _, db := range []*pebble.DB{r.db, r.recent} {
		if db != nil {
			_ = withoutPanic(db.Close)
		}
	}
	if r.lock != nil {
		_ = r.lock.Close()
	}
}

// Groups lists the groups that have a log or a snapshot here, in order.
func (r *ReadOnly) Groups() []uint64 {
	groups := map[uint64]bool{}
	r.eachDB("the list of groups", func(db *pebble.DB) error {
		return withIterator(db, nil, func(iter *pebble.Iterator) {
			for ok := iter.First(); ok; ok = iter.SeekGE(groupKey(keyGroup(iter.Key()), kindEnd)) {
				groups[keyGroup(iter.Key())] = true
			}
		})
	})
	files, err := os.ReadDir(filepath.Join(r.dir, snapshotDir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		r.note("%v", err)
	}
	for _, file := range files {
		digits, isSnapshot := strings.CutSuffix(file.Name(), snapshotSuffix)
		if group, err := strconv.ParseUint(digits, 10, 64); isSnapshot && err == nil {
			groups[group] = true
		}
	}
	return slices.Sorted(maps.Keys(groups))
}

// Snapshot verifies a group's snapshot and describes it. It returns nil if there is none, or if it is damaged.
func (r *ReadOnly) Snapshot(group uint64) (meta *raft.SnapshotMeta) {
	err := r.withSnapshot(group, func(found *raft.SnapshotMeta, _ io.Reader) error {
		meta = found
		return nil
	})
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		r.note("%s: %v", snapshotName(group), err)
	}
	return meta
}

// Restore verifies a group's snapshot, and hands its state to restore.
func (r *ReadOnly) Restore(group uint64, restore func(io.Reader) error) error {
	return r.withSnapshot(group, func(_ *raft.SnapshotMeta, state io.Reader) error {
		return restore(bufio.NewReaderSize(state, fileBuffer))
	})
}

func snapshotName(group uint64) string {
	return filepath.Join(snapshotDir, strconv.FormatUint(group, 10)+snapshotSuffix)
}

func (r *ReadOnly) withSnapshot(group uint64, use func(*raft.SnapshotMeta, io.Reader) error) error {
	f, err := vfs.Default.Open(filepath.Join(r.dir, snapshotName(group)))
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	meta, state, err := readSnapshot(f, group)
	if err != nil {
		return err
	}
	return use(meta, state)
}
