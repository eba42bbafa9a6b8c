package model

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"slices"
	"unicode/utf8"
)

// Kind is the type of a Value. The numbers are stored.
type Kind uint8

// The kinds of value.
const (
	Null   Kind = 0 // in a patch, removes the key
	String Kind = 1
	Number Kind = 2
	Bool   Kind = 3
)

// Value is an attr or an operand of a filter. A number keeps the digits it was sent with, in JSON's spelling,
// so that long ones come back unchanged. A Bool is "true" or "false".
type Value struct {
	Kind Kind
	Text string
}

// Attrs are a vehicle's attributes, encoded in the order of their keys as
//
//	uvarint key length, key, kind, uvarint text length, text
//
// A patch has the same form, and may hold Nulls.
type Attrs string

// All yields the attrs in the order of their keys.
func (a Attrs) All() iter.Seq2[string, Value] {
	return func(yield func(string, Value) bool) {
		for rest := string(a); rest != ""; {
			var next attr[string]
			next, rest = cutAttr(rest)
			if !yield(next.key, Value{next.kind, next.text}) {
				return
			}
		}
	}
}

// Get returns one attr, or a Null.
func (a Attrs) Get(key string) Value {
	for k, v := range a.All() {
		if k == key {
			return v
		}
	}
	return Value{}
}

// Patch returns a with the patch applied, or an error if that would pass a limit.
// It allocates only when something changes.
func (a Attrs) Patch(patch []byte) (Attrs, error) {
	var buffer [512]byte
	merged, old := buffer[:0], string(a)
	for len(patch) > 0 {
		var change attr[[]byte]
		change, patch = cutAttr(patch)
		for old != "" {
			kept, rest := cutAttr(old)
			if kept.key > string(change.key) {
				break
			}
			if kept.key != string(change.key) {
				merged = appendAttr(merged, kept)
			}
			old = rest
		}
		if change.kind != Null {
			merged = appendAttr(merged, change)
		}
	}
	merged = append(merged, old...)
	if string(merged) == string(a) {
		return a, nil
	}
	if err := checkSize(merged); err != nil {
		return a, err
	}
	return Attrs(merged), nil
}

// AttrsBuilder makes the patch of one report after another, reusing its memory.
type AttrsBuilder struct {
	added []attr[[]byte]
	patch []byte
}

// Add sets a key; the last value for a key counts. key and text must not change before Finish.
func (b *AttrsBuilder) Add(key []byte, kind Kind, text []byte) {
	b.added = append(b.added, attr[[]byte]{key, kind, text})
}

// Finish returns the patch, valid until the next Finish, and starts a new one.
func (b *AttrsBuilder) Finish() []byte {
	slices.SortStableFunc(b.added, func(x, y attr[[]byte]) int { return bytes.Compare(x.key, y.key) })
	b.patch = b.patch[:0]
	for i, a := range b.added {
		if i+1 == len(b.added) || !bytes.Equal(a.key, b.added[i+1].key) {
			b.patch = appendAttr(b.patch, a)
		}
	}
	b.added = b.added[:0]
	return b.patch
}

type text interface{ ~string | ~[]byte }

type attr[T text] struct {
	key  T
	kind Kind
	text T
}

func appendAttr[T text](dst []byte, a attr[T]) []byte {
	dst = append(binary.AppendUvarint(dst, uint64(len(a.key))), a.key...)
	dst = append(dst, byte(a.kind))
	return append(binary.AppendUvarint(dst, uint64(len(a.text))), a.text...)
}

func cutAttr[T text](encoded T) (a attr[T], rest T) {
	a.key, rest = cutText(encoded)
	a.kind = Kind(rest[0])
	a.text, rest = cutText(rest[1:])
	return a, rest
}

func cutText[T text](encoded T) (value, rest T) {
	length, i := 0, 0
	for ; encoded[i] >= 0x80; i++ {
		length |= int(encoded[i]&0x7f) << (7 * i)
	}
	length |= int(encoded[i]) << (7 * i)
	return encoded[i+1 : i+1+length], encoded[i+1+length:]
}

// checkSize applies the limits on a vehicle's attrs, which count keys and values but not their encoding.
func checkSize(encoded []byte) error {
	count, size := 0, 0
	for len(encoded) > 0 {
		var a attr[[]byte]
		a, encoded = cutAttr(encoded)
		if a.kind != Null {
			count++
			size += len(a.key) + len(a.text)
		}
	}
	switch {
	case count > MaxAttrs:
		return fmt.Errorf("the vehicle would have %d attrs; the limit is %d", count, MaxAttrs)
	case size > MaxAttrBytes:
		return fmt.Errorf("the vehicle would have %d bytes of attrs; the limit is %d (4 KiB)", size, MaxAttrBytes)
	}
	return nil
}

// maxPatchBytes leaves room to remove a full set of attrs and to add another.
const maxPatchBytes = 3 * MaxAttrBytes

func checkPatch(patch []byte) error {
	if err := checkSize(patch); err != nil {
		return err
	}
	if len(patch) > maxPatchBytes {
		return fmt.Errorf("the report removes more attrs than the limit of %d bytes (4 KiB) lets exist", MaxAttrBytes)
	}
	for len(patch) > 0 {
		var a attr[[]byte]
		a, patch = cutAttr(patch)
		if !utf8.Valid(a.key) || !utf8.Valid(a.text) {
			return errors.New("an attr is not valid UTF-8")
		}
	}
	return nil
}
