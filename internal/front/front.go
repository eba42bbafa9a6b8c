// Package front runs a router with all that faces users: HTTP, gRPC and the NATS consumer.
package front

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/grpc"

	"github.com/reckon-fleet/reckon/ingest"
	"github.com/reckon-fleet/reckon/internal/gossip"
	"github.com/reckon-fleet/reckon/internal/grpcapi"
	"github.com/reckon-fleet/reckon/internal/httpapi"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/peers"
	"github.com/reckon-fleet/reckon/internal/router"
)

// drainTimeout is how long calls in progress get to finish when a front closes.
const drainTimeout = 10 * time.Second

// Config describes a front.
type Config struct {
	// Gossip says where to gossip and whom to join. The front fills in the rest.
	Gossip gossip.Config
	// HTTP and GRPC are where to listen.
	HTTP, GRPC string
	// NATS, if set, is consumed from. It stays the caller's to close.
	NATS     *nats.Conn
	Consumer ingest.ConsumerConfig
	// Local finds the nodes that run in this process, if any do.
	Local  func(node string) peers.Local
	Logger *slog.Logger
}

// Front is a running router. It is a model.Tracker for callers in the same process.
type Front struct {
	*router.Router
	log      *slog.Logger
	gossip   *gossip.Gossip
	peers    *peers.Client
	consumer *ingest.Consumer

	http     *HTTPServer
	grpc     *grpc.Server
	grpcAddr string

	stop   context.CancelFunc
	tasks  sync.WaitGroup
	failed chan error
}

// Start starts a front. It does not wait for the cluster.
func Start(config Config) (_ *Front, err error) {
	f := &Front{log: cmp.Or(config.Logger, slog.Default()), failed: make(chan error, 1)}
	var ctx context.Context
	ctx, f.stop = context.WithCancel(context.Background())
	defer func() {
		if err != nil {
			err = errors.Join(err, f.Close())
		}
	}()

	config.Gossip.Logger = f.log
	config.Gossip.Self = gossip.Member{Name: "router-" + strings.ToLower(rand.Text()[:8]), Role: gossip.Router}
	if f.gossip, err = gossip.Start(config.Gossip); err != nil {
		return nil, err
	}
	f.peers = peers.New(peers.Config{Gossip: f.gossip, Local: config.Local})
	f.Router = router.New(f.peers)
	f.tasks.Go(func() { f.fail(f.joinCluster(ctx)) })
	if config.NATS != nil {
		config.Consumer.Logger = f.log
		f.consumer = ingest.NewConsumer(config.NATS, f.Router, config.Consumer)
		f.tasks.Go(func() { f.fail(f.consumer.Run(ctx)) })
	}
	return f, f.listen(config)
}

func (f *Front) listen(config Config) (err error) {
	if f.http, err = ServeHTTP(config.HTTP, httpapi.New(f, httpapi.Options{Logger: f.log}), f.log); err != nil {
		return err
	}
	listener, err := net.Listen("tcp", config.GRPC)
	if err != nil {
		return fmt.Errorf("--grpc: %w", err)
	}
	f.grpc, f.grpcAddr = grpcapi.New(f, grpcapi.Options{Logger: f.log}), listener.Addr().String()
	f.tasks.Go(func() { f.fail(f.grpc.Serve(listener)) })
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

// Failed delivers an error after which the front cannot do its work.
func (f *Front) Failed() <-chan error { return f.failed }

// URL is the address of the HTTP API.
func (f *Front) URL() string { return f.http.URL() }

// GossipAddr is the address that other processes can join.
func (f *Front) GossipAddr() string { return f.gossip.Addr() }

// GRPCAddr is the address of the gRPC API.
func (f *Front) GRPCAddr() string { return f.grpcAddr }

// Ready implements model.Tracker. With NATS, it also waits for the stream.
func (f *Front) Ready(ctx context.Context) error {
	if err := f.Router.Ready(ctx); err != nil || f.consumer == nil {
		return err
	}
	if err := f.consumer.Ready(); err != nil {
		return model.Errorf(model.Unavailable, "%v", err)
	}
	return nil
}

// AwaitReady returns once the front is ready.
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
	state, err := f.Router.Cluster(ctx)
	state.ID = f.gossip.Self().Cluster
	return state, err
}

// Close lets the calls in progress finish, and stops.
func (f *Front) Close() error {
	f.stop()
	if f.grpc != nil {
		cutOff := time.AfterFunc(drainTimeout, f.grpc.Stop)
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
