package tpr

import "runtime"

// Prefetch brings the entries with these IDs into the processor's cache, and changes nothing. In a large tree an update
// mostly waits for memory; calling Prefetch before each few dozen lets those waits overlap.
func (t *Tree) Prefetch(ids []uint32) {
	// Go has no prefetch instruction, so each step reads what the next needs, in a loop of its own.
	var places [64]uint32
	var sink float64
	for len(ids) > 0 {
		n := 0
		for ; n < len(places) && len(ids) > 0; ids = ids[1:] {
			if uint64(ids[0]) < uint64(len(t.places)) {
				places[n] = t.places[ids[0]]
				n++
			}
		}
		for _, place := range places[:n] {
			if leaf := t.nodes[place>>t.slotBits]; leaf != nil {
				sink += leaf.box.time + leaf.box.axes[1].hi + float64(len(leaf.stamps)+leaf.wear)
			}
		}
		for _, place := range places[:n] {
			if leaf, i := t.nodes[place>>t.slotBits], int(place&(1<<t.slotBits-1)); leaf != nil {
				sink += leaf.stamps[i].expires() + float64(leaf.motions[i*t.opts.Dims].pos)
				if branch := leaf.parent; branch != nil {
					sink += branch.box.time + branch.box.axes[1].hi + float64(branch.wear)
				}
			}
		}
	}
	runtime.KeepAlive(sink)
}

// prefetch reads a word from each cache line of a leaf's entries, or of another node's children's boxes.
func (n *node) prefetch() {
	var sink float64
	for _, kid := range n.kids {
		sink += kid.box.time + kid.box.axes[1].vhi
	}
	for i := 0; i < len(n.stamps); i += 4 {
		sink += n.stamps[i].time
	}
	for i := 0; i < len(n.motions); i += 8 {
		sink += float64(n.motions[i].pos)
	}
	runtime.KeepAlive(sink)
}
