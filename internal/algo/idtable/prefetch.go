package idtable

import "runtime"

// A table is far larger than the processor's caches, and a look-up waits for memory twice. A tight loop over many rows
// lets those waits overlap. Go has no prefetch instruction, so these methods read what will be needed.

// Lookahead is the most ids that Prefetch takes.
const Lookahead = 64

// Prefetch loads what Find will need for these ids, and appends the likely row of each. It appends none if the table is
// empty.
func (t *Table[V]) Prefetch(rows []uint32, ids [][]byte) []uint32 {
	if len(t.rows) == 0 {
		return rows
	}
	var sink uint32
	var homes, tags [Lookahead]uint32
	for i, id := range ids {
		homes[i], tags[i] = t.hash(id)
	}
	for _, home := range homes[:len(ids)] {
		sink += t.slots[home]
	}
	runtime.KeepAlive(sink)
	mask := uint32(len(t.slots) - 1)
	for i, slot := range homes[:len(ids)] {
		for t.slots[slot] != 0 && t.slots[slot]&^mask != tags[i] {
			slot = (slot + 1) & mask
		}
		rows = append(rows, max(t.slots[slot]&mask, 1)-1)
	}
	t.PrefetchRows(rows)
	return rows
}

// PrefetchRows loads these rows into the processor's cache.
func (t *Table[V]) PrefetchRows(rows []uint32) {
	var sink byte
	for _, r := range rows {
		sink += t.rows[r].key[0]
	}
	runtime.KeepAlive(sink)
}
