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

const chunkBytes = 256 << 10

// A snapshot is written as
//
//	level, the kind of group, protobuf messages each after its uvarint length
//
// The level is the machine's, and is also the snapshot's format. The first message is the Catalog, or a SnapshotHead.
// SnapshotChunks follow.
type snapshot struct {
	level wire.Level
	kind  wire.Kind
	write func(*snapshotWriter)
	// reading is the machine's read lock.
	reading sync.Locker
}

func (s snapshot) WriteTo(to io.Writer) (int64, error) {
	w := &snapshotWriter{to: to, reading: s.reading}
	w.write([]byte{byte(s.level), byte(s.kind)})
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
	// sum is set if the state is being hashed. It then takes the tables' rows, whose order differs between replicas.
	sum *rowSum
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
		if w.sum != nil {
			w.sum.add(chunk.Records)
		} else if len(chunk.Records) > 0 {
			w.message(chunk)
		}
	}
	if w.sum != nil {
		chunk.Records = w.sum.take()
		w.message(chunk)
	}
}

type snapshotReader struct {
	level wire.Level
	from  *bufio.Reader
}

func openSnapshot(from io.Reader, kind wire.Kind) (*snapshotReader, error) {
	var opening [2]byte
	if _, err := io.ReadFull(from, opening[:]); err != nil {
		return nil, err
	}
	level, err := levelOfFormat(uint64(opening[0]))
	switch {
	case err != nil:
		return nil, fmt.Errorf("the snapshot %w", err)
	case opening[1] != byte(kind):
		return nil, fmt.Errorf("the snapshot is of another kind of group (%d, not %d)", opening[1], kind)
	}
	return &snapshotReader{level, bufio.NewReaderSize(from, 2*chunkBytes)}, nil
}

func (r *snapshotReader) message(m proto.Message) error {
	if err := (protodelim.UnmarshalOptions{MaxSize: -1}).UnmarshalFrom(r.from, m); err != nil {
		return err
	}
	return checkSnapshotMessage(m)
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
