package grpcapi

import (
	"context"
	"slices"

	"google.golang.org/grpc"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// service and service2 have the calls of reckon.proto. They take the place of the generated descriptions so that handlers
// can use their own types where the generated ones are too slow: see codec.go.
var service, service2 = describeService(&reckonv1.Reckon_ServiceDesc), describeService(&reckonv1.Reckon2_ServiceDesc)

// ownMethods and ownStreams are the calls whose answers the service does not return as the call's own response. Any
// other is passed straight to it.
var (
	ownMethods = []grpc.MethodDesc{
		unary("Write", (*exchange).write),
		unary("GetVehicle", (*exchange).getVehicle),
		unary("ListVehicles", (*exchange).listVehicles),
		unary("Within", (*exchange).within),
		unary("Nearest", (*exchange).nearest),
		unary("Density", converting(model.Service.Density, model.Density.Message)),
		unary("GetFence", converting(model.Service.GetFence, model.Fence.Message)),
		unary("ListFences", converting(model.Service.ListFences, model.FencePage.Message)),
		unary("ListEvents", converting(model.Service.ListEvents, model.EventPage.Message)),
		unary("GetFleet", converting(model.Service.GetFleet, model.Fleet.Message)),
		unary("PutFleet", converting(model.Service.PutFleet, model.Fleet.Message)),
		unary("ListFleets", (*exchange).listFleets),
		unary("GetCluster", (*exchange).getCluster),
	}
	ownStreams = []grpc.StreamDesc{
		answerEach("WriteStream", (*exchange).write),
		sendMany("Watch", (*exchange).watch),
		sendMany("FollowEvents", (*exchange).followEvents),
		sendMany("Backup", (*exchange).backup),
		receiveMany("Restore", (*exchange).restore),
	}
)

func describeService(generated *grpc.ServiceDesc) *grpc.ServiceDesc {
	described := &grpc.ServiceDesc{ServiceName: generated.ServiceName, Metadata: generated.Metadata, HandlerType: (*any)(nil)}
	for _, method := range generated.Methods {
		if i := slices.IndexFunc(ownMethods, func(own grpc.MethodDesc) bool { return own.MethodName == method.MethodName }); i >= 0 {
			described.Methods = append(described.Methods, ownMethods[i])
		} else {
			described.Methods = append(described.Methods, plain(schema.CallNamed(method.MethodName)))
		}
	}
	for _, own := range ownStreams {
		if slices.ContainsFunc(generated.Streams, func(stream grpc.StreamDesc) bool { return stream.StreamName == own.StreamName }) {
			described.Streams = append(described.Streams, own)
		}
	}
	return described
}

// converting is the handler that makes a call and converts its answer.
func converting[Request, Answer, Response any](
	call func(model.Service, context.Context, *Request) (Answer, error), convert func(Answer) Response,
) handler[Request, Response] {
	return func(x *exchange, ctx context.Context, request *Request) (Response, error) {
		answer, err := call(x.server.service, ctx, request)
		if err == nil {
			err = x.hold(&answer)
		}
		if err != nil {
			var none Response
			return none, err
		}
		return convert(answer), nil
	}
}
