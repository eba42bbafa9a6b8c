package grpcapi

import (
	"google.golang.org/grpc"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/platform/access"
)

// service is the whole API; a test holds it to reckon.proto. It takes the place of the generated description so that
// handlers can use their own types where the generated ones are too slow: see codec.go.
var service = grpc.ServiceDesc{
	ServiceName: reckonv1.Reckon_ServiceDesc.ServiceName,
	Metadata:    reckonv1.Reckon_ServiceDesc.Metadata,
	HandlerType: (*any)(nil),
	Methods: []grpc.MethodDesc{
		unary("Write", access.Write, (*server).write),
		unary("GetVehicle", access.Read, (*server).getVehicle),
		unary("ListVehicles", access.Read, (*server).listVehicles),
		unary("DeleteVehicle", access.Write, (*server).deleteVehicle),
		unary("Within", access.Read, (*server).within),
		unary("Nearest", access.Read, (*server).nearest),
		unary("Density", access.Read, (*server).density),
		unary("PutFences", access.Write, (*server).putFences),
		unary("GetFence", access.Read, (*server).getFence),
		unary("ListFences", access.Read, (*server).listFences),
		unary("DeleteFence", access.Write, (*server).deleteFence),
		unary("ListEvents", access.Read, (*server).listEvents),
		unary("ListFleets", access.Read, (*server).listFleets),
		unary("GetFleet", access.Read, (*server).getFleet),
		unary("PutFleet", access.Admin, (*server).putFleet),
		unary("DeleteFleet", access.Admin, (*server).deleteFleet),
		unary("GetCluster", access.Read, (*server).getCluster),
		unary("Drain", access.Admin, (*server).drain),
	},
	Streams: []grpc.StreamDesc{
		answerEach("WriteStream", access.Write, (*server).write),
		sendMany("Watch", access.Read, (*server).watch),
		sendMany("FollowEvents", access.Read, (*server).followEvents),
		sendMany("Backup", access.Admin, (*server).backup),
		receiveMany("Restore", access.Admin, (*server).restore),
	},
}
