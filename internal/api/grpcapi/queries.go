package grpcapi

import (
	"cmp"
	"context"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

func (s *server) getVehicle(ctx context.Context, r *reckonv1.GetVehicleRequest) (encoder, error) {
	consistency, err := readConsistency(r.GetConsistency())
	if err != nil {
		return nil, err
	}
	vehicle, err := s.tracker.Get(ctx,
		model.GetQuery{Fleet: r.GetFleet(), ID: r.GetId(), At: readMoment(r.GetAt()), Consistency: consistency})
	return func(b []byte) []byte { return appendVehicle(b, &vehicle, apijson.Shape{}) }, err
}

func (s *server) deleteVehicle(
	ctx context.Context, r *reckonv1.DeleteVehicleRequest,
) (*reckonv1.DeleteVehicleResponse, error) {
	return &reckonv1.DeleteVehicleResponse{}, s.tracker.Delete(ctx, r.GetFleet(), r.GetId())
}

func (s *server) listVehicles(ctx context.Context, r *reckonv1.ListVehiclesRequest) (encoder, error) {
	scope, scopeErr := readScope(r)
	limit, limitErr := readCount("limit", r.Limit, model.MaxLimit)
	if err := cmp.Or(scopeErr, limitErr); err != nil {
		return nil, err
	}
	return showPage(s.tracker.List(ctx, model.ListQuery{
		Scope:  scope,
		Paging: model.Paging{Limit: limit, Cursor: r.GetCursor(), CountOnly: r.GetCountOnly()},
		At:     readMoment(r.GetAt()),
	}))
}

func (s *server) within(ctx context.Context, r *reckonv1.WithinRequest) (encoder, error) {
	scope, scopeErr := readScope(r)
	limit, limitErr := readCount("limit", r.Limit, model.MaxLimit)
	area, areaErr := readArea("area", r.GetArea())
	if err := cmp.Or(scopeErr, limitErr, areaErr); err != nil {
		return nil, err
	}
	query := model.WithinQuery{
		Scope:  scope,
		Paging: model.Paging{Limit: limit, Cursor: r.GetCursor(), CountOnly: r.GetCountOnly()},
		Area:   area, At: readMoment(r.GetAt()), From: readMoment(r.GetFrom()), To: readMoment(r.GetTo()),
	}
	if r.GetAreaEnd() != nil {
		end, err := readArea("area_end", r.GetAreaEnd())
		if err != nil {
			return nil, err
		}
		query.AreaEnd = &end
	}
	return showPage(s.tracker.Within(ctx, query))
}

func showPage(page model.Page, err error) (encoder, error) {
	if err != nil {
		return nil, err
	}
	return withOwnVehicles(&reckonv1.VehiclePage{
		Count: int64(page.Count), NextCursor: page.NextCursor, FromMs: page.From, ToMs: page.To,
		ShardsAsked: int32(page.ShardsAsked), Missing: convertAll(page.Missing, showBox),
	}, page.Vehicles, apijson.Shape{Stay: page.Window})
}

func (s *server) nearest(ctx context.Context, r *reckonv1.NearestRequest) (encoder, error) {
	scope, scopeErr := readScope(r)
	k, kErr := readCount("k", r.K, model.MaxK)
	center, centerErr := readCenter("", r)
	if err := cmp.Or(scopeErr, kErr, centerErr); err != nil {
		return nil, err
	}
	answer, err := s.tracker.Nearest(ctx, model.NearestQuery{
		Scope: scope, Center: center, Vehicle: r.GetVehicle(), K: k, MaxDistance: r.MaxDistance,
		At: readMoment(r.GetAt()), From: readMoment(r.GetFrom()), To: readMoment(r.GetTo()),
	})
	if err != nil {
		return nil, err
	}
	return withOwnVehicles(&reckonv1.NearestResponse{
		Timeline: convertAll(answer.Timeline, showSpan), FromMs: answer.From, ToMs: answer.To,
		ShardsAsked: int32(answer.ShardsAsked), Missing: convertAll(answer.Missing, showBox),
	}, answer.Vehicles, apijson.Shape{Distance: true})
}

func showSpan(span model.TimelineEntry) *reckonv1.Span {
	return &reckonv1.Span{FromMs: span.From, ToMs: span.To, Ids: span.IDs}
}

func showBox(box geo.Box) *reckonv1.Box {
	return &reckonv1.Box{West: box.West, South: box.South, East: box.East, North: box.North}
}

// convertAll never returns nil, which in the model would mean that nothing was given.
func convertAll[From, To any](items []From, convert func(From) To) []To {
	converted := make([]To, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}
