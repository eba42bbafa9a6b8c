package model

import (
	"context"
	"io"
)

// Tracker is all that users can ask of a cluster. The router implements it; HTTP and gRPC present it.
// It validates its arguments, and its errors wrap an *Error.
type Tracker interface {
	Writer

	Get(ctx context.Context, query GetQuery) (Vehicle, error)
	List(ctx context.Context, query ListQuery) (Page, error)
	Within(ctx context.Context, query WithinQuery) (Page, error)
	Nearest(ctx context.Context, query NearestQuery) (Neighbours, error)
	Delete(ctx context.Context, fleet, id string) error

	Fleets(ctx context.Context) ([]Fleet, error)
	Fleet(ctx context.Context, name string) (Fleet, error)
	PutFleet(ctx context.Context, name string, patch SettingsPatch) (Fleet, error)
	DeleteFleet(ctx context.Context, name string) error

	Cluster(ctx context.Context) (Cluster, error)
	// Ready says why reports and queries would not be served now, or nil.
	Ready(ctx context.Context) error
}

// Writer takes reports.
type Writer interface {
	// Write returns once every report is durable, stale or rejected, creating the fleet if need be. It checks the
	// reports, stamps those without a time, and keeps nothing of the batch. After an error some reports may have
	// been applied, and sending them again is safe.
	Write(ctx context.Context, fleet string, batch *Batch) (Outcome, error)
}

// Service is the whole API: a Tracker, and what is built beside and on top of it.
type Service interface {
	Tracker
	Fences
	Events

	Density(ctx context.Context, query DensityQuery) (Density, error)
	// Watch calls send with a snapshot and then with each change, until ctx ends or send fails.
	Watch(ctx context.Context, query WatchQuery, send func(Change) error) error

	// Drain starts to empty a node, or with on false stops doing so. Cluster shows how far that has come.
	Drain(ctx context.Context, node string, on bool) error
	// Backup writes all fleets, fences and vehicles. Restore checks a whole backup, and only then loads it.
	Backup(ctx context.Context, to io.Writer) (Inventory, error)
	Restore(ctx context.Context, from io.Reader) (Inventory, error)
}

// Fences keeps a fleet's fences. Once a change has returned, every later report is judged by it.
type Fences interface {
	// PutFences adds or replaces fences, creating the fleet if need be. It checks them all before it changes any.
	PutFences(ctx context.Context, fleet string, fences []Fence) error
	Fence(ctx context.Context, fleet, name string) (Fence, error)
	// Fences lists them by name.
	Fences(ctx context.Context, fleet string) ([]Fence, error)
	DeleteFence(ctx context.Context, fleet, name string) error
}

// Events reads a fleet's events. An empty cursor is the oldest event that is kept, and "now" is after the newest.
type Events interface {
	Events(ctx context.Context, fleet, after string, limit int) (EventPage, error)
	// FollowEvents calls send with an empty page once the cursor has been accepted, and then with events as they come,
	// until ctx ends or send fails.
	FollowEvents(ctx context.Context, fleet, after string, send func(EventPage) error) error
}

// Inventory counts what a backup holds.
type Inventory struct{ Fleets, Fences, Vehicles int }
