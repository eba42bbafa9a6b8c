package admission

import (
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"

	"github.com/reckon-fleet/reckon/internal/api/admission/limits"
	"github.com/reckon-fleet/reckon/internal/api/admission/timeout"
	"github.com/reckon-fleet/reckon/internal/model"
)

const (
	healthPrefix = "/grpc.health.v1.Health/"
	// grpcIdleTimeout closes a connection without calls. Clients open another by themselves.
	grpcIdleTimeout = 10 * time.Minute
)

// ListenGRPC listens on the address given by --grpc, and returns the options of the server that is to serve there.
// That server judges what each token may do, by Guard.
func (g *Gate) ListenGRPC(address string) (net.Listener, []grpc.ServerOption, error) {
	counted, err := g.listen(address)
	if err != nil {
		return nil, nil, fmt.Errorf("--grpc: %w", err)
	}
	conns := connectionsOf(counted)
	options := []grpc.ServerOption{
		grpc.ConnectionTimeout(min(headerTimeout, g.timeout.Limit)),
		grpc.MaxHeaderListSize(maxHeaderBytes),
		grpc.KeepaliveParams(keepalive.ServerParameters{
			MaxConnectionIdle: grpcIdleTimeout, Time: time.Minute, Timeout: 20 * time.Second,
		}),
		grpc.InTapHandle(func(ctx context.Context, info *tap.Info) (context.Context, error) {
			return g.open(ctx, info, counted, conns)
		}),
		grpc.ChainUnaryInterceptor(unary),
		grpc.ChainStreamInterceptor(g.stream),
	}
	if config := g.config.Certificate.Server(); config != nil {
		options = append(options, grpc.Creds(credentials.NewTLS(config)))
	}
	return counted, options, nil
}

// open judges a call by its headers, before any of its message is read: a stranger can make the server hold nothing.
func (g *Gate) open(
	ctx context.Context, info *tap.Info, from *limits.Listener, conns timeout.Connections,
) (context.Context, error) {
	if !strings.HasPrefix(info.FullMethodName, healthPrefix) {
		if err := g.tokens.Authenticate(first(info.Header["authorization"])); err != nil {
			return ctx, status.Error(codes.Unauthenticated, err.Error())
		}
		if err := from.Check(); err != nil {
			return ctx, status.Error(codes.ResourceExhausted, err.Error())
		}
	}
	if err := g.grpcCalls.Take(1); err != nil {
		return ctx, status.Error(codes.ResourceExhausted, err.Error())
	}
	ctx, call := g.timeout.StartGRPC(ctx, conns)
	context.AfterFunc(ctx, func() {
		call.Stop()
		g.grpcCalls.Give(1)
	})
	return ctx, nil
}

func connectionsOf(listener *limits.Listener) timeout.Connections {
	return func(call context.Context) (io.Closer, context.Context) {
		if client, ok := peer.FromContext(call); ok {
			if conn := listener.Find(client.LocalAddr, client.Addr); conn != nil {
				return conn, conn.Life()
			}
		}
		return nil, nil
	}
}

func first(values []string) string {
	if len(values) == 0 {
		return ""
	}
	return values[0]
}

// unary runs once the request has arrived.
func unary(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	timeout.CallOf(ctx).Stop()
	return handle(ctx, request)
}

func (g *Gate) stream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
	ctx := stream.Context()
	call := timeout.CallOf(ctx)
	if info.IsClientStream { // which may be silent for as long as it has nothing to report
		call.Stop()
	}
	defer g.tokens.OnRevoke(first(metadata.ValueFromIncomingContext(ctx, "authorization")), call.End)()
	err := handle(server, call.Stream(stream))
	switch cause := context.Cause(ctx); model.CodeOf(cause) {
	case model.Unauthenticated:
		return status.Error(codes.Unauthenticated, cause.Error())
	case model.Invalid:
		return status.Error(codes.DeadlineExceeded, cause.Error())
	}
	return err
}
