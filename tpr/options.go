package tpr

import (
	"cmp"
	"fmt"
)

// Options configure a tree. They affect speed, never answers. The zero value suits a stream of updates to points in
// the plane.
type Options struct {
	// Dims is the number of dimensions: 1, 2 or 3. The default is 2.
	Dims int
	// LeafSize and Fanout are the most entries in a leaf and the most children of any other node, from 4 to 1024.
	// The defaults are 63 and 32.
	LeafSize, Fanout int
	// Horizon is how far ahead the tree is arranged to stay tight. If it is zero, the tree estimates it as half the
	// interval between an entry's updates plus the time that queries look ahead.
	Horizon float64

	Updates Updates
	Bounds  Bounds
	Loader  Loader

	// Trace, if set, is told of every node that is read or written, so that the traffic of a paged tree can be
	// counted. Concurrent queries call it concurrently.
	Trace func(node uint32, write bool)
}

// Updates says how Set and Delete keep the tree in order.
type Updates uint8

const (
	// InPlace overwrites an entry in its leaf and widens the bounds above it, unless it has jumped away. Every few
	// thousand changes, one of them repacks a piece of the tree. This is the fastest way in memory.
	InPlace Updates = iota
	// Reinsert is the TPR-tree as published: an update is a deletion and an insertion by the R*-tree's rules, with
	// forced reinsertion, and it tightens every bound on the way. It touches few nodes but computes far more.
	Reinsert
)

// Bounds says how a node's moving rectangle is fitted to its members. The last four kinds gain only when entries
// expire, and make queries about the past slower.
type Bounds uint8

const (
	// Conservative bounds are tight when they are computed, and each side moves as fast as the fastest member. These
	// are the TPR-tree's update-time bounds.
	Conservative Bounds = iota
	// LoadTime bounds are conservative, but tight only at the time of the last Load, or of the first Set.
	LoadTime
	// Static bounds stand still around the members' whole paths. A side moves only for a member that never expires.
	Static
	// UpdateMinimum bounds are tight when they are computed, and each side is as slow as the members' expiry allows.
	UpdateMinimum
	// NearOptimal bounds minimise the volume over the horizon one axis after another.
	NearOptimal
	// Optimal bounds have the least volume over the horizon.
	Optimal
)

// Loader says how Load groups entries into nodes.
type Loader uint8

const (
	// Bisect halves the entries again and again, each time along the axis of position or velocity on which that part
	// is widest over the horizon. It is quick and adapts to clustered data.
	Bisect Loader = iota
	// STR (sort-tile-recursive) cuts equal slabs whose proportions suit uniform data and the horizon.
	STR
	// TGS (top-down greedy split) tries every cut between whole subtrees and takes the one of least volume.
	TGS
	// HBU (histogram-based bottom-up) is STR with the number of slabs on each axis chosen from histograms.
	HBU
)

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
	case o.Updates > Reinsert || o.Bounds > Optimal || o.Loader > HBU:
		return fmt.Errorf("%w: one of Updates %d, Bounds %d and Loader %d is unknown",
			ErrInvalid, o.Updates, o.Bounds, o.Loader)
	}
	return nil
}
