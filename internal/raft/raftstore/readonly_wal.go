package raftstore

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2/record"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// readOnlyFS is the disk as a read-only Pebble sees it. Pebble would write a lock file even then, and would stop at the
// first bad record of a write-ahead log, though that belongs to one group and those after it to others.
type readOnlyFS struct {
	vfs.FS
	folder *ReadOnly
}

func (readOnlyFS) Lock(string) (io.Closer, error) { return io.NopCloser(nil), nil }

// Open shows a write-ahead log as a file of only its intact records.
func (f readOnlyFS) Open(name string, opts ...vfs.OpenOption) (vfs.File, error) {
	if walNumber(name) == 0 {
		return f.FS.Open(name, opts...)
	}
	var file bytes.Buffer
	w := record.NewWriter(&file)
	for _, intact := range f.folder.readWAL(name) {
		if _, err := w.WriteRecord(intact); err != nil {
			return nil, err
		}
	}
	if err := w.Close(); err != nil {
		return nil, err
	}
	return vfs.NewMemFile(file.Bytes()), nil
}

// walNumber returns the number of a write-ahead log, or 0 for another file.
func walNumber(path string) uint64 {
	digits, isWAL := strings.CutSuffix(filepath.Base(path), ".log")
	if number, err := strconv.ParseUint(digits, 10, 64); isWAL && err == nil {
		return number
	}
	return 0
}

// readWAL returns the intact records of a write-ahead log, and notes any damage.
func (r *ReadOnly) readWAL(path string) [][]byte {
	name, number := filepath.Join(logDir, filepath.Base(path)), uint32(walNumber(path))
	file, err := readBlocks(path)
	if err != nil {
		r.note("%s: %v", name, err)
	}
	if end, intact := verifyWAL(file, number); !intact {
		r.note("%s is damaged at byte %d; its intact records are used", name, end)
	}
	return intactRecords(file, number)
}

// readBlocks reads a file, with zeros for the blocks that the disk fails to read.
func readBlocks(path string) (file []byte, failure error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	file = make([]byte, info.Size())
	for at := 0; at < len(file); at += blockSize {
		if _, err := f.ReadAt(file[at:min(at+blockSize, len(file))], int64(at)); err != nil && !errors.Is(err, io.EOF) {
			failure = err
		}
	}
	return file, failure
}

// intactRecords finds the chunks by the log's number, which each carries, and joins those of each record.
func intactRecords(file []byte, number uint32) (records [][]byte) {
	const tagAt = 7
	tag := binary.LittleEndian.AppendUint32(nil, number)
	var open []byte // the record so far, or nil if a chunk of it is lost
	for at, expected := 0, 0; at+shortWALHeader <= len(file); {
		skip := bytes.Index(file[at+tagAt:], tag)
		if skip < 0 {
			break
		}
		c := readChunk(file, at+skip)
		if !c.intact || c.header == manifestHeader {
			at += skip + 1
			continue
		}
		if c.startsRecord {
			open = []byte{}
		} else if c.at != expected {
			open = nil
		}
		if open != nil {
			open = append(open, file[c.at+c.header:c.end]...)
			kind := (file[c.at+6] - 1) % 4 // whole, first, middle or last
			if kind == 0 || kind == 3 {
				records, open = append(records, open), nil
			}
		}
		at, expected = c.end, c.end
	}
	return records
}
