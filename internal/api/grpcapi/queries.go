package grpcapi

import (
	"context"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

func (x *exchange) getVehicle(ctx context.Context, r *reckonv1.GetVehicleRequest) (encoder, error) {
	vehicle, err := x.server.service.GetVehicle(ctx, r)
	return func(b []byte) []byte { return appendVehicle(b, &vehicle, apijson.Shape{}) }, err
}

func (x *exchange) listVehicles(ctx context.Context, r *reckonv1.ListVehiclesRequest) (encoder, error) {
	return x.encodePage(x.server.service.ListVehicles(ctx, r))
}

func (x *exchange) within(ctx context.Context, r *reckonv1.WithinRequest) (encoder, error) {
	return x.encodePage(x.server.service.Within(ctx, r))
}

func (x *exchange) encodePage(page model.Page, err error) (encoder, error) {
	if err == nil {
		err = x.hold(&page)
	}
	if err != nil {
		return nil, err
	}
	return withOwnVehicles(&reckonv1.VehiclePage{
		Count: int64(page.Count), NextCursor: page.NextCursor, FromMs: page.From, ToMs: page.To,
		ShardsAsked: int32(page.ShardsAsked), Missing: page.MissingMessage(),
	}, page.Vehicles, apijson.Shape{Stay: page.Window})
}

func (x *exchange) nearest(ctx context.Context, r *reckonv1.NearestRequest) (encoder, error) {
	answer, err := x.server.service.Nearest(ctx, r)
	if err == nil {
		err = x.hold(&answer)
	}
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
