package raftstore

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"
)

const (
	snapshotSuffix = ".snap"
	fileBuffer     = 64 << 10
)

// ErrSuperseded refuses a snapshot that a newer one has overtaken while it was being written.
var ErrSuperseded = errors.New("a newer snapshot exists")

// Snapshots is one group's raft.SnapshotStore. It keeps only the latest: the log before that is gone, so an older one
// could not stand in for it.
type Snapshots struct {
	store  *Store
	log    *Log
	path   string
	serial atomic.Uint64 // numbers temporary files
	mu     sync.Mutex    // orders replacements
	latest atomic.Pointer[raft.SnapshotMeta]
}

func (s *Store) snapshotPath(group uint64) string {
	return s.path(snapshotDir, strconv.FormatUint(group, 10)+snapshotSuffix)
}

// removeOrphanSnapshots removes what a crash left behind: unfinished files, and the snapshots of dropped groups.
func (s *Store) removeOrphanSnapshots() error {
	names, err := s.fs.List(s.path(snapshotDir))
	for _, name := range names {
		group, notOurs := strconv.ParseUint(strings.TrimSuffix(name, snapshotSuffix), 10, 64)
		if strings.HasSuffix(name, tempSuffix) || notOurs == nil && !s.groups[group] {
			err = errors.Join(err, s.removeFile(s.path(snapshotDir, name)))
		}
	}
	return err
}

func (s *Store) loadSnapshots(log *Log) (*Snapshots, error) {
	snapshots := &Snapshots{store: s, log: log, path: s.snapshotPath(log.group)}
	meta, state, err := snapshots.open()
	if errors.Is(err, fs.ErrNotExist) {
		return snapshots, nil
	} else if err != nil {
		return nil, err
	}
	snapshots.latest.Store(meta)
	return snapshots, state.Close()
}

// Latest describes the snapshot. It is zero if there is none.
func (s *Snapshots) Latest() raft.SnapshotMeta {
	if meta := s.latest.Load(); meta != nil {
		return *meta
	}
	return raft.SnapshotMeta{}
}

// List implements raft.SnapshotStore.
func (s *Snapshots) List() ([]*raft.SnapshotMeta, error) {
	if meta := s.latest.Load(); meta != nil {
		return []*raft.SnapshotMeta{meta}, nil
	}
	return nil, nil
}

// Open implements raft.SnapshotStore. It verifies and opens the latest snapshot, even if that has replaced the one
// asked for; Raft goes by the description returned.
func (s *Snapshots) Open(string) (meta *raft.SnapshotMeta, state io.ReadCloser, err error) {
	s.store.health.must("reading a snapshot", func() error {
		meta, state, err = s.open()
		return err
	})
	return meta, state, err
}

func (s *Snapshots) open() (*raft.SnapshotMeta, io.ReadCloser, error) {
	f, err := s.store.fs.Open(s.path)
	if err != nil {
		return nil, nil, err
	}
	meta, state, err := readSnapshot(f, s.log.group)
	if err != nil {
		return nil, nil, errors.Join(fmt.Errorf("%s: %w", s.path, err), f.Close())
	}
	return meta, struct {
		io.Reader
		io.Closer
	}{bufio.NewReaderSize(state, fileBuffer), f}, nil
}

// Create implements raft.SnapshotStore.
func (s *Snapshots) Create(
	_ raft.SnapshotVersion, index, term uint64, members raft.Configuration, membersIndex uint64, _ raft.Transport,
) (raft.SnapshotSink, error) {
	file := &checksumFile{store: s.store, path: fmt.Sprintf("%s.%d%s", s.path, s.serial.Add(1), tempSuffix)}
	s.store.health.must("creating a snapshot", func() (err error) {
		file.f, err = s.store.fs.Create(file.path, vfs.WriteCategoryUnspecified)
		return err
	})
	// The file is synced as it grows, so that one large sync at its end does not hold up those of the log.
	file.f = vfs.NewSyncingFile(file.f, vfs.SyncingFileOptions{BytesPerSync: 512 << 10})
	k := &sink{owner: s, meta: newMeta(index, term, members, membersIndex), file: file}
	k.buffer = bufio.NewWriterSize(file, fileBuffer)
	return k, writeSnapshotHeader(k.buffer, s.log.group, k.meta)
}

// install makes a finished file the group's snapshot.
func (s *Snapshots) install(temp string, meta *raft.SnapshotMeta) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if meta.Index < s.Latest().Index {
		s.store.health.must("removing a snapshot", func() error { return s.store.fs.Remove(temp) })
		return ErrSuperseded
	}
	s.store.health.must("saving a snapshot", func() error { return s.store.replaceFile(temp, s.path) })
	s.latest.Store(meta)
	s.log.alignWithSnapshot(meta.Index, meta.Term)
	return nil
}

// A sink is a snapshot being written.
type sink struct {
	owner  *Snapshots
	meta   *raft.SnapshotMeta
	file   *checksumFile
	buffer *bufio.Writer
}

func (k *sink) ID() string { return k.meta.ID }

func (k *sink) Write(p []byte) (int, error) {
	k.meta.Size += int64(len(p))
	return k.buffer.Write(p)
}

func (k *sink) Close() error {
	if err := k.buffer.Flush(); err != nil {
		return err
	}
	f := k.file.f
	k.owner.store.health.must("writing a snapshot", func() error {
		return errors.Join(binary.Write(f, binary.BigEndian, k.file.sum), f.Sync(), f.Close())
	})
	return k.owner.install(k.file.path, k.meta)
}

func (k *sink) Cancel() error {
	store := k.owner.store
	store.health.must("removing a snapshot", func() error {
		return errors.Join(k.file.f.Close(), store.fs.Remove(k.file.path))
	})
	return nil
}

// A checksumFile keeps the checksum of what is written to it.
type checksumFile struct {
	store *Store
	path  string
	f     vfs.File
	sum   uint32
}

func (w *checksumFile) Write(p []byte) (n int, err error) {
	w.sum = crc32.Update(w.sum, castagnoli, p)
	w.store.health.must("writing a snapshot", func() error {
		n, err = w.f.Write(p)
		return err
	})
	return n, err
}
