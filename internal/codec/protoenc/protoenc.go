// Package protoenc appends protobuf fields to a buffer. It serves the few messages of reckon.v1 that travel in such
// numbers that the generated types, at several allocations each, would be most of their cost.
package protoenc

import (
	"encoding/binary"
	"math"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// The field numbers of a map's entry and of reckon.v1.Value.
const (
	EntryKey   = 1
	EntryValue = 2

	ValueString = 1
	ValueNumber = 2
	ValueBool   = 3
	ValueInt    = 4
)

// String appends a string field.
func String(b []byte, field protowire.Number, s string) []byte {
	return protowire.AppendString(tag(b, field, protowire.BytesType), s)
}

// Double appends a double field.
func Double(b []byte, field protowire.Number, x float64) []byte {
	return Fixed(b, field, int64(math.Float64bits(x)))
}

// Fixed appends an sfixed64 field.
func Fixed(b []byte, field protowire.Number, n int64) []byte {
	return binary.LittleEndian.AppendUint64(tag(b, field, protowire.Fixed64Type), uint64(n))
}

// Int appends an int32 or int64 field.
func Int(b []byte, field protowire.Number, n int64) []byte {
	return protowire.AppendVarint(tag(b, field, protowire.VarintType), uint64(n))
}

// Bool appends a bool field.
func Bool(b []byte, field protowire.Number, flag bool) []byte {
	return Int(b, field, int64(protowire.EncodeBool(flag)))
}

// Open starts a nested message, leaving one byte for the length that Close fills in.
func Open(b []byte, field protowire.Number) (_ []byte, start int) {
	b = append(tag(b, field, protowire.BytesType), 0)
	return b, len(b)
}

// Close ends the message that Open started.
func Close(b []byte, start int) []byte {
	length := len(b) - start
	if length < 0x80 {
		b[start-1] = byte(length)
		return b
	}
	var room [binary.MaxVarintLen64]byte
	return slices.Replace(b, start-1, start, protowire.AppendVarint(room[:0], uint64(length))...)
}

func tag(b []byte, field protowire.Number, kind protowire.Type) []byte {
	return binary.AppendUvarint(b, uint64(field)<<3|uint64(kind))
}
