package model

import "context"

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
