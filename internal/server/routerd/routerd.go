// Package routerd runs a router with all that faces users: HTTP, gRPC and the NATS consumer.
package routerd

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/grpc"

	"github.com/reckon-fleet/reckon/ingest"
	"github.com/reckon-fleet/reckon/internal/api/admission"
	"github.com/reckon-fleet/reckon/internal/api/grpcapi"
	"github.com/reckon-fleet/reckon/internal/api/httpapi"
	"github.com/reckon-fleet/reckon/internal/api/httpserver"
	"github.com/reckon-fleet/reckon/internal/api/web"
	"github.com/reckon-fleet/reckon/internal/cluster/gossip"
	"github.com/reckon-fleet/reckon/internal/cluster/rpc"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/clock"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
	"github.com/reckon-fleet/reckon/internal/platform/tlsconfig"
	"github.com/reckon-fleet/reckon/internal/service/events"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Config describes a router process.
type Config struct {
	// Gossip says where to gossip and whom to join. Start fills in the rest.
	Gossip gossip.Config
	// Version is the program's, for operators to see.
	Version string
	// Peers must be what the nodes have.
	Peers *tlsconfig.Peers
	// HTTP and GRPC are where to listen.
	HTTP, GRPC string
	Gate       admission.Config
	Web        web.Options
	// NATS, if set, is consumed from. It stays the caller's to close.
	NATS     *nats.Conn
	Consumer ingest.ConsumerConfig
	Events   events.Config
	// Local finds the nodes that run in this process, if any do.
	Local func(node string) rpc.Local
	// OneClock says that all nodes do, so that there is no other clock to compare with.
	OneClock bool
	// Metrics is what /metrics shows; nil makes one.
	Metrics *metrics.Registry
	Logger  *slog.Logger
}

// Server is a running router. It is a model.Service for callers in the same process, whom the gate does not limit.
type Server struct {
	model.Service
	log      *slog.Logger
	gossip   *gossip.Gossip
	peers    *rpc.Client
	clock    *clock.Clock
	gate     *admission.Gate
	consumer *ingest.Consumer

	hadStream atomic.Bool

	http     *httpserver.Server
	grpc     *grpc.Server
	grpcAddr string

	stop   context.CancelFunc
	tasks  sync.WaitGroup
	failed chan error
}

// Start starts a router. It does not wait for the cluster.
func Start(config Config) (_ *Server, err error) {
	s := &Server{log: cmp.Or(config.Logger, slog.Default()), failed: make(chan error, 1)}
	var ctx context.Context
	ctx, s.stop = context.WithCancel(context.Background())
	defer func() {
		if err != nil {
			err = errors.Join(err, s.Close())
		}
	}()
	if config.Metrics == nil {
		config.Metrics = metrics.NewRegistry()
	}

	config.Gossip.Logger, config.Gossip.Key = s.log, config.Peers.GossipKey()
	config.Gossip.Self = gossip.Member{
		Name: "router-" + strings.ToLower(rand.Text()[:8]), Role: gossip.Router,
		Version: config.Version, Level: uint32(wire.MaxLevel),
	}
	s.gossip, err = gossip.Start(config.Gossip)
	if err != nil {
		return nil, err
	}
	s.clock = s.newClock(config)
	s.peers = rpc.New(rpc.Config{
		Gossip: s.gossip, Local: config.Local, TooOld: s.fail, Clock: s.clock,
		Dial: config.Peers.Dial, Credentials: config.Peers.Credentials(),
	})
	s.tasks.Go(func() { s.clock.Run(ctx, s.pollClocks) })
	s.tasks.Go(func() { s.fail(s.joinCluster(ctx)) })
	s.gate = admission.New(ctx, config.Gate, config.Metrics, s.log)
	if err := s.startService(ctx, config); err != nil {
		return nil, err
	}
	s.measure(config.Metrics)
	return s, s.listen(ctx, config)
}

func (s *Server) startService(ctx context.Context, config Config) error {
	config.Events.Replicas = cmp.Or(config.Events.Replicas, config.Consumer.Replicas)
	config.Events.Domain = cmp.Or(config.Events.Domain, config.Consumer.Domain)
	service, err := newService(s.peers, config.NATS, config.Events)
	if err != nil {
		return err
	}
	service.measureEvents(config.Metrics)
	service.measureWatches(config.Metrics)
	s.Service = config.Metrics.Measure(service.checked)
	s.tasks.Go(func() { s.fail(service.publishEvents(ctx, s.log)) })
	if config.NATS != nil {
		config.Consumer.Logger = s.log
		writer := budgetedWriter{newStreamWriter(s.Service, s.peers), s.gate.Resources()}
		s.consumer = ingest.NewConsumer(config.NATS, writer, config.Consumer)
		s.tasks.Go(func() { s.fail(s.consumer.Run(ctx)) })
	}
	return nil
}

func (s *Server) listen(ctx context.Context, config Config) (err error) {
	s.tasks.Go(func() { config.Gate.Keyring.Follow(ctx, s.log) })
	g := s.gate
	service, guard := g.Limit(s), g.Guard()

	config.Web.Guard, config.Web.Now = guard, s.clock.Now
	api := httpapi.New(service, httpapi.Options{Guard: guard, Logger: s.log, Resources: g.Resources()})
	s.http, err = g.ServeHTTPOn(config.HTTP, web.Wrap(api, config.Web))
	if err != nil {
		return err
	}
	listener, options, err := g.ListenGRPC(config.GRPC)
	if err != nil {
		return err
	}
	s.grpc = grpcapi.New(service, grpcapi.Options{Guard: guard, Logger: s.log, Resources: g.Resources(), Server: options})
	s.grpcAddr = listener.Addr().String()
	s.tasks.Go(func() {
		if err := s.grpc.Serve(listener); !errors.Is(err, grpc.ErrServerStopped) {
			s.fail(err)
		}
	})
	return nil
}

// joinCluster ties the router to the first cluster it meets, so that it never carries gossip between two.
func (s *Server) joinCluster(ctx context.Context) error {
	for {
		changed := s.gossip.Changed()
		for _, member := range s.gossip.Members() {
			if member.Role == gossip.Node && member.Cluster != "" {
				return s.gossip.SetCluster(member.Cluster)
			}
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return nil
		}
	}
}

func (s *Server) fail(err error) {
	if err != nil {
		select {
		case s.failed <- err:
		default:
		}
	}
}

// Failed delivers an error after which the router cannot do its work.
func (s *Server) Failed() <-chan error { return s.failed }

// URL is the address of the HTTP API.
func (s *Server) URL() string { return s.http.URL() }

// GossipAddr is the address that other processes can join.
func (s *Server) GossipAddr() string { return s.gossip.Addr() }

// GRPCAddr is the address of the gRPC API.
func (s *Server) GRPCAddr() string { return s.grpcAddr }

var errAlone = model.Errorf(model.Unavailable, "no node of a formed cluster has been found: "+
	"check --join, and that every node and router has the same --cluster-key or, without one, the same --token")

// Ready implements model.Tracker. With NATS it also waits for the stream, but only once: an outage of NATS must not
// take every router out of service for queries and HTTP reports. A router that is itself too held up to consume says so.
func (s *Server) Ready(ctx context.Context) error {
	err := s.Service.Ready(ctx)
	if err != nil && len(s.peers.Nodes()) == 0 {
		return errAlone
	}
	if err != nil || s.consumer == nil {
		return err
	}
	if err := s.consumer.Ready(); err != nil && (!s.hadStream.Load() || model.CodeOf(err) == model.Overloaded) {
		return model.Errorf(model.Unavailable, "%v", err)
	}
	s.hadStream.Store(true)
	return nil
}

// AwaitReady returns once the router is ready.
func (s *Server) AwaitReady(ctx context.Context) error {
	for {
		err := s.Ready(ctx)
		if err == nil {
			return nil
		}
		select {
		case <-time.After(20 * time.Millisecond):
		case err := <-s.failed:
			return err
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", ctx.Err(), err)
		}
	}
}

// Cluster implements model.Tracker.
func (s *Server) Cluster(ctx context.Context) (model.Cluster, error) {
	state, err := s.Service.Cluster(ctx)
	state.ID = s.gossip.Self().Cluster
	return state, err
}

// Close lets the calls in progress finish, and stops.
func (s *Server) Close() error {
	s.stop()
	if s.grpc != nil {
		cutOff := time.AfterFunc(httpserver.DrainTimeout, s.grpc.Stop)
		defer cutOff.Stop()
		s.tasks.Go(s.grpc.GracefulStop)
	}
	if s.http != nil {
		s.http.Close()
	}
	s.tasks.Wait()
	if s.gossip == nil {
		return nil
	}
	s.peers.Close()
	return s.gossip.Close()
}
