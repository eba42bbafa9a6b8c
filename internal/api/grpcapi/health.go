package grpcapi

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	healthv1 "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/reckon-fleet/reckon/internal/model"
)

// healthPoll is how often a watcher's status is looked at.
const healthPoll = 500 * time.Millisecond

// health says SERVING exactly when /readyz would say 200.
type health struct {
	healthv1.UnimplementedHealthServer
	tracker model.Tracker
}

func (h health) status(ctx context.Context, name string) *healthv1.HealthCheckResponse {
	state := healthv1.HealthCheckResponse_SERVING
	if name != "" && name != service.ServiceName && name != service2.ServiceName {
		state = healthv1.HealthCheckResponse_SERVICE_UNKNOWN
	} else if h.tracker.Ready(ctx) != nil {
		state = healthv1.HealthCheckResponse_NOT_SERVING
	}
	return &healthv1.HealthCheckResponse{Status: state}
}

func (h health) Check(ctx context.Context, r *healthv1.HealthCheckRequest) (*healthv1.HealthCheckResponse, error) {
	seen := h.status(ctx, r.GetService())
	if seen.GetStatus() == healthv1.HealthCheckResponse_SERVICE_UNKNOWN {
		return nil, status.Errorf(codes.NotFound, "the only services are %s and %s", service.ServiceName, service2.ServiceName)
	}
	return seen, nil
}

func (h health) List(ctx context.Context, _ *healthv1.HealthListRequest) (*healthv1.HealthListResponse, error) {
	seen := h.status(ctx, "")
	all := map[string]*healthv1.HealthCheckResponse{"": seen, service.ServiceName: seen}
	return &healthv1.HealthListResponse{Statuses: all}, nil
}

func (h health) Watch(r *healthv1.HealthCheckRequest, stream healthv1.Health_WatchServer) error {
	ctx, sent := stream.Context(), healthv1.HealthCheckResponse_UNKNOWN
	for {
		if seen := h.status(ctx, r.GetService()); seen.GetStatus() != sent {
			if err := stream.Send(seen); err != nil {
				return err
			}
			sent = seen.GetStatus()
		}
		select {
		case <-time.After(healthPoll):
		case <-ctx.Done():
			return status.FromContextError(ctx.Err()).Err()
		}
	}
}
