// Package grpcapi presents a model.Service as the gRPC services of reckon.v1, with health and reflection.
// Its calls and their rights come from the schema.
package grpcapi

import (
	"cmp"
	"log/slog"
	"runtime"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding"
	_ "google.golang.org/grpc/encoding/gzip" // for clients that compress
	"google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"

	"github.com/reckon-fleet/reckon/internal/api/admission/resources"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/access"
)

// Options adjust the server. The zero Options are fine.
type Options struct {
	// Guard judges each call's token. Nil allows everything.
	Guard access.Guard
	// Logger gets the errors that are not the caller's. Default slog.Default().
	Logger *slog.Logger
	// Resources are shared with the process's other listeners. Nil makes budgets for this server alone.
	Resources *resources.Budgets
	// Server holds further options, such as credentials and interceptors.
	Server []grpc.ServerOption
}

type server struct {
	options Options
	service model.Service
}

// New returns a server that is ready to Serve, and that must be stopped even if it never does.
// GracefulStop waits for open streams, so follow it with a timed Stop.
func New(tracker model.Service, options Options) *grpc.Server {
	options.Logger = cmp.Or(options.Logger, slog.Default())
	if options.Resources == nil {
		options.Resources = resources.New(resources.Sizes{}, nil)
	}
	g := grpc.NewServer(append([]grpc.ServerOption{
		grpc.ForceServerCodecV2(codec{encoding.GetCodecV2(proto.Name)}),
		grpc.MaxRecvMsgSize(16 << 10), // of health and reflection; the API's own requests are read in receive.go
		grpc.MaxConcurrentStreams(256),
		// Windows that grow are measured by a ping after each request, which doubles a small call's packets.
		// A stream's window is what it can buffer outside the budgets. It widens while a large message is being read.
		grpc.StaticStreamWindowSize(64 << 10), grpc.StaticConnWindowSize(16 << 20),
		// A worker keeps the stack that it has grown. When all are busy, a call gets a goroutine of its own.
		grpc.NumStreamWorkers(uint32(16 * runtime.GOMAXPROCS(0))),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: time.Minute, Timeout: 20 * time.Second}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second, PermitWithoutStream: true}),
	}, options.Server...)...)
	handlers := &server{options: options, service: tracker}
	g.RegisterService(service, handlers)
	g.RegisterService(service2, handlers)
	grpc_health_v1.RegisterHealthServer(g, health{tracker: tracker})
	reflection.Register(g)
	return g
}
