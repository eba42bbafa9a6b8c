package raftstore

import (
	"strings"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	flushCategory vfs.DiskWriteCategory = "pebble-memtable-flush"
	// slowestFlush is the longest that writing a whole memtable is made to take.
	slowestFlush = 500 * time.Millisecond
)

// pacedFlushFS spreads each memtable flush over half the time since the last one. At full speed it would take a
// processor and the disk for a moment, on every replica at once, and commits would wait.
type pacedFlushFS struct {
	vfs.FS
	last *atomic.Int64 // Unix nanoseconds
}

func (g pacedFlushFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := g.FS.Create(name, category)
	if err != nil || category != flushCategory || !strings.HasSuffix(name, ".blob") {
		return f, err
	}
	now := time.Now()
	since := now.Sub(time.Unix(0, g.last.Swap(now.UnixNano())))
	return &pacedFile{File: f, due: now, perByte: min(since/2, slowestFlush) / memTableSize}, nil
}

type pacedFile struct {
	vfs.File
	due     time.Time
	perByte time.Duration
}

func (f *pacedFile) Write(p []byte) (int, error) {
	if early := time.Until(f.due); early > 10*time.Millisecond {
		time.Sleep(early)
	}
	f.due = f.due.Add(time.Duration(len(p)) * f.perByte)
	return f.File.Write(p)
}
