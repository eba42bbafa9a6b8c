package model

import "github.com/reckon-fleet/reckon/geo"

// Vehicle is a vehicle in an answer.
type Vehicle struct {
	ID string
	// Point is where it is at the query's time: at EntersAt in a window, and at its last fix if Expired.
	geo.Point
	// Fix is its last fix, with the speed and heading that predictions use.
	Fix       geo.Fix
	ExpiresAt int64
	Attrs     Attrs

	Distance           float64 // in an answer to Nearest
	EntersAt, LeavesAt int64   // in a window

	// ReportedSpeed and ReportedHeading are set if the fix's velocity was Learned.
	ReportedSpeed, ReportedHeading float64
	Learned                        bool
	Expired                        bool
}

// Coverage says what an answer rests on.
type Coverage struct {
	ShardsAsked int
	// Missing holds the regions that a partial answer lacks.
	Missing []geo.Box
}

// Page is one page of an answer that is ordered by id.
type Page struct {
	Coverage
	Count      int // of all pages
	Vehicles   []Vehicle
	NextCursor string
	// Window says that the vehicles have EntersAt and LeavesAt.
	Window bool
	// From and To are the query's times, equal unless it is a window.
	From, To int64
}

// Neighbours answers a NearestRequest, with Vehicles or, for a window, a Timeline.
type Neighbours struct {
	Coverage
	Vehicles []Vehicle
	Timeline []TimelineEntry
	Window   bool
	From, To int64
}

// TimelineEntry is a stretch of time with one set of nearest vehicles, ordered by id.
type TimelineEntry struct {
	From, To int64
	IDs      []string
}

// Cluster is the state of the nodes and shards.
type Cluster struct {
	ID     string
	Nodes  []Node
	Shards []Shard
	Level  int
	// LevelWaitsFor says who keeps the level from rising.
	LevelWaitsFor []string
}

// Node is a storage node.
type Node struct {
	ID, RPC, Zone   string
	Version         string
	Alive, Draining bool
	// Replicas counts those of shards, directories and the catalog.
	Replicas int
}

// Shard is a region and the nodes that hold it. Leader is empty if none answered.
type Shard struct {
	ID       uint64
	Region   geo.Box
	Vehicles int
	Reports  uint64 // applied since the shard was made; the difference between two looks is its rate
	Leader   string
	Replicas []string
}

// Density answers a DensityRequest.
type Density struct {
	Coverage
	At    int64
	Count int
	// Cells goes row by row from the south, each from the west.
	Cells []uint32
}

// Change is what has become of a watched set at a time.
type Change struct {
	Coverage
	At int64
	// If Snapshot is set, Added is the whole set, and replaces what the reader had.
	Snapshot       bool
	Added, Updated []Vehicle
	Removed        []string
}
