package tpr

import (
	"cmp"
	"fmt"
)

// Options configure a tree. The zero value suits a stream of updates to points in the plane.
type Options struct {
	// Dims is the number of dimensions: 1, 2 or 3. The default is 2.
	Dims int
	// LeafSize and Fanout are the most entries in a leaf and the most children of any other node, from 4 to 1024.
	// The defaults are 63 and 32.
	LeafSize, Fanout int
	// Horizon is how far ahead the tree is arranged to stay tight. It affects speed, never answers. If it is zero, the
	// tree estimates it as half the interval between an entry's updates plus the time that queries look ahead.
	Horizon float64
	// Trace, if set, is told of every node that is read or written, so that the traffic of a paged tree can be
	// counted. Concurrent queries call it concurrently.
	Trace func(node uint32, write bool)
}

const minNodeSize, maxNodeSize = 4, 1024

func (o Options) withDefaults() Options {
	o.Dims = cmp.Or(o.Dims, 2)
	o.LeafSize = cmp.Or(o.LeafSize, 63) // with its overflow slot, a leaf fills its allocations exactly
	o.Fanout = cmp.Or(o.Fanout, 32)
	return o
}

func (o Options) check() error {
	switch {
	case o.Dims < 1 || o.Dims > maxDims:
		return fmt.Errorf("%w: Dims is %d, not 1, 2 or 3", ErrInvalid, o.Dims)
	case min(o.LeafSize, o.Fanout) < minNodeSize || max(o.LeafSize, o.Fanout) > maxNodeSize:
		return fmt.Errorf("%w: LeafSize %d and Fanout %d must be from %d to %d",
			ErrInvalid, o.LeafSize, o.Fanout, minNodeSize, maxNodeSize)
	case o.Horizon < 0 || !inRange(o.Horizon):
		return fmt.Errorf("%w: Horizon %v is not from 0 to %g", ErrInvalid, o.Horizon, maxMagnitude)
	}
	return nil
}
