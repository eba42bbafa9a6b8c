package formats

import (
	"io"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/reckon-fleet/reckon/internal/model"
)

// The tags of the fields that are read: a field's number, then its wire type in three bits.
const (
	varint  = uint64(protowire.VarintType)
	fixed32 = uint64(protowire.Fixed32Type)
	fixed64 = uint64(protowire.Fixed64Type)
	nested  = uint64(protowire.BytesType)
)

// protoScanner steps through the fields of a protobuf message.
type protoScanner struct {
	rest []byte
	// The current field has a tag, and either a number or bytes.
	tag    uint64
	number uint64
	bytes  []byte
	// damaged says that the message stopped making sense before its end.
	damaged bool
}

func (w *protoScanner) next() bool {
	if len(w.rest) == 0 {
		return false
	}
	tag, start := uint64(w.rest[0]), 1
	if tag >= 0x80 {
		tag, start = protowire.ConsumeVarint(w.rest)
		if start < 0 {
			w.damaged = true
			return false
		}
	}
	length := -1
	switch value := w.rest[start:]; tag & 7 {
	case varint:
		w.number, length = protowire.ConsumeVarint(value)
	case fixed64:
		w.number, length = protowire.ConsumeFixed64(value)
	case nested:
		w.bytes, length = protowire.ConsumeBytes(value)
	case fixed32:
		var bits uint32
		bits, length = protowire.ConsumeFixed32(value)
		w.number = uint64(bits)
	}
	if length < 0 || tag < 1<<3 {
		w.damaged = true
		return false
	}
	w.tag, w.rest = tag, w.rest[start+length:]
	return true
}

// nextField takes one field of the outermost message from the input.
func (d *decoder) nextField() (protoScanner, error) {
	w := protoScanner{rest: d.in.text}
	switch {
	case w.next():
		d.in.text = w.rest
		return w, nil
	case d.in.more != nil:
		return w, errMore
	case w.damaged:
		return w, invalidf("the protobuf is damaged or cut off after record %d", d.record)
	}
	return w, io.EOF
}

// isProtobuf recognises a ReportBatch or a GTFS-Realtime feed. Both start with the byte of a line feed, so it also looks
// for control bytes that no text has.
func (d *decoder) isProtobuf(head []byte) bool {
	if len(head) < 2 || head[0] != '\n' {
		return len(head) == 0 && d.in.more == nil && strings.Contains(d.from.ContentType, "protobuf")
	}
	return strings.Contains(d.from.ContentType, "protobuf") ||
		slices.ContainsFunc(head[:min(len(head), 2*model.MaxIDBytes)], func(c byte) bool {
			return (c >= 0x01 && c <= 0x08) || (c >= 0x10 && c <= 0x19)
		})
}

func (d *decoder) detectProtobuf() (format, error) {
	if d.in.canGrow(sniffBytes) {
		return nil, errMore
	}
	if isGTFS(d.in.text) {
		return openGTFS(d), nil
	}
	d.notes.say("format: protobuf ReportBatch")
	return batchFormat{}, nil
}
