package grpcapi

import (
	"context"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
)

func (s *server) listFleets(ctx context.Context, _ *reckonv1.ListFleetsRequest) (*reckonv1.ListFleetsResponse, error) {
	fleets, err := s.service.Fleets(ctx)
	return model.FleetsMessage(fleets), err
}

func (s *server) getCluster(ctx context.Context, _ *reckonv1.GetClusterRequest) (*reckonv1.Cluster, error) {
	cluster, err := s.service.Cluster(ctx)
	return cluster.Message(), err
}
