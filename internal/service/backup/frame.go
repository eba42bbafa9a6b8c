package backup

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/klauspost/compress/zstd"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

const (
	magic = "RECKONBK"
	// The formats: see the package's doc.
	version          = 1
	versionWithAdded = 2

	// A frame is closed once it holds frameBytes. Only a single fence can take it far beyond.
	frameBytes    = 256 << 10
	maxFrameBytes = 2 * model.MaxFenceBytes
)

// newestVersion is the highest format that can be restored. A file has format 2 only if it holds an added setting.
func newestVersion() uint32 {
	if len(schema.Settings.Added) == 0 {
		return version
	}
	return versionWithAdded
}

// kind says what a frame holds. The values are stored.
type kind byte

const (
	fleetFrame    kind = 'F'
	vehiclesFrame kind = 'V'
	fencesFrame   kind = 'G'
	endFrame      kind = 'E'
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// frameWriter writes a header and then frames.
type frameWriter struct {
	to      io.Writer
	zstd    *zstd.Encoder
	sum     uint32
	pending []byte
	packed  []byte
}

func newFrameWriter(to io.Writer, version uint32) (*frameWriter, error) {
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderCRC(false))
	w := &frameWriter{to: to, zstd: encoder}
	w.appendChecked(binary.LittleEndian.AppendUint32([]byte(magic), version))
	return w, err
}

// appendChecked adds bytes and their checksum to what is pending.
func (w *frameWriter) appendChecked(data []byte) {
	w.sum = crc32.Update(w.sum, castagnoli, data)
	w.pending = binary.LittleEndian.AppendUint32(append(w.pending, data...), w.sum)
}

func (w *frameWriter) write(k kind, content []byte) error {
	w.packed = w.zstd.EncodeAll(content, w.packed[:0])
	w.appendChecked(binary.LittleEndian.AppendUint32([]byte{byte(k)}, uint32(len(w.packed))))
	w.appendChecked(w.packed)
	_, err := w.to.Write(w.pending)
	w.pending = w.pending[:0]
	if err != nil {
		return fmt.Errorf("writing the backup: %w", err)
	}
	return nil
}

// frameReader reads what a frameWriter wrote, and uses no byte before its checksum has matched.
type frameReader struct {
	from    io.Reader
	zstd    *zstd.Decoder
	version uint32
	sum     uint32
	offset  int64 // of the next byte
	start   int64 // of the current frame
	raw     []byte
	content []byte
}

func newFrameReader(from io.Reader) (*frameReader, error) {
	r := &frameReader{from: from}
	header, err := r.readChecked(len(magic) + 4)
	switch begins := string(r.raw[:min(len(r.raw), len(magic))]); {
	case begins != magic[:len(begins)]:
		return nil, model.Errorf(model.Invalid, "this is not a Reckon backup: it does not begin with %q", magic)
	case err != nil:
		return nil, err
	}
	r.version = binary.LittleEndian.Uint32(header[len(magic):])
	if r.version < version || r.version > newestVersion() {
		return nil, model.Errorf(model.Invalid,
			"the backup has format %d, and this version of Reckon reads format %d: restore it with a newer one",
			r.version, newestVersion())
	}
	r.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxFrameBytes))
	return r, err
}

// next returns a frame's content, which is valid until the next call.
func (r *frameReader) next() (kind, []byte, error) {
	r.start = r.offset
	head, err := r.readChecked(5)
	if err != nil {
		return 0, nil, err
	}
	k, length := kind(head[0]), binary.LittleEndian.Uint32(head[1:])
	if length > maxFrameBytes {
		return 0, nil, r.damaged("a frame has %d bytes, and the limit is %d", length, maxFrameBytes)
	}
	packed, err := r.readChecked(int(length))
	if err != nil {
		return 0, nil, err
	}
	r.content, err = r.zstd.DecodeAll(packed, r.content[:0])
	if err != nil {
		return 0, nil, r.damaged("%v", err)
	}
	return k, r.content, nil
}

// readChecked reads n bytes and their checksum.
func (r *frameReader) readChecked(n int) ([]byte, error) {
	if err := r.fill(n + 4); err != nil {
		return nil, err
	}
	switch {
	case r.offset == 0:
		return nil, model.Errorf(model.Invalid, "the backup is empty")
	case len(r.raw) < n+4:
		return nil, model.Errorf(model.Invalid, "the backup is truncated: it stops after %d bytes, before its end mark", r.offset)
	}
	r.sum = crc32.Update(r.sum, castagnoli, r.raw[:n])
	if r.sum != binary.LittleEndian.Uint32(r.raw[n:]) {
		return nil, r.damaged("a checksum does not match")
	}
	return r.raw[:n], nil
}

// fill reads n bytes, or as many as are left.
func (r *frameReader) fill(n int) error {
	r.raw = slices.Grow(r.raw[:0], n)[:n]
	n, err := io.ReadFull(r.from, r.raw)
	r.raw, r.offset = r.raw[:n], r.offset+int64(n)
	if err == nil || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil
	}
	return fmt.Errorf("reading the backup: %w", err)
}

// finish makes sure that nothing follows.
func (r *frameReader) finish() error {
	r.start = r.offset
	if err := r.fill(1); err != nil || len(r.raw) == 0 {
		return err
	}
	return r.damaged("more data follows its end mark")
}

func (r *frameReader) damaged(format string, args ...any) error {
	return model.Errorf(model.Invalid, "the backup is damaged in bytes %d to %d: %s",
		r.start, r.offset-1, fmt.Sprintf(format, args...))
}
