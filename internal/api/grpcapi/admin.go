package grpcapi

import (
	"context"
	"math"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
)

func (s *server) listFleets(ctx context.Context, _ *reckonv1.ListFleetsRequest) (*reckonv1.ListFleetsResponse, error) {
	fleets, err := s.tracker.Fleets(ctx)
	return &reckonv1.ListFleetsResponse{Fleets: convertAll(fleets, showFleet)}, err
}

func (s *server) getFleet(ctx context.Context, r *reckonv1.GetFleetRequest) (*reckonv1.Fleet, error) {
	fleet, err := s.tracker.Fleet(ctx, r.GetFleet())
	return showFleet(fleet), err
}

func (s *server) putFleet(ctx context.Context, r *reckonv1.PutFleetRequest) (*reckonv1.Fleet, error) {
	var patch model.SettingsPatch
	if p := r.GetSettings(); p != nil {
		patch = model.SettingsPatch{
			TTL: readMillis(p.TtlMs), Reach: p.Reach, Retention: readMillis(p.RetentionMs), MaxSpeed: p.MaxSpeed,
			MaxSkew: readMillis(p.MaxSkewMs), DropJumps: p.DropJumps, Index: p.Index, Velocity: p.Velocity,
		}
	}
	fleet, err := s.tracker.PutFleet(ctx, r.GetFleet(), patch)
	return showFleet(fleet), err
}

func (s *server) deleteFleet(ctx context.Context, r *reckonv1.DeleteFleetRequest) (*reckonv1.DeleteFleetResponse, error) {
	return &reckonv1.DeleteFleetResponse{}, s.tracker.DeleteFleet(ctx, r.GetFleet())
}

// readMillis saturates, so that a huge value is refused and does not wrap into range.
func readMillis(millis *int64) *time.Duration {
	if millis == nil {
		return nil
	}
	const most = math.MaxInt64 / int64(time.Millisecond)
	return new(time.Duration(max(-most, min(*millis, most))) * time.Millisecond)
}

func showFleet(f model.Fleet) *reckonv1.Fleet {
	return &reckonv1.Fleet{Name: f.Name, Settings: &reckonv1.Settings{
		TtlMs: new(f.TTL.Milliseconds()), Reach: &f.Reach, RetentionMs: new(f.Retention.Milliseconds()),
		MaxSpeed: &f.MaxSpeed, MaxSkewMs: new(f.MaxSkew.Milliseconds()), DropJumps: &f.DropJumps,
		Index: &f.Index, Velocity: &f.Velocity,
	}}
}

func (s *server) getCluster(ctx context.Context, _ *reckonv1.GetClusterRequest) (*reckonv1.Cluster, error) {
	cluster, err := s.tracker.Cluster(ctx)
	return &reckonv1.Cluster{
		Id: cluster.ID, Nodes: convertAll(cluster.Nodes, showNode), Shards: convertAll(cluster.Shards, showShard),
	}, err
}

func (s *server) drain(ctx context.Context, r *reckonv1.DrainRequest) (*reckonv1.DrainResponse, error) {
	return &reckonv1.DrainResponse{}, s.tracker.Drain(ctx, r.GetNode(), !r.GetCancel())
}

func showNode(n model.Node) *reckonv1.Node {
	return &reckonv1.Node{Id: n.ID, Rpc: n.RPC, Alive: n.Alive, Zone: n.Zone, Draining: n.Draining, Replicas: int32(n.Replicas)}
}

func showShard(s model.Shard) *reckonv1.Shard {
	return &reckonv1.Shard{
		Id: s.ID, Region: showBox(s.Region), Vehicles: int64(s.Vehicles), Reports: s.Reports,
		Leader: s.Leader, Replicas: s.Replicas,
	}
}
