package router

import (
	"context"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// fleetRequest is the request of any call that reads a fleet's vehicles.
type fleetRequest interface {
	proto.Message
	GetFleet() string
	GetConsistency() reckonv1.Consistency
}

// GetVehicle implements model.Tracker.
func (r *Router) GetVehicle(ctx context.Context, q *reckonv1.GetVehicleRequest) (model.Vehicle, error) {
	when, err := r.resolve(q.GetAt(), nil, nil)
	if err != nil {
		return model.Vehicle{}, err
	}
	return r.vehicle(ctx, q, q.GetId(), when)
}

func (r *Router) vehicle(ctx context.Context, q fleetRequest, id string, when times) (model.Vehicle, error) {
	request, err := wire.RequestOf(q)
	if err != nil {
		return model.Vehicle{}, err
	}
	var found *wire.Found
	level := model.ConsistencyOf(q.GetConsistency())
	err = r.attempt(ctx, q.GetFleet(), level, func(in fleetView, level model.Consistency) (err error) {
		found, _, err = r.follow(ctx, in, id, level, when, request)
		return err
	})
	if err != nil {
		return model.Vehicle{}, err
	}
	vehicles, err := wire.AppendVehicles(nil, found.Hit)
	if err != nil {
		return model.Vehicle{}, err
	}
	return vehicles[0], nil
}

// follow reads a vehicle at the shard that its directory names, and goes after it if it has left.
// It also returns the shard whose record counted.
func (r *Router) follow(
	ctx context.Context, in fleetView, id string, level model.Consistency, when times, request *wire.UserRequest,
) (*wire.Found, wire.GroupID, error) {
	unknown := model.Errorf(model.NotFound, "fleet %q has no vehicle %q", in.fleet.Name, id[:min(len(id), model.MaxIDBytes)])
	if id == "" || len(id) > model.MaxIDBytes {
		return nil, 0, unknown
	}
	lookup := &wire.Read_Lookup{Lookup: &wire.Vehicles{Fleet: in.fleet.Id, Ids: wire.AppendBytes(nil, id)}}
	reply, err := r.askOne(ctx, cluster.Call{
		Group: in.view.Config.Directory([]byte(id)), Read: &wire.Read{Consistency: uint32(level), Kind: lookup},
	})
	if err != nil {
		return nil, 0, err
	}
	var found *wire.Found
	var holder wire.GroupID
	for next, ifAdopted := wire.GroupID(reply.Owners[0]), (*wire.Adoption)(nil); next != 0; {
		get := &wire.Read_Get{Get: &wire.Get{
			Fleet: in.fleet.Id, Id: []byte(id), Now: when.now, At: when.from, IfAdopted: ifAdopted, Request: request,
		}}
		reply, err = r.askOne(ctx, cluster.Call{Group: next, Read: &wire.Read{Consistency: uint32(level), Kind: get}})
		if err != nil {
			return nil, 0, err
		}
		if reply.Found.State == wire.Found_NOT_MINE {
			return nil, 0, startOver{reason: errInHandoff}
		}
		if reply.Found.State == wire.Found_NOT_ADOPTED {
			break // the leaving copy still counts
		}
		found, holder = reply.Found, next
		next, ifAdopted = wire.GroupID(found.Leaving.GetTarget()), &wire.Adoption{From: uint64(holder), Seq: found.Leaving.GetSeq()}
	}
	if found.GetState() != wire.Found_PRESENT {
		return nil, 0, unknown
	}
	return found, holder, nil
}

func (r *Router) askOne(ctx context.Context, call cluster.Call) (*wire.Reply, error) {
	reply := cluster.Ask(ctx, r.cluster, call)[0]
	return reply, r.checkReply(call.Group, reply)
}

// DeleteVehicle implements model.Tracker.
func (r *Router) DeleteVehicle(ctx context.Context, q *reckonv1.DeleteVehicleRequest) error {
	id, mayBeDone := q.GetId(), false
	err := r.attempt(ctx, q.GetFleet(), model.Strong, func(in fleetView, level model.Consistency) error {
		now := r.cluster.Now().UnixMilli()
		found, holder, err := r.follow(ctx, in, id, level, times{now: now, from: now}, nil)
		if err != nil {
			return err
		}
		command := &wire.Command_Delete{Delete: &wire.Delete{Fleet: in.fleet.Id, Id: []byte(id), FixTime: found.FixTime}}
		reply, err := r.askOne(ctx, cluster.Call{Group: holder, Command: &wire.Command{Kind: command}})
		mayBeDone = mayBeDone || reply.Repeated
		switch {
		case err != nil:
			return err
		case reply.Written.Accepted > 0:
			return nil
		case reply.Repeated && reply.Written.Stale > 0:
			// The first attempt may have worked, and a newer fix have brought the vehicle back. That one stays.
			return nil
		}
		return startOver{reason: errInHandoff}
	})
	if mayBeDone && model.CodeOf(err) == model.NotFound {
		return nil
	}
	return err
}
