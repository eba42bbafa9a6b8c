package grpcapi

import (
	"context"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

func (s *server) getVehicle(ctx context.Context, r *reckonv1.GetVehicleRequest) (encoder, error) {
	vehicle, err := s.service.GetVehicle(ctx, r)
	return func(b []byte) []byte { return appendVehicle(b, &vehicle, apijson.Shape{}) }, err
}

func (s *server) listVehicles(ctx context.Context, r *reckonv1.ListVehiclesRequest) (encoder, error) {
	return encodePage(s.service.ListVehicles(ctx, r))
}

func (s *server) within(ctx context.Context, r *reckonv1.WithinRequest) (encoder, error) {
	return encodePage(s.service.Within(ctx, r))
}

func encodePage(page model.Page, err error) (encoder, error) {
	if err != nil {
		return nil, err
	}
	return withOwnVehicles(&reckonv1.VehiclePage{
		Count: int64(page.Count), NextCursor: page.NextCursor, FromMs: page.From, ToMs: page.To,
		ShardsAsked: int32(page.ShardsAsked), Missing: page.MissingMessage(),
	}, page.Vehicles, apijson.Shape{Stay: page.Window})
}

func (s *server) nearest(ctx context.Context, r *reckonv1.NearestRequest) (encoder, error) {
	answer, err := s.service.Nearest(ctx, r)
	if err != nil {
		return nil, err
	}
	response := &reckonv1.NearestResponse{
		FromMs: answer.From, ToMs: answer.To, ShardsAsked: int32(answer.ShardsAsked), Missing: answer.MissingMessage(),
	}
	for _, entry := range answer.Timeline {
		response.Timeline = append(response.Timeline, &reckonv1.Span{FromMs: entry.From, ToMs: entry.To, Ids: entry.IDs})
	}
	return withOwnVehicles(response, answer.Vehicles, apijson.Shape{Distance: true})
}
