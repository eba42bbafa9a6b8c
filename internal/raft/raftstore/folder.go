package raftstore

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/reckon-fleet/reckon/internal/wire"
)

const (
	// A folder's format covers its layout, and all that its log and snapshots hold. It is the level that its cluster
	// has reached, so an older program can be put back until then, and refuses the folder afterwards.
	firstFormat, newestFormat = int(wire.Level1), int(wire.MaxLevel)

	identityFile = "node.json"
	logDir       = "log"
	snapshotDir  = "snapshots"
	tempSuffix   = ".tmp"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

type identity struct {
	Format   int    `json:"format"`
	Node     string `json:"node"`
	Cluster  string `json:"cluster"`
	Checksum uint32 `json:"checksum"`
}

func (id identity) sum() uint32 {
	return crc32.Checksum(fmt.Appendf(nil, "%d %q %q", id.Format, id.Node, id.Cluster), castagnoli)
}

// ID is the node id minted for this folder.
func (s *Store) ID() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.identity.Node
}

// Cluster is the id of the cluster this folder belongs to, or "".
func (s *Store) Cluster() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.identity.Cluster
}

// SetCluster ties the folder to a cluster for good. Calls must not overlap.
func (s *Store) SetCluster(cluster string) error {
	switch current := s.Cluster(); current {
	case cluster:
		return nil
	case "":
		s.health.must("writing "+identityFile, func() error { return s.writeIdentity(s.Format(), s.ID(), cluster) })
		return nil
	default:
		return fmt.Errorf("data folder %s belongs to cluster %q, not %q", s.dir, current, cluster)
	}
}

// Format is the folder's format.
func (s *Store) Format() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.identity.Format
}

// RaiseFormat marks the folder, for good, as one that may hold data of a format. Calls must not overlap with each other
// or with SetCluster.
func (s *Store) RaiseFormat(format int) {
	if format > s.Format() {
		s.health.must("writing "+identityFile, func() error { return s.writeIdentity(format, s.ID(), s.Cluster()) })
	}
}

func (s *Store) lockFolder() (io.Closer, error) {
	lock, err := s.fs.Lock(s.path("LOCK"))
	if _, cannotCreate := errors.AsType[*fs.PathError](err); err != nil && !cannotCreate {
		return nil, fmt.Errorf("in use by another process (%w)", err)
	}
	return lock, err
}

func (s *Store) readIdentity() (found bool, err error) {
	f, err := s.fs.Open(s.path(identityFile))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer func() { _ = f.Close() }()

	// A newer format may give the other fields other types, so its number is judged before any decoding error.
	err = json.NewDecoder(io.LimitReader(f, 1<<16)).Decode(&s.identity)
	switch id := s.identity; {
	case id.Format > newestFormat:
		return false, fmt.Errorf("it has format %d and this version reads up to %d; run a newer version",
			id.Format, newestFormat)
	case err != nil:
		return false, fmt.Errorf("%w: %s: %w", ErrDamaged, identityFile, err)
	case id.Checksum != id.sum():
		return false, fmt.Errorf("%w: %s fails its checksum", ErrDamaged, identityFile)
	}
	return true, nil
}

func (s *Store) mintIdentity() error {
	if len(s.groups) > 0 {
		return fmt.Errorf("%w: there is a log but no %s", ErrDamaged, identityFile)
	}
	return s.writeIdentity(firstFormat, strings.ToLower(rand.Text()[:10]), "")
}

func (s *Store) writeIdentity(format int, node, cluster string) error {
	id := identity{Format: format, Node: node, Cluster: cluster}
	id.Checksum = id.sum()
	temp := s.path(identityFile + tempSuffix)
	f, err := s.fs.Create(temp, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	if err := errors.Join(json.NewEncoder(f).Encode(id), f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := s.replaceFile(temp, s.path(identityFile)); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.identity = id
	return nil
}

func (s *Store) path(names ...string) string {
	return s.fs.PathJoin(append([]string{s.dir}, names...)...)
}

// makeDir creates a directory and any missing parents so that they survive a power loss.
func (s *Store) makeDir(dir string) error {
	parent := s.fs.PathDir(dir)
	if _, err := s.fs.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := s.makeDir(parent); err != nil {
		return err
	}
	if err := s.fs.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	return s.syncDir(parent)
}

func (s *Store) replaceFile(temp, path string) error {
	if err := s.fs.Rename(temp, path); err != nil {
		return err
	}
	return s.syncDir(s.fs.PathDir(path))
}

func (s *Store) removeFile(path string) error {
	if err := s.fs.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return s.syncDir(s.fs.PathDir(path))
}

func (s *Store) syncDir(dir string) error {
	d, err := s.fs.OpenDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}
