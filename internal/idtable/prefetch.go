package idtable

// A table is far larger than the processor's caches, and a look-up waits for memory twice. A tight loop over many rows
// lets those waits overlap. Go has no prefetch instruction, so these methods read a byte and return it for the caller
// to drop.

// Lookahead is the most ids that Prefetch takes.
const Lookahead = 64

// Prefetch brings in what finding these ids will need.
//
//go:noinline
func (t *Table[V]) Prefetch(ids [][]byte) (sink byte) {
	if len(t.slots) == 0 {
		return 0
	}
	var homes, tags [Lookahead]uint32
	for i, id := range ids {
		homes[i], tags[i] = t.hash(id)
	}
	for _, home := range homes[:len(ids)] {
		sink += byte(t.slots[home])
	}
	mask := uint32(len(t.slots) - 1)
	rows := homes[:0]
	for i, slot := range homes[:len(ids)] {
		for t.slots[slot] != 0 && t.slots[slot]&^mask != tags[i] {
			slot = (slot + 1) & mask
		}
		if t.slots[slot] != 0 {
			rows = append(rows, t.slots[slot]&mask-1)
		}
	}
	return sink + t.PrefetchRows(rows)
}

// PrefetchRows brings in these rows.
//
//go:noinline
func (t *Rows[V]) PrefetchRows(rows []uint32) (sink byte) {
	for _, r := range rows {
		sink += t.rows[r].key[0]
	}
	return sink
}
