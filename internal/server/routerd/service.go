package routerd

import (
	"cmp"
	"context"
	"io"
	"log/slog"

	"github.com/nats-io/nats.go"

	"github.com/reckon-fleet/reckon/internal/cluster/router"
	"github.com/reckon-fleet/reckon/internal/cluster/rpc"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/service/backup"
	"github.com/reckon-fleet/reckon/internal/service/events"
	"github.com/reckon-fleet/reckon/internal/service/watch"
)

// ServiceConfig adjusts events and watches. Zero fields take their defaults.
type ServiceConfig struct {
	Events      events.Config
	MaxWatchers int
}

// service is the whole model.Service: the router, and what is built beside it.
type service struct {
	*router.Router
	*watch.Watcher
	peers  *rpc.Client
	stream *events.Stream // nil without NATS
}

var _ model.Service = (*service)(nil)

// newService takes a nil conn if there is no NATS. Its publishEvents must be run for as long as it serves.
func newService(peers *rpc.Client, conn *nats.Conn, config ServiceConfig) (s *service, err error) {
	s = &service{Router: router.New(peers), peers: peers}
	s.Watcher = watch.New(s.Router, cmp.Or(config.MaxWatchers, watch.DefaultMaxWatchers))
	if conn != nil {
		s.stream, err = events.NewStream(conn, config.Events)
	}
	return s, err
}

// publishEvents does this router's share of moving events to NATS, until ctx ends.
func (s *service) publishEvents(ctx context.Context, log *slog.Logger) error {
	if s.stream == nil {
		return nil
	}
	return s.stream.Publish(ctx, s.peers, log)
}

var errNoNATS = model.Errorf(model.Invalid, "fences and their events need NATS: start the router with --nats URL")

// PutFences implements model.Fences.
func (s *service) PutFences(ctx context.Context, fleet string, fences []model.Fence) error {
	if s.stream == nil {
		return errNoNATS
	}
	return s.Router.PutFences(ctx, fleet, fences)
}

// Events implements model.Events.
func (s *service) Events(ctx context.Context, fleet, after string, limit int) (model.EventPage, error) {
	if s.stream == nil {
		return model.EventPage{}, errNoNATS
	}
	return s.stream.Events(ctx, fleet, after, limit)
}

// FollowEvents implements model.Events.
func (s *service) FollowEvents(ctx context.Context, fleet, after string, send func(model.EventPage) error) error {
	if s.stream == nil {
		return errNoNATS
	}
	return s.stream.FollowEvents(ctx, fleet, after, send)
}

// Backup implements model.Service.
func (s *service) Backup(ctx context.Context, to io.Writer) (model.Inventory, error) {
	return backup.Write(ctx, s, to)
}

// Restore implements model.Service.
func (s *service) Restore(ctx context.Context, from io.Reader) (model.Inventory, error) {
	return backup.Restore(ctx, s, from)
}
