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

// Front is a running router. It is a model.Service for callers in the same process, whom the gate does not limit.
type Front struct {
	model.Service
	log      *slog.Logger
	gossip   *gossip.Gossip
	peers    *rpc.Client
	clock    *clock.Clock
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
func Start(config Config) (_ *Front, err error) {
	f := &Front{log: cmp.Or(config.Logger, slog.Default()), failed: make(chan error, 1)}
	var ctx context.Context
	ctx, f.stop = context.WithCancel(context.Background())
	defer func() {
		if err != nil {
			err = errors.Join(err, f.Close())
		}
	}()
	if config.Metrics == nil {
		config.Metrics = metrics.NewRegistry()
	}

	config.Gossip.Logger, config.Gossip.Key = f.log, config.Peers.GossipKey()
	config.Gossip.Self = gossip.Member{
		Name: "router-" + strings.ToLower(rand.Text()[:8]), Role: gossip.Router,
		Version: config.Version, Level: uint32(wire.MaxLevel),
	}
	f.gossip, err = gossip.Start(config.Gossip)
	if err != nil {
		return nil, err
	}
	f.clock = f.newClock(config)
	f.peers = rpc.New(rpc.Config{
		Gossip: f.gossip, Local: config.Local, Credentials: config.Peers.Credentials(), TooOld: f.fail, Clock: f.clock,
	})
	f.tasks.Go(func() { f.clock.Run(ctx, f.pollClocks) })
	f.tasks.Go(func() { f.fail(f.joinCluster(ctx)) })
	if err := f.startService(ctx, config); err != nil {
		return nil, err
	}
	f.measure(config.Metrics)
	return f, f.listen(ctx, config)
}

func (f *Front) startService(ctx context.Context, config Config) error {
	config.Events.Replicas = cmp.Or(config.Events.Replicas, config.Consumer.Replicas)
	service, err := newService(f.peers, config.NATS, config.Events)
	if err != nil {
		return err
	}
	f.Service = config.Metrics.Measure(service.checked)
	f.tasks.Go(func() { f.fail(service.publishEvents(ctx, f.log)) })
	if config.NATS != nil {
		config.Consumer.Logger = f.log
		f.consumer = ingest.NewConsumer(config.NATS, f.Service, config.Consumer)
		f.tasks.Go(func() { f.fail(f.consumer.Run(ctx)) })
	}
	return nil
}

func (f *Front) listen(ctx context.Context, config Config) (err error) {
	f.tasks.Go(func() { config.Gate.Keyring.Follow(ctx, f.log) })
	g := admission.New(ctx, config.Gate, config.Metrics, f.log)
	service, guard := g.Limit(f), g.Guard()

	config.Web.Guard, config.Web.Now = guard, f.clock.Now
	api := httpapi.New(service, httpapi.Options{Guard: guard, Logger: f.log, BodyBudget: g.BodyBytes()})
	f.http, err = g.ServeHTTPOn(config.HTTP, web.Wrap(api, config.Web))
	if err != nil {
		return err
	}
	listener, options, err := g.ListenGRPC(config.GRPC)
	if err != nil {
		return err
	}
	f.grpc = grpcapi.New(service, grpcapi.Options{Guard: guard, Logger: f.log, Server: options})
	f.grpcAddr = listener.Addr().String()
	f.tasks.Go(func() {
		if err := f.grpc.Serve(listener); !errors.Is(err, grpc.ErrServerStopped) {
			f.fail(err)
		}
	})
	return nil
}

// joinCluster ties the router to the first cluster it meets, so that it never carries gossip between two.
func (f *Front) joinCluster(ctx context.Context) error {
	for {
		changed := f.gossip.Changed()
		for _, member := range f.gossip.Members() {
			if member.Role == gossip.Node && member.Cluster != "" {
				return f.gossip.SetCluster(member.Cluster)
			}
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return nil
		}
	}
}

func (f *Front) fail(err error) {
	if err != nil {
		select {
		case f.failed <- err:
		default:
		}
	}
}

// Failed delivers an error after which the router cannot do its work.
func (f *Front) Failed() <-chan error { return f.failed }

// URL is the address of the HTTP API.
func (f *Front) URL() string { return f.http.URL() }

// GossipAddr is the address that other processes can join.
func (f *Front) GossipAddr() string { return f.gossip.Addr() }

// GRPCAddr is the address of the gRPC API.
func (f *Front) GRPCAddr() string { return f.grpcAddr }

var errAlone = model.Errorf(model.Unavailable, "no node of a formed cluster has been found: "+
	"check --join, and that every node and router has the same --cluster-key or, without one, the same --token")

// Ready implements model.Tracker. With NATS it also waits for the stream, but only once: an outage of NATS must not
// take every router out of service for queries and HTTP reports.
func (f *Front) Ready(ctx context.Context) error {
	err := f.Service.Ready(ctx)
	if err != nil && len(f.peers.Nodes()) == 0 {
		return errAlone
	}
	if err != nil || f.consumer == nil || f.hadStream.Load() {
		return err
	}
	if err := f.consumer.Ready(); err != nil {
		return model.Errorf(model.Unavailable, "%v", err)
	}
	f.hadStream.Store(true)
	return nil
}

// AwaitReady returns once the router is ready.
func (f *Front) AwaitReady(ctx context.Context) error {
	for {
		err := f.Ready(ctx)
		if err == nil {
			return nil
		}
		select {
		case <-time.After(20 * time.Millisecond):
		case err := <-f.failed:
			return err
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", ctx.Err(), err)
		}
	}
}

// Cluster implements model.Tracker.
func (f *Front) Cluster(ctx context.Context) (model.Cluster, error) {
	state, err := f.Service.Cluster(ctx)
	state.ID = f.gossip.Self().Cluster
	return state, err
}

// Close lets the calls in progress finish, and stops.
func (f *Front) Close() error {
	f.stop()
	if f.grpc != nil {
		cutOff := time.AfterFunc(httpserver.DrainTimeout, f.grpc.Stop)
		defer cutOff.Stop()
		f.tasks.Go(f.grpc.GracefulStop)
	}
	if f.http != nil {
		f.http.Close()
	}
	f.tasks.Wait()
	if f.gossip == nil {
		return nil
	}
	f.peers.Close()
	return f.gossip.Close()
}
