package routerd

import (
	"context"
	"io"
	"log/slog"

	"github.com/nats-io/nats.go"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/cluster/router"
	"github.com/reckon-fleet/reckon/internal/cluster/rpc"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/service/backup"
	"github.com/reckon-fleet/reckon/internal/service/events"
	"github.com/reckon-fleet/reckon/internal/service/watch"
)

// service is the whole model.Service: the router, and what is built beside it. It embeds the router, whose methods are
// most of the service's.
type service struct {
	*router.Router
	peers   *rpc.Client
	stream  *events.Stream // nil without NATS
	watches *watch.Hub
	// checked is the service itself behind model.Checked, which is how all callers reach it.
	checked model.Service
}

// newService takes a nil conn if there is no NATS. Its publishEvents must be run for as long as it serves.
func newService(peers *rpc.Client, conn *nats.Conn, config events.Config) (s *service, err error) {
	s = &service{Router: router.New(peers), peers: peers}
	s.watches = watch.NewHub(s.Router, watch.Budget{})
	s.checked = model.Checked(model.Intercept(model.Intercept(s, levelGate{peers}), clockGate{peers}))
	if conn != nil {
		s.stream, err = events.NewStream(conn, config)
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
func (s *service) PutFences(ctx context.Context, request *reckonv1.PutFencesRequest) error {
	if s.stream == nil {
		return errNoNATS
	}
	return s.Router.PutFences(ctx, request)
}

// ListEvents implements model.Events.
func (s *service) ListEvents(ctx context.Context, request *reckonv1.ListEventsRequest) (model.EventPage, error) {
	if s.stream == nil {
		return model.EventPage{}, errNoNATS
	}
	return s.stream.Events(ctx, request.GetFleet(), request.GetAfter(), int(request.GetLimit()))
}

// FollowEvents implements model.Events.
func (s *service) FollowEvents(
	ctx context.Context, request *reckonv1.FollowEventsRequest, send func(model.EventPage) error,
) error {
	if s.stream == nil {
		return errNoNATS
	}
	return s.stream.FollowEvents(ctx, request.GetFleet(), request.GetAfter(), send)
}

// Watch implements model.Service.
func (s *service) Watch(ctx context.Context, request *reckonv1.WatchRequest, send func(model.Change) error) error {
	return s.watches.Watch(ctx, request, send)
}

// Backup implements model.Service.
func (s *service) Backup(ctx context.Context, _ *reckonv1.BackupRequest, to io.Writer) (model.Inventory, error) {
	return backup.Write(ctx, s.checked, to)
}

// Restore implements model.Service.
func (s *service) Restore(ctx context.Context, from io.Reader) (model.Inventory, error) {
	return backup.Restore(ctx, s.checked, from)
}
