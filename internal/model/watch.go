package model

import "time"

// WatchQuery keeps one of Within and Nearest up to date. Their times must not be given, and an area
// that comes to hold more than its Limit ends the watch.
type WatchQuery struct {
	Within  *WithinQuery
	Nearest *NearestQuery
	// Ahead is how far beyond the present the query looks.
	Ahead time.Duration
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
