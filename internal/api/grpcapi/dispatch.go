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

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
	"github.com/reckon-fleet/reckon/internal/platform/access"
)

// A handler answers one request. Its error is a model.Error.
type handler[Request, Response any] = func(*server, context.Context, *Request) (Response, error)

func unary[Request, Response any](name string, handle handler[Request, Response]) grpc.MethodDesc {
	return method(name, func() *Request { return new(Request) }, handle)
}

// plain is a unary call that needs no handler of its own.
func plain(call *schema.Call) grpc.MethodDesc {
	invoke := model.Invoker(call)
	return method(call.Name, func() proto.Message { return call.Request.Type.New().Interface() },
		func(s *server, ctx context.Context, request proto.Message) (proto.Message, error) {
			return invoke(ctx, s.service, request)
		})
}

func method[Request, Response any](
	name string, newRequest func() Request, handle func(*server, context.Context, Request) (Response, error),
) grpc.MethodDesc {
	fullName, need := "/"+reckonv1.Reckon_ServiceDesc.ServiceName+"/"+name, rightOf(name)
	serve := func(srv any, ctx context.Context, decode func(any) error, intercept grpc.UnaryServerInterceptor) (any, error) {
		request := newRequest()
		if err := decode(request); err != nil {
			return nil, err
		}
		call := func(ctx context.Context, _ any) (any, error) {
			return answer(ctx, srv.(*server), need, handle, request)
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
	serve := func(srv any, stream grpc.ServerStream) error {
		for {
			request := new(Request)
			if err := stream.RecvMsg(request); errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			response, err := answer(stream.Context(), srv.(*server), need, handle, request)
			if err != nil {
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
	name string, handle func(*server, context.Context, *Request, func(any) error) error,
) grpc.StreamDesc {
	need := rightOf(name)
	serve := func(srv any, stream grpc.ServerStream) error {
		request := new(Request)
		if err := stream.RecvMsg(request); err != nil {
			return err
		}
		_, err := answer(stream.Context(), srv.(*server), need, func(s *server, ctx context.Context, r *Request) (any, error) {
			return nil, handle(s, ctx, r, stream.SendMsg)
		}, request)
		return err
	}
	return grpc.StreamDesc{StreamName: name, Handler: serve, ServerStreams: true}
}

// receiveMany is one response to a stream of requests, which concern no one fleet.
func receiveMany(
	name string, handle func(*server, context.Context, func(any) error) (any, error),
) grpc.StreamDesc {
	need := rightOf(name)
	serve := func(srv any, stream grpc.ServerStream) error {
		response, err := answer(stream.Context(), srv.(*server), need, func(s *server, ctx context.Context, _ *struct{}) (any, error) {
			return handle(s, ctx, stream.RecvMsg)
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
	ctx context.Context, s *server, need access.Right, handle func(*server, context.Context, Request) (Response, error),
	request Request,
) (response any, err error) {
	defer func() {
		// As in net/http, a fault in one call does not end the process.
		if fault := recover(); fault != nil {
			s.options.Logger.Error("gRPC call panicked", "panic", fault, "stack", string(debug.Stack()))
			err = status.Error(codes.Internal, "internal error")
		}
	}()
	err = s.admit(ctx, need, request)
	if err == nil {
		response, err = handle(s, ctx, request)
	}
	if err != nil {
		return nil, s.statusOf(ctx, err)
	}
	return response, nil
}

func (s *server) admit(ctx context.Context, need access.Right, request any) error {
	var fleet, authorization string
	scoped, hasFleet := request.(interface{ GetFleet() string })
	if hasFleet {
		fleet = scoped.GetFleet()
	}
	if values := metadata.ValueFromIncomingContext(ctx, "authorization"); len(values) > 0 {
		authorization = values[0]
	}
	if err := s.options.Guard.Check(authorization, need, fleet); err != nil {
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
