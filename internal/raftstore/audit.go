package raftstore

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2"
)

// Pebble takes a bad record in its manifest, or in the last 32 KiB of its newest write-ahead log, for a write that a
// crash cut short, and drops it with all that follows. This file tells the two cases apart before Pebble opens.
//
// Both kinds of file are blocks of chunks. A chunk has a checksum (4 bytes, little-endian like the rest), a length (2)
// and a type (1); in a write-ahead log also the log's number (4) and how much of the file was synced before it (8).
const (
	blockSize      = 32 << 10
	sectorSize     = 512
	manifestHeader = 7
	walHeader      = 19

	chunkWhole, chunkFirst = 1, 2 // the types that begin a manifest record
)

func (s *Store) auditPebble() error {
	dir := s.path(logDir)
	names, err := s.fs.List(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	db, err := pebble.Peek(dir, s.fs)
	if err != nil || !db.Exists {
		return err
	}
	if err := s.auditFile(db.ManifestFilename, auditManifest); err != nil {
		return err
	}
	newest, number := "", uint64(0)
	for _, name := range names {
		digits, isWAL := strings.CutSuffix(name, ".log")
		if n, err := strconv.ParseUint(digits, 10, 64); isWAL && err == nil && n > number {
			newest, number = name, n
		}
	}
	if newest == "" {
		return nil
	}
	return s.auditFile(s.path(logDir, newest), func(file []byte) (int, bool) { return auditWAL(file, uint32(number)) })
}

func (s *Store) auditFile(path string, audit func([]byte) (end int, sound bool)) error {
	f, err := s.fs.Open(path)
	if err != nil {
		return err
	}
	file, err := io.ReadAll(f)
	if err := errors.Join(err, f.Close()); err != nil {
		return err
	}
	if end, sound := audit(file); !sound {
		return fmt.Errorf("%w: %s at byte %d", ErrDamaged, path, end)
	}
	return nil
}

// auditWAL looks past the last good chunk for one which says that the file was synced further than that.
func auditWAL(file []byte, number uint32) (end int, sound bool) {
	tag := binary.LittleEndian.AppendUint32(nil, number) // the file may be reused, and end in another log's chunks
	ours := func(at int) bool { return intact(file, at, walHeader) && bytes.HasPrefix(file[at+7:], tag) }
	end = walk(file, walHeader, ours)
	for at := end + 1; at+walHeader <= len(file); at++ {
		skip := bytes.Index(file[at+7:], tag)
		if skip < 0 {
			break
		}
		if at += skip; ours(at) && binary.LittleEndian.Uint64(file[at+11:]) > uint64(end) {
			return end, false
		}
	}
	return end, true
}

// auditManifest relies on each record being synced before the next is written. So only the last can be torn, and then
// it is cut short or has a sector that was never written.
func auditManifest(file []byte) (end int, sound bool) {
	good := func(at int) bool { return intact(file, at, manifestHeader) }
	end = walk(file, manifestHeader, good)
	for at := end + 1; at+manifestHeader <= len(file); at++ {
		if kind := file[at+6]; (kind == chunkWhole || kind == chunkFirst) && good(at) {
			return end, false
		}
	}
	stop := chunkEnd(file, end, manifestHeader)
	for at := end; at < stop && stop <= len(file); {
		next := min(stop, at-at%sectorSize+sectorSize)
		if len(bytes.Trim(file[at:next], "\x00")) == 0 {
			return end, true
		}
		at = next
	}
	return end, stop > len(file)
}

// walk returns the offset of the first chunk that is not good.
func walk(file []byte, header int, good func(at int) bool) (at int) {
	for good(at) {
		at = chunkEnd(file, at, header)
		if room := blockSize - at%blockSize; room < header {
			at += room
		}
	}
	return at
}

// chunkEnd may lie beyond the end of the file.
func chunkEnd(file []byte, at, header int) int {
	if at+header > len(file) {
		return at + header
	}
	return at + header + int(binary.LittleEndian.Uint16(file[at+4:]))
}

func intact(file []byte, at, header int) bool {
	end := chunkEnd(file, at, header)
	if end > len(file) {
		return false
	}
	sum := crc32.Checksum(file[at+6:end], castagnoli)
	return binary.LittleEndian.Uint32(file[at:]) == (sum>>15|sum<<17)+0xa282ead8 // masked as in LevelDB
}
