package grpcapi

import (
	"context"
	"errors"
	"io"
	"runtime/debug"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/api/admission/resources"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
	"github.com/reckon-fleet/reckon/internal/platform/access"
)

// A handler answers one request. Its error is a model.Error.
type handler[Request, Response any] = func(*exchange, context.Context, *Request) (Response, error)

func unary[Request, Response any](name string, handle handler[Request, Response]) grpc.MethodDesc {
	return method(name, func() *Request { return new(Request) }, handle)
}

// plain is a unary call that needs no handler of its own.
func plain(call *schema.Call) grpc.MethodDesc {
	invoke := model.Invoker(call)
	return method(call.Name, func() proto.Message { return call.Request.Type.New().Interface() },
		func(x *exchange, ctx context.Context, request proto.Message) (proto.Message, error) {
			return invoke(ctx, x.server.service, request)
		})
}

func method[Request, Response any](
	name string, newRequest func() Request, handle func(*exchange, context.Context, Request) (Response, error),
) grpc.MethodDesc {
	fullName, need := schema.CallNamed(name).FullMethod(), rightOf(name)
	serve := func(srv any, ctx context.Context, _ func(any) error, intercept grpc.UnaryServerInterceptor) (any, error) {
		x, request := srv.(*server).newExchange(need), newRequest()
		defer x.release()
		if err := x.receive(ctx, request, true); err != nil {
			return nil, err
		}
		call := func(ctx context.Context, _ any) (any, error) {
			response, err := answer(ctx, x, handle, request)
			if err != nil {
				return nil, err
			}
			return x.handOver(ctx, response)
		}
		if intercept == nil {
			return call(ctx, request)
		}
		return intercept(ctx, request, &grpc.UnaryServerInfo{Server: srv, FullMethod: fullName}, call)
	}
	return grpc.MethodDesc{MethodName: name, Handler: serve}
}

func rightOf(name string) access.Right { return access.Needed(schema.CallNamed(name)) }

// answerEach is a stream on which each request gets one response, in order. An error ends it.
func answerEach[Request, Response any](name string, handle handler[Request, Response]) grpc.StreamDesc {
	need := rightOf(name)
	next := func(ctx context.Context, x *exchange) (any, error) {
		defer x.release()
		request := new(Request)
		if err := x.receive(ctx, request, false); err != nil {
			return nil, err
		}
		return answer(ctx, x, handle, request)
	}
	serve := func(srv any, stream grpc.ServerStream) error {
		for x := srv.(*server).newExchange(need); ; {
			response, err := next(stream.Context(), x)
			if errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			if err := stream.SendMsg(response); err != nil {
				return err
			}
		}
	}
	return grpc.StreamDesc{StreamName: name, Handler: serve, ClientStreams: true, ServerStreams: true}
}

// sendMany is a stream of responses to one request.
func sendMany[Request any](
	name string, handle func(*exchange, context.Context, *Request, func(any) error) error,
) grpc.StreamDesc {
	need := rightOf(name)
	serve := func(srv any, stream grpc.ServerStream) error {
		x, request := srv.(*server).newExchange(need), new(Request)
		defer x.release()
		if err := x.receive(stream.Context(), request, true); err != nil {
			return err
		}
		_, err := answer(stream.Context(), x, func(x *exchange, ctx context.Context, r *Request) (any, error) {
			return nil, handle(x, ctx, r, stream.SendMsg)
		}, request)
		return err
	}
	return grpc.StreamDesc{StreamName: name, Handler: serve, ServerStreams: true}
}

// receiveMany is one response to a stream of requests, which concern no one fleet.
func receiveMany(
	name string, handle func(*exchange, context.Context, func(any) error) (any, error),
) grpc.StreamDesc {
	need := rightOf(name)
	serve := func(srv any, stream grpc.ServerStream) error {
		x := srv.(*server).newExchange(need)
		defer x.release()
		response, err := answer(stream.Context(), x, func(x *exchange, ctx context.Context, _ *struct{}) (any, error) {
			return handle(x, ctx, func(request any) error {
				piece := x.server.newExchange(need)
				defer piece.release()
				return piece.receive(ctx, request, false)
			})
		}, nil)
		if err != nil {
			return err
		}
		return stream.SendMsg(response)
	}
	return grpc.StreamDesc{StreamName: name, Handler: serve, ClientStreams: true}
}

// answer does for every request what comes before and after its handler.
func answer[Request, Response any](
	ctx context.Context, x *exchange, handle func(*exchange, context.Context, Request) (Response, error), request Request,
) (response any, err error) {
	s := x.server
	defer func() {
		// As in net/http, a fault in one call does not end the process.
		if fault := recover(); fault != nil {
			s.options.Logger.Error("gRPC call panicked", "panic", fault, "stack", string(debug.Stack()))
			err = status.Error(codes.Internal, "internal error")
		}
	}()
	err = s.admit(ctx, x.need, request)
	if scoped, ok := any(request).(interface{ GetFleet() string }); ok {
		x.claim.SetFleet(scoped.GetFleet())
	}
	if err == nil {
		err = x.claim.Reserve(ctx, resources.Expected(request))
	}
	if err == nil {
		response, err = handle(x, ctx, request)
	}
	if err != nil {
		return nil, s.statusOf(ctx, err)
	}
	return response, nil
}

func (s *server) admit(ctx context.Context, need access.Right, request any) error {
	var fleet string
	scoped, hasFleet := request.(interface{ GetFleet() string })
	if hasFleet {
		fleet = scoped.GetFleet()
	}
	if err := s.options.Guard.Check(authorizationOf(ctx), need, fleet); err != nil {
		return err
	}
	// A newer client's field, if ignored, would silently change the question.
	if message, ok := request.(proto.Message); ok && len(message.ProtoReflect().GetUnknown()) > 0 {
		number, _, _ := protowire.ConsumeTag(message.ProtoReflect().GetUnknown())
		return model.Errorf(model.Invalid, "unknown field number %d in %s", number, proto.MessageName(message))
	}
	if hasFleet {
		return model.CheckFleetName(fleet)
	}
	return nil
}

func authorizationOf(ctx context.Context) string {
	if values := metadata.ValueFromIncomingContext(ctx, "authorization"); len(values) > 0 {
		return values[0]
	}
	return ""
}

var statusCodes = map[model.Code]codes.Code{
	model.Invalid:         codes.InvalidArgument,
	model.Unauthenticated: codes.Unauthenticated,
	model.Forbidden:       codes.PermissionDenied,
	model.NotFound:        codes.NotFound,
	model.TooLarge:        codes.InvalidArgument,
	model.Overloaded:      codes.ResourceExhausted,
	model.Unavailable:     codes.Unavailable,
}

func (s *server) statusOf(ctx context.Context, err error) error {
	if code, ok := statusCodes[model.CodeOf(err)]; ok {
		return status.Error(code, err.Error())
	}
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return status.FromContextError(err).Err()
	}
	if _, fromStream := status.FromError(err); fromStream {
		return err
	}
	method, _ := grpc.Method(ctx)
	s.options.Logger.Error("gRPC call failed", "method", method, "error", err)
	return status.Error(codes.Internal, err.Error())
}
