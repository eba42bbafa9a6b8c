// Package idtable maps vehicle ids to numbered rows.
//
// A Go map would do the same, but this table holds no pointers, so the garbage collector never looks inside it, and
// it can be written out while it changes. A row keeps its number until it is deleted, which lets an index refer to it.
package idtable

import (
	"encoding/binary"
	"hash/maphash"
	"iter"
	"math/bits"
	"slices"
)

// Table maps ids of 1 to 65,535 bytes to values, which should hold no pointers. The zero Table is empty.
type Table[V any] struct {
	rows []row[V]
	long []byte // the ids that do not fit in a key
	// freeLong has, by length, the first unused place in long, plus one. Each such place begins with the next, likewise.
	freeLong map[int]uint64
	free     []uint32
	// slots is a hash table with linear probing. A slot is 0 if empty. Otherwise its low bits are a row number plus
	// one, and its high bits come from the id's hash, to rule out most other ids without reading their rows.
	slots   []uint32
	capture *Capture
}

type row[V any] struct {
	key   key
	value V
}

// key holds a row's id. A short id is inline, after its length. For a long one it has longKey, the length and an offset
// into Table.long. It is zero in a free row.
type key [16]byte

const longKey = 0xff

var seed = maphash.MakeSeed()

// Len is the number of ids.
func (t *Table[V]) Len() int { return len(t.rows) - len(t.free) }

// Sparse reports whether so many rows are free that the table is worth building anew.
func (t *Table[V]) Sparse() bool { return len(t.free) > 256 && len(t.free) > len(t.rows)/4 }

// Find returns the row of an id.
func (t *Table[V]) Find(id []byte) (uint32, bool) {
	if len(t.slots) == 0 {
		return 0, false
	}
	mask := uint32(len(t.slots) - 1)
	home, tag := t.hash(id)
	for i := home; t.slots[i] != 0; i = (i + 1) & mask {
		if r := t.slots[i]&mask - 1; t.slots[i]&^mask == tag && string(t.ID(r)) == string(id) {
			return r, true
		}
	}
	return 0, false
}

// Add gives a new id a row, with a zero value.
func (t *Table[V]) Add(id []byte) uint32 {
	r := uint32(len(t.rows))
	if last := len(t.free) - 1; last >= 0 {
		r, t.free = t.free[last], t.free[:last]
	} else {
		t.growSlots(len(t.rows) + 1)
		t.rows = append(t.rows, row[V]{})
	}
	if k := &t.rows[r].key; len(id) < len(k) {
		k[0] = byte(len(id))
		copy(k[1:], id)
	} else {
		k[0] = longKey
		binary.LittleEndian.PutUint16(k[1:], uint16(len(id)))
		binary.LittleEndian.PutUint64(k[8:], t.storeLong(id))
	}
	t.place(r)
	return r
}

// storeLong returns the offset of a copy of an id, in the place of a deleted one if there is any of its length.
func (t *Table[V]) storeLong(id []byte) uint64 {
	first := t.freeLong[len(id)]
	if first == 0 {
		t.long = append(t.long, id...)
		return uint64(len(t.long) - len(id))
	}
	place := t.long[first-1:]
	t.freeLong[len(id)] = binary.LittleEndian.Uint64(place)
	copy(place, id)
	return first - 1
}

func (t *Table[V]) releaseLong(r uint32) {
	if t.freeLong == nil {
		t.freeLong = map[int]uint64{}
	}
	place := t.ID(r)
	binary.LittleEndian.PutUint64(place, t.freeLong[len(place)])
	t.freeLong[len(place)] = binary.LittleEndian.Uint64(t.rows[r].key[8:]) + 1
}

// Delete frees a row.
func (t *Table[V]) Delete(r uint32) {
	t.capture.keep(r)
	mask := uint32(len(t.slots) - 1)
	gap, _ := t.hash(t.ID(r))
	for t.slots[gap]&mask != r+1 {
		gap = (gap + 1) & mask
	}
	// Close the gap with each later slot whose search would otherwise stop at it.
	for i := (gap + 1) & mask; t.slots[i] != 0; i = (i + 1) & mask {
		if home, _ := t.hash(t.ID(t.slots[i]&mask - 1)); (i-home)&mask >= (i-gap)&mask {
			t.slots[gap], gap = t.slots[i], i
		}
	}
	t.slots[gap] = 0
	if t.rows[r].key[0] == longKey {
		t.releaseLong(r)
	}
	t.rows[r] = row[V]{}
	t.free = append(t.free, r)
}

// Reserve makes room for n ids in all.
func (t *Table[V]) Reserve(n int) {
	t.growSlots(n)
	t.rows = slices.Grow(t.rows, max(0, n-len(t.rows)))
}

func (t *Table[V]) growSlots(rows int) {
	if needed := rows + rows/4 + 1; needed > len(t.slots) {
		t.slots = make([]uint32, 1<<bits.Len(uint(needed)))
		for r := range t.All() {
			t.place(r)
		}
	}
}

func (t *Table[V]) place(r uint32) {
	i, tag := t.hash(t.ID(r))
	for t.slots[i] != 0 {
		i = (i + 1) & uint32(len(t.slots)-1)
	}
	t.slots[i] = tag | (r + 1)
}

func (t *Table[V]) hash(id []byte) (home, tag uint32) {
	h, mask := uint32(maphash.Bytes(seed, id)), uint32(len(t.slots)-1)
	return h & mask, h &^ mask
}

// ID returns a row's id, which is valid until the table changes.
func (t *Table[V]) ID(r uint32) []byte {
	k := &t.rows[r].key
	if k[0] != longKey {
		return k[1 : 1+k[0]]
	}
	return t.long[binary.LittleEndian.Uint64(k[8:]):][:binary.LittleEndian.Uint16(k[1:])]
}

// End is more than any row in use.
func (t *Table[V]) End() uint32 { return uint32(len(t.rows)) }

// Has reports whether a row is in use.
func (t *Table[V]) Has(r uint32) bool { return r < t.End() && t.rows[r].key[0] != 0 }

// At returns a row's value, which is valid until an id is added.
func (t *Table[V]) At(r uint32) *V { return &t.rows[r].value }

// All yields the rows in use.
func (t *Table[V]) All() iter.Seq2[uint32, *V] {
	return func(yield func(uint32, *V) bool) {
		for r := range t.rows {
			if t.rows[r].key[0] != 0 && !yield(uint32(r), &t.rows[r].value) {
				return
			}
		}
	}
}
