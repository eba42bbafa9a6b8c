package model

import (
	"context"
	"io"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
)

// Service is the whole API. A method has the name of its call in reckon.proto, takes that call's request, and leaves
// it unchanged. Its errors wrap an *Error.
//
// A method that returns the call's own response, or only an error, needs no code in HTTP and gRPC: see Invoker.
type Service interface {
	Tracker
	Fences
	Events

	// Watch calls send with a snapshot and then with each change, until ctx ends or send fails.
	Watch(ctx context.Context, request *reckonv1.WatchRequest, send func(Change) error) error

	// Drain starts or stops emptying a node. Cluster shows how far that has come.
	Drain(ctx context.Context, request *reckonv1.DrainRequest) error
	// Verify compares the replicas of every group. A difference is in its answer, and is no error.
	Verify(ctx context.Context, request *reckonv1.VerifyRequest) (*reckonv1.Verification, error)
	// Backup writes all fleets, fences and vehicles. Restore checks a whole backup, and only then loads it.
	Backup(ctx context.Context, request *reckonv1.BackupRequest, to io.Writer) (Inventory, error)
	Restore(ctx context.Context, from io.Reader) (Inventory, error)
}

// Tracker keeps fleets and their vehicles. The router implements it.
type Tracker interface {
	Writer

	GetVehicle(ctx context.Context, request *reckonv1.GetVehicleRequest) (Vehicle, error)
	ListVehicles(ctx context.Context, request *reckonv1.ListVehiclesRequest) (Page, error)
	Within(ctx context.Context, request *reckonv1.WithinRequest) (Page, error)
	Nearest(ctx context.Context, request *reckonv1.NearestRequest) (Neighbours, error)
	Density(ctx context.Context, request *reckonv1.DensityRequest) (Density, error)
	DeleteVehicle(ctx context.Context, request *reckonv1.DeleteVehicleRequest) error

	GetFleet(ctx context.Context, request *reckonv1.GetFleetRequest) (Fleet, error)
	PutFleet(ctx context.Context, request *reckonv1.PutFleetRequest) (Fleet, error)
	DeleteFleet(ctx context.Context, request *reckonv1.DeleteFleetRequest) error

	// Fleets and Cluster are the calls ListFleets and GetCluster, whose requests are empty.
	Fleets(ctx context.Context) ([]Fleet, error)
	Cluster(ctx context.Context) (Cluster, error)
	// Ready says why reports and queries would not be served now, or nil. It is a probe, and no call of the API.
	Ready(ctx context.Context) error
}

// Writer takes reports.
type Writer interface {
	// Write returns once every report is durable, stale or rejected, creating the fleet if need be. It checks the
	// reports, stamps those without a time, and keeps nothing of the batch. After an error some reports may have
	// been applied, and sending them again is safe.
	Write(ctx context.Context, fleet string, batch *Batch) (Outcome, error)
}

// Fences keeps a fleet's fences. Once a change has returned, every later report is judged by it.
type Fences interface {
	// PutFences adds or replaces fences, creating the fleet if need be. It checks them all before it changes any.
	PutFences(ctx context.Context, request *reckonv1.PutFencesRequest) error
	GetFence(ctx context.Context, request *reckonv1.GetFenceRequest) (Fence, error)
	ListFences(ctx context.Context, request *reckonv1.ListFencesRequest) (FencePage, error)
	DeleteFence(ctx context.Context, request *reckonv1.DeleteFenceRequest) error
}

// Events reads a fleet's events. An empty cursor is the oldest event that is kept, and "now" is after the newest.
type Events interface {
	ListEvents(ctx context.Context, request *reckonv1.ListEventsRequest) (EventPage, error)
	// FollowEvents calls send with an empty page once the cursor has been accepted, and then with events as they come,
	// until ctx ends or send fails.
	FollowEvents(ctx context.Context, request *reckonv1.FollowEventsRequest, send func(EventPage) error) error
}

// Inventory counts what a backup holds.
type Inventory struct{ Fleets, Fences, Vehicles int }

// Each method of Service, on its way through an Interceptor.

var emptyWrite = &reckonv1.WriteRequest{}

func (s *intercepted[_]) Ready(ctx context.Context) error { return s.inner.Ready(ctx) }

func (s *intercepted[_]) Write(ctx context.Context, fleet string, batch *Batch) (Outcome, error) {
	return run(ctx, s, Call{Request: emptyWrite, Fleet: fleet, Batch: batch}, func(ctx context.Context) (Outcome, error) {
		return s.inner.Write(ctx, fleet, batch)
	})
}

func (s *intercepted[_]) GetVehicle(ctx context.Context, r *reckonv1.GetVehicleRequest) (Vehicle, error) {
	return ask(ctx, s, r, s.inner.GetVehicle)
}

func (s *intercepted[_]) ListVehicles(ctx context.Context, r *reckonv1.ListVehiclesRequest) (Page, error) {
	return ask(ctx, s, r, s.inner.ListVehicles)
}

func (s *intercepted[_]) Within(ctx context.Context, r *reckonv1.WithinRequest) (Page, error) {
	return ask(ctx, s, r, s.inner.Within)
}

func (s *intercepted[_]) Nearest(ctx context.Context, r *reckonv1.NearestRequest) (Neighbours, error) {
	return ask(ctx, s, r, s.inner.Nearest)
}

func (s *intercepted[_]) Density(ctx context.Context, r *reckonv1.DensityRequest) (Density, error) {
	return ask(ctx, s, r, s.inner.Density)
}

func (s *intercepted[_]) DeleteVehicle(ctx context.Context, r *reckonv1.DeleteVehicleRequest) error {
	return tell(ctx, s, r, s.inner.DeleteVehicle)
}

func (s *intercepted[_]) GetFleet(ctx context.Context, r *reckonv1.GetFleetRequest) (Fleet, error) {
	return ask(ctx, s, r, s.inner.GetFleet)
}

func (s *intercepted[_]) PutFleet(ctx context.Context, r *reckonv1.PutFleetRequest) (Fleet, error) {
	return ask(ctx, s, r, s.inner.PutFleet)
}

func (s *intercepted[_]) DeleteFleet(ctx context.Context, r *reckonv1.DeleteFleetRequest) error {
	return tell(ctx, s, r, s.inner.DeleteFleet)
}

func (s *intercepted[_]) PutFences(ctx context.Context, r *reckonv1.PutFencesRequest) error {
	return tell(ctx, s, r, s.inner.PutFences)
}

func (s *intercepted[_]) GetFence(ctx context.Context, r *reckonv1.GetFenceRequest) (Fence, error) {
	return ask(ctx, s, r, s.inner.GetFence)
}

func (s *intercepted[_]) ListFences(ctx context.Context, r *reckonv1.ListFencesRequest) (FencePage, error) {
	return ask(ctx, s, r, s.inner.ListFences)
}

func (s *intercepted[_]) DeleteFence(ctx context.Context, r *reckonv1.DeleteFenceRequest) error {
	return tell(ctx, s, r, s.inner.DeleteFence)
}

func (s *intercepted[_]) ListEvents(ctx context.Context, r *reckonv1.ListEventsRequest) (EventPage, error) {
	return ask(ctx, s, r, s.inner.ListEvents)
}

func (s *intercepted[_]) Drain(ctx context.Context, r *reckonv1.DrainRequest) error {
	return tell(ctx, s, r, s.inner.Drain)
}

func (s *intercepted[_]) Verify(ctx context.Context, r *reckonv1.VerifyRequest) (*reckonv1.Verification, error) {
	return ask(ctx, s, r, s.inner.Verify)
}

func (s *intercepted[_]) Fleets(ctx context.Context) ([]Fleet, error) {
	return run(ctx, s, Call{Request: &reckonv1.ListFleetsRequest{}}, s.inner.Fleets)
}

func (s *intercepted[_]) Cluster(ctx context.Context) (Cluster, error) {
	return run(ctx, s, Call{Request: &reckonv1.GetClusterRequest{}}, s.inner.Cluster)
}

func (s *intercepted[_]) Watch(ctx context.Context, r *reckonv1.WatchRequest, send func(Change) error) error {
	return tell(ctx, s, r, func(ctx context.Context, r *reckonv1.WatchRequest) error { return s.inner.Watch(ctx, r, send) })
}

func (s *intercepted[_]) FollowEvents(ctx context.Context, r *reckonv1.FollowEventsRequest, send func(EventPage) error) error {
	return tell(ctx, s, r, func(ctx context.Context, r *reckonv1.FollowEventsRequest) error {
		return s.inner.FollowEvents(ctx, r, send)
	})
}

func (s *intercepted[_]) Backup(ctx context.Context, r *reckonv1.BackupRequest, to io.Writer) (Inventory, error) {
	return run(ctx, s, Call{Request: r}, func(ctx context.Context) (Inventory, error) { return s.inner.Backup(ctx, r, to) })
}

func (s *intercepted[_]) Restore(ctx context.Context, from io.Reader) (Inventory, error) {
	return run(ctx, s, Call{Request: &reckonv1.BackupPiece{}}, func(ctx context.Context) (Inventory, error) {
		return s.inner.Restore(ctx, from)
	})
}
