package bx

import "slices"

// A Snapshot is a tree as it was at one moment. Any number of goroutines may query it while the tree goes on changing.
type Snapshot struct{ index }

// Snapshot returns the tree as it is now, without copying its entries. It counts as a write. Afterwards the tree copies
// each node before it first changes it.
func (t *Tree) Snapshot() *Snapshot {
	t.epoch++
	return &Snapshot{index{grid: t.grid, items: t.items.Copy(), partitions: slices.Clone(t.partitions)}}
}

// Len is like [Tree.Len].
func (s *Snapshot) Len() int { return s.items.Len() }

// Search is like [Tree.Search].
func (s *Snapshot) Search(q Query, visit func(id uint32) bool) error {
	return s.search(q, func(it item) bool { return visit(it.id) })
}

// Nearest is like [Tree.Nearest].
func (s *Snapshot) Nearest(p Probe, visit func(id uint32, distance float64) bool) error {
	return s.nearest(p, visit)
}
