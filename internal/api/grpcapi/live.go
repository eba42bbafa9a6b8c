package grpcapi

import (
	"cmp"
	"context"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

func (s *server) listEvents(ctx context.Context, r *reckonv1.ListEventsRequest) (*reckonv1.EventPage, error) {
	limit, err := readCount("limit", r.Limit, model.MaxLimit)
	if err != nil {
		return nil, err
	}
	page, err := s.tracker.Events(ctx, r.GetFleet(), r.GetAfter(), limit)
	return showEvents(page), err
}

func (s *server) followEvents(ctx context.Context, r *reckonv1.FollowEventsRequest, send func(any) error) error {
	return s.tracker.FollowEvents(
		ctx, r.GetFleet(), r.GetAfter(), func(page model.EventPage) error { return send(showEvents(page)) },
	)
}

func showEvents(page model.EventPage) *reckonv1.EventPage {
	return &reckonv1.EventPage{NextCursor: page.NextCursor, Events: convertAll(page.Events, func(e model.Event) *reckonv1.Event {
		return &reckonv1.Event{
			Id: e.ID, Type: string(e.Type), Fleet: e.Fleet, Fence: e.Fence, Vehicle: e.Vehicle, TimeMs: e.Time,
			Lat: e.Lat, Lon: e.Lon, Seq: e.Seq, EtaMs: e.ETA, Reason: e.Reason, Cursor: e.Cursor,
		}
	})}
}

// changeUpdated is the field number of updated in Change.
const changeUpdated = 3

func (s *server) watch(ctx context.Context, r *reckonv1.WatchRequest, send func(any) error) error {
	query, err := readWatch(r)
	if err != nil {
		return err
	}
	shape := apijson.Shape{Distance: query.Nearest != nil}
	return s.tracker.Watch(ctx, query, func(change model.Change) error {
		withAdded, err := withVehicles(&reckonv1.Change{
			Snapshot: change.Snapshot, Removed: change.Removed, AtMs: change.At, Missing: convertAll(change.Missing, showBox),
		}, change.Added, shape)
		if err != nil {
			return err
		}
		return send(encoder(func(b []byte) []byte { return appendVehicles(withAdded(b), changeUpdated, change.Updated, shape) }))
	})
}

func readWatch(r *reckonv1.WatchRequest) (model.WatchQuery, error) {
	query := model.WatchQuery{Ahead: *readMillis(&r.AheadMs)}
	scope, scopeErr := readScope(r)
	if r.GetArea() == nil {
		k, kErr := readCount("k", r.K, model.MaxK)
		center, centerErr := readCenter("", r)
		query.Nearest = &model.NearestQuery{Scope: scope, Center: center, Vehicle: r.GetVehicle(), K: k, MaxDistance: r.MaxDistance}
		return query, cmp.Or(scopeErr, kErr, centerErr)
	}
	if r.K != nil || r.MaxDistance != nil {
		return query, model.Errorf(model.Invalid, "k and max_distance go with a centre, not with an area")
	}
	area, areaErr := readArea("area", r.GetArea())
	query.Within = &model.WithinQuery{Scope: scope, Area: area}
	return query, cmp.Or(scopeErr, areaErr)
}

func (s *server) density(ctx context.Context, r *reckonv1.DensityRequest) (*reckonv1.DensityResponse, error) {
	scope, err := readScope(r)
	if err == nil && r.GetBbox() == nil {
		err = model.Errorf(model.Invalid, "bbox is missing")
	}
	if err != nil {
		return nil, err
	}
	density, err := s.tracker.Density(ctx, model.DensityQuery{
		Scope: scope, Box: *readBox(r.GetBbox()), Columns: int(r.GetColumns()), Rows: int(r.GetRows()), At: readMoment(r.GetAt()),
	})
	return &reckonv1.DensityResponse{
		Count: int64(density.Count), Cells: density.Cells, AtMs: density.At,
		ShardsAsked: int32(density.ShardsAsked), Missing: convertAll(density.Missing, showBox),
	}, err
}
