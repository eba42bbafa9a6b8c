package idtable

// A Capture is a copy-on-write snapshot of a table: it packs the rows as they were at one moment, while the table goes
// on changing. A row is packed just before its first change, or else when Next reaches it.
type Capture struct {
	pack      func(dst []byte, row uint32) []byte
	next, end uint32   // the rows that Next has yet to reach
	done      []uint64 // a bit for each row that is packed or was free
	packed    []byte
	// earlier is a capture that was still being read when this one started.
	earlier *Capture
}

// Capture starts a capture. From then on, values must be changed through Change. Two may be under way at once, as
// a snapshot's and a checksum's are. A third finishes the oldest.
func (t *Table[V]) Capture(pack func(dst []byte, row uint32) []byte) *Capture {
	earlier := t.capture.unfinished()
	if earlier != nil {
		earlier.earlier.finish()
		earlier.earlier = nil
	}
	c := &Capture{pack: pack, end: uint32(len(t.rows)), done: make([]uint64, len(t.rows)/64+1), earlier: earlier}
	for _, r := range t.free {
		c.claim(r)
	}
	t.capture = c
	return c
}

// FinishCapture packs all that the captures still need, so that they no longer look at the table.
func (t *Table[V]) FinishCapture() {
	for c := t.capture; c != nil; c = c.earlier {
		c.finish()
	}
	t.capture = nil
}

func (c *Capture) finish() {
	for ; c != nil && c.next < c.end; c.next++ {
		c.packOnce(c.next)
	}
}

// unfinished returns the latest capture, from c back, that has rows left to pack.
func (c *Capture) unfinished() *Capture {
	for c != nil && c.next == c.end {
		c = c.earlier
	}
	return c
}

// Change is At for writing. Call it before changing a row's value, or anything else that a capture packs with the row.
func (t *Table[V]) Change(r uint32) *V {
	t.capture.keep(r)
	return t.At(r)
}

// Next returns at least size bytes of packed rows, or the last of them, and reuses the memory of spare. It may run
// concurrently with readers of the table.
func (c *Capture) Next(spare []byte, size int) (packed []byte, more bool) {
	for ; c.next < c.end && len(c.packed) < size; c.next++ {
		c.packOnce(c.next)
	}
	packed, c.packed = c.packed, nil
	more = c.next < c.end
	if more {
		c.packed = spare[:0]
	}
	return packed, more
}

// keep packs a row that is about to change, for each capture that still needs it.
func (c *Capture) keep(r uint32) {
	for ; c != nil; c = c.earlier {
		c.packOnce(r)
	}
}

func (c *Capture) packOnce(r uint32) {
	if r >= c.next && r < c.end && c.claim(r) {
		c.packed = c.pack(c.packed, r)
	}
}

func (c *Capture) claim(r uint32) (first bool) {
	word, bit := &c.done[r/64], uint64(1)<<(r%64)
	first, *word = *word&bit == 0, *word|bit
	return first
}
