package grpcapi

import (
	"context"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
)

func (x *exchange) listFleets(ctx context.Context, _ *reckonv1.ListFleetsRequest) (*reckonv1.ListFleetsResponse, error) {
	fleets, err := x.server.service.Fleets(ctx)
	return model.FleetsMessage(fleets), err
}

func (x *exchange) getCluster(ctx context.Context, _ *reckonv1.GetClusterRequest) (*reckonv1.Cluster, error) {
	cluster, err := x.server.service.Cluster(ctx)
	return cluster.Message(), err
}
