package raftfsm

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"

	"google.golang.org/protobuf/encoding/protodelim"
	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// snapshotVersion is the format of a snapshot, and its first byte. A snapshot is
//
//	version, the kind of group, protobuf messages each after its uvarint length
//
// The first message is the Catalog, or a SnapshotHead. SnapshotChunks follow.
const snapshotVersion = 1

const chunkBytes = 256 << 10

type snapshot struct {
	kind  wire.Kind
	write func(*snapshotWriter)
	// reading is the machine's read lock.
	reading sync.Locker
}

func (s snapshot) WriteTo(to io.Writer) (int64, error) {
	w := &snapshotWriter{to: to, reading: s.reading}
	w.write([]byte{snapshotVersion, byte(s.kind)})
	s.write(w)
	return w.written, w.err
}

// snapshotWriter keeps the first error, and writes nothing after it.
type snapshotWriter struct {
	to      io.Writer
	reading sync.Locker
	buffer  []byte
	written int64
	err     error
}

func (w *snapshotWriter) write(p []byte) {
	if w.err == nil {
		var n int
		n, w.err = w.to.Write(p)
		w.written += int64(n)
	}
}

func (w *snapshotWriter) message(m proto.Message) {
	if w.err == nil {
		length := binary.AppendUvarint(w.buffer[:0], uint64(proto.Size(m)))
		w.buffer, w.err = proto.MarshalOptions{Deterministic: true}.MarshalAppend(length, m)
		w.write(w.buffer)
	}
}

// rows writes a captured table as a series of chunks, reusing the one given. It reads to the end even after an error,
// since the table saves a copy of each row that changes until its capture is finished.
func (w *snapshotWriter) rows(chunk *wire.SnapshotChunk, rows *idtable.Capture) {
	for more := true; more; {
		w.reading.Lock()
		chunk.Records, more = rows.Next(chunk.Records, chunkBytes)
		w.reading.Unlock()
		if len(chunk.Records) > 0 {
			w.message(chunk)
		}
	}
}

type snapshotReader struct{ from *bufio.Reader }

func openSnapshot(from io.Reader, kind wire.Kind) (*snapshotReader, error) {
	var opening [2]byte
	_, err := io.ReadFull(from, opening[:])
	switch {
	case err != nil:
		return nil, err
	case opening[0] != snapshotVersion:
		return nil, fmt.Errorf("the snapshot has format %d: %w", opening[0], errNewerRelease)
	case opening[1] != byte(kind):
		return nil, fmt.Errorf("the snapshot is of another kind of group (%d, not %d)", opening[1], kind)
	}
	return &snapshotReader{bufio.NewReaderSize(from, 2*chunkBytes)}, nil
}

func (r *snapshotReader) message(m proto.Message) error {
	return protodelim.UnmarshalOptions{MaxSize: -1}.UnmarshalFrom(r.from, m)
}

// chunks hands each chunk in the rest of the snapshot to load.
func (r *snapshotReader) chunks(load func(*wire.SnapshotChunk) error) error {
	for {
		chunk := &wire.SnapshotChunk{}
		err := r.message(chunk)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = load(chunk)
		}
		if err != nil {
			return err
		}
	}
}

func unknownFleet(chunk *wire.SnapshotChunk) error {
	return fmt.Errorf("the snapshot holds data of fleet %d but not its settings", chunk.Fleet)
}
