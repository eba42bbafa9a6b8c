package bx

import (
	"cmp"
	"fmt"
)

// Options configure a tree. Only Space is required.
type Options struct {
	// Space is the rectangle that the grid covers. Entries may lie outside it, but are slower to search if many do.
	Space Rect
	// Curve is the space-filling curve. The default is Hilbert.
	Curve Curve
	// Order makes the grid 2^Order cells a side, from 1 to 28. The default is 24.
	Order int
	// UpdateInterval is the time within which nearly every entry is set again. The default is 120.
	UpdateInterval float64
	// Phases is how many phases make an UpdateInterval, from 1 to 100. With more, queries are enlarged less but visit
	// more partitions. The default is 2.
	Phases int
	// CellSize is how many entries a cell of the velocity histogram takes before it splits. The default is 64.
	CellSize int

	// Trace, if set, is told of every page that a paged B+-tree would read or write; see the package's documentation.
	// Concurrent queries call it concurrently. Snapshots do not call it.
	Trace func(page uint32, write bool)
	// LeafSize and Fanout are the most entries in a leaf page and the most children of any other, from 4 to 1024.
	// They matter only to Trace. The defaults are 200, the paper's figure for pages of 4 KB.
	LeafSize, Fanout int
}

const (
	maxOrder                 = 28  // leaves eight bits of a key for the partition
	maxPhases                = 100 // twice as many partitions must fit in those bits
	minPageSize, maxPageSize = 4, 1024
)

func (o Options) withDefaults() Options {
	o.Order = cmp.Or(o.Order, 24)
	o.UpdateInterval = cmp.Or(o.UpdateInterval, 120)
	o.Phases = cmp.Or(o.Phases, 2)
	o.CellSize = cmp.Or(o.CellSize, 64)
	o.LeafSize = cmp.Or(o.LeafSize, 200)
	o.Fanout = cmp.Or(o.Fanout, 200)
	return o
}

func (o Options) check() error {
	for axis := range dims {
		if lo, hi := o.Space.Min[axis], o.Space.Max[axis]; !inRange(lo, hi) || hi-lo < 1/maxMagnitude {
			return fmt.Errorf("%w: axis %d of Space runs from %v to %v; it needs a width, within ±%g",
				ErrInvalid, axis, lo, hi, maxMagnitude)
		}
	}
	switch {
	case o.Curve != Hilbert && o.Curve != Z:
		return fmt.Errorf("%w: Curve %d is neither Hilbert nor Z", ErrInvalid, o.Curve)
	case o.Order < 1 || o.Order > maxOrder:
		return fmt.Errorf("%w: Order %d is not from 1 to %d", ErrInvalid, o.Order, maxOrder)
	case o.UpdateInterval < 1/maxMagnitude || !inRange(o.UpdateInterval):
		return fmt.Errorf("%w: UpdateInterval %v is not from %g to %g",
			ErrInvalid, o.UpdateInterval, 1/maxMagnitude, maxMagnitude)
	case o.Phases < 1 || o.Phases > maxPhases:
		return fmt.Errorf("%w: Phases %d is not from 1 to %d", ErrInvalid, o.Phases, maxPhases)
	case o.CellSize < 1:
		return fmt.Errorf("%w: CellSize %d is negative", ErrInvalid, o.CellSize)
	case min(o.LeafSize, o.Fanout) < minPageSize || max(o.LeafSize, o.Fanout) > maxPageSize:
		return fmt.Errorf("%w: LeafSize %d and Fanout %d must be from %d to %d",
			ErrInvalid, o.LeafSize, o.Fanout, minPageSize, maxPageSize)
	}
	return nil
}
