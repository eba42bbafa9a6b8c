package raftstore

import (
	"bytes"
	"cmp"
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

// Pebble takes a bad record in its manifest, and in most places of its newest write-ahead log, for a write that a crash
// cut short, and drops it with all that follows. This file tells such a torn write from damage, before Pebble opens.
//
// Both kinds of file are blocks of chunks. A chunk has a checksum (4 bytes, little-endian like the rest), a length (2)
// and a type (1); in a write-ahead log also the log's number (4) and an offset (8). A record there is a batch: its
// sequence number (8), a count (4), and then, as Store.commit writes it first, a watermark (2 of framing, and 8).
const (
	blockSize  = 32 << 10
	sectorSize = 512

	manifestHeader = 7
	shortWALHeader = 11 // without the offset, in a database's first log
	longWALHeader  = 19

	watermarkAt, watermarkEnd = 14, 22
)

func (s *Store) verifyPebbleFiles() error {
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
	if err := s.verifyFile(db.ManifestFilename, verifyManifest); err != nil {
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
	return s.verifyFile(s.path(logDir, newest), func(file []byte) (int, bool) { return verifyWAL(file, uint32(number)) })
}

func (s *Store) verifyFile(path string, verify func([]byte) (end int, intact bool)) error {
	f, err := s.fs.Open(path)
	if err != nil {
		return err
	}
	file, err := io.ReadAll(f)
	if err := errors.Join(err, f.Close()); err != nil {
		return err
	}
	if end, intact := verify(file); !intact {
		return fmt.Errorf("%w: %s at byte %d", ErrDamaged, path, end)
	}
	return nil
}

// watermark is the first record of every batch. It says that all batches below a sequence number were on disk before
// this one was written.
func watermark(synced uint64) []byte { return binary.LittleEndian.AppendUint64(nil, synced) }

// verifyWAL finds the end of the good chunks, and tells a torn write there from damage. It is damage if the watermark
// of a later batch shows that the bad chunk had been synced.
func verifyWAL(file []byte, number uint32) (end int, intact bool) {
	tag := binary.LittleEndian.AppendUint32(nil, number) // the file may be reused, and end in another log's chunks
	ours := func(c chunk) bool {
		return c.intact && c.header > manifestHeader && bytes.HasPrefix(file[c.at+7:], tag)
	}
	end = walk(file, ours)
	var next uint64 // the sequence number of the first batch after the bad chunk
	for at := end + 1; at+shortWALHeader <= len(file); at++ {
		skip := bytes.Index(file[at+7:], tag)
		if skip < 0 {
			break
		}
		at += skip
		if c := readChunk(file, at); ours(c) && c.startsRecord && c.end-at-c.header >= watermarkEnd {
			batch := file[at+c.header:]
			next = cmp.Or(next, binary.LittleEndian.Uint64(batch))
			if binary.LittleEndian.Uint64(batch[watermarkAt:]) >= next {
				return end, false
			}
		}
	}
	return end, true
}

// verifyManifest does the same for a manifest, in which each record is synced before the next is written. So only the
// last can be torn, and then it is cut short or has a sector that was never written.
func verifyManifest(file []byte) (end int, intact bool) {
	end = walk(file, func(c chunk) bool { return c.intact })
	for at := end + 1; at < len(file); at++ {
		if c := readChunk(file, at); c.intact && c.startsRecord {
			return end, false
		}
	}
	if end+manifestHeader > len(file) {
		return end, true
	}
	stop := end + manifestHeader + int(binary.LittleEndian.Uint16(file[end+4:]))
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
func walk(file []byte, good func(chunk) bool) (at int) {
	for c := readChunk(file, 0); good(c); c = readChunk(file, at) {
		at = c.end
		if room := blockSize - at%blockSize; room < c.header {
			at += room
		}
	}
	return at
}

type chunk struct {
	at, header, end int
	startsRecord    bool
	intact          bool
}

func readChunk(file []byte, at int) chunk {
	// The types are whole, first, middle and last, for each of the three headers in turn.
	headers := [...]int{manifestHeader, shortWALHeader, longWALHeader}
	if at+manifestHeader > len(file) || file[at+6] == 0 || int(file[at+6]) > 4*len(headers) {
		return chunk{at: at}
	}
	kind := file[at+6] - 1
	c := chunk{at: at, header: headers[kind/4], startsRecord: kind%4 < 2}
	c.end = at + c.header + int(binary.LittleEndian.Uint16(file[at+4:]))
	if c.end <= len(file) {
		sum := crc32.Checksum(file[at+6:c.end], castagnoli)
		c.intact = binary.LittleEndian.Uint32(file[at:]) == (sum>>15|sum<<17)+0xa282ead8 // masked as in LevelDB
	}
	return c
}
