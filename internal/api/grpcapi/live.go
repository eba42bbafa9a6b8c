package grpcapi

import (
	"context"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

func (x *exchange) followEvents(ctx context.Context, r *reckonv1.FollowEventsRequest, send func(any) error) error {
	return x.server.service.FollowEvents(ctx, r, func(page model.EventPage) error { return send(page.Message()) })
}

// changeUpdated is the field number of updated in Change.
const changeUpdated = 3

func (x *exchange) watch(ctx context.Context, r *reckonv1.WatchRequest, send func(any) error) error {
	shape := apijson.Shape{Distance: r.GetArea() == nil}
	return x.server.service.Watch(ctx, r, func(change model.Change) error {
		withAdded, err := withVehicles(&reckonv1.Change{
			Snapshot: change.Snapshot, Removed: change.Removed, AtMs: change.At, Missing: change.MissingMessage(),
		}, change.Added, shape)
		if err != nil {
			return err
		}
		return send(&awaited{encode: func(b []byte) []byte { return appendVehicles(withAdded(b), changeUpdated, change.Updated, shape) }})
	})
}
