// Package router turns users' calls into calls on shards and directories, and merges their answers.
//
// A write groups its reports by vehicle, sends each vehicle's to the shard at their position, and asks the directory
// about those that the shard does not own. A query goes to every shard that can hold a match. Either starts over if the
// map or the fleet changes under it.
//
// A router keeps nothing but a cached catalog, so any number can run. It starts no goroutine, and reads the time only
// from its cluster.Cluster.
package router

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Router implements model.Tracker.
type Router struct {
	cluster cluster.Cluster
	// Sizes may be changed before the first call.
	Sizes QuerySizes

	lastStamp atomic.Int64 // the latest arrival time given out, in Unix nanoseconds
	wasReady  atomic.Bool
}

// New returns a router for a cluster.
func New(c cluster.Cluster) *Router { return &Router{Sizes: defaultSizes, cluster: c} }

var errForming = model.Errorf(model.Unavailable, "the cluster is still forming: it is waiting for its nodes")

// view returns the catalog, from the cache unless refresh is set. It fails while the cluster has no shard yet.
func (r *Router) view(ctx context.Context, refresh bool) (*cluster.View, error) {
	view := r.cluster.View()
	if refresh || view.Config == nil {
		var err error
		view, err = cluster.Refresh(ctx, r.cluster, model.Leader)
		if err != nil {
			return nil, err
		}
	}
	if view.Config == nil {
		return nil, errForming
	}
	return view, nil
}

// fleetView is a fleet, and the revision of the catalog that a call is routed by.
type fleetView struct {
	view  *cluster.View
	fleet *wire.Fleet
}

// findFleet looks a fleet up by name. Before it says that there is none, it reads the catalog from its leader.
func (r *Router) findFleet(ctx context.Context, name string, refresh bool) (fleetView, error) {
	if err := model.CheckFleetName(name); err != nil {
		return fleetView{}, err
	}
	view, err := r.view(ctx, refresh || r.cluster.View().Fleet(name) == nil)
	if err != nil {
		return fleetView{}, err
	}
	if view.Fleet(name) == nil {
		return fleetView{}, model.Errorf(model.NotFound, "there is no fleet %q; its first report creates it", name)
	}
	return fleetView{view, view.Fleet(name)}, nil
}

// startOver is the error that asks for another attempt at a call. refresh says that the cached catalog was out of date.
type startOver struct {
	reason  error
	refresh bool
}

func (s startOver) Error() string { return s.reason.Error() }

// checkReply turns a refusal into an error, or into a startOver if the configuration changed under the call.
func (r *Router) checkReply(group wire.GroupID, reply *wire.Reply) error {
	err := cluster.Failure(group, reply)
	if reply.Refused(wire.Refusal_STALE) || reply.Refused(wire.Refusal_BEHIND) {
		return startOver{err, true}
	}
	return err
}

// attempt calls try until it returns anything but a startOver. Later attempts read from leaders, since followers may be
// behind.
func (r *Router) attempt(
	ctx context.Context, fleet string, level model.Consistency, try func(fleetView, model.Consistency) error,
) error {
	var retry cluster.Retry
	for refresh := false; ; {
		in, err := r.findFleet(ctx, fleet, refresh)
		if err == nil {
			err = try(in, level)
		}
		again, ok := errors.AsType[startOver](err)
		if !ok {
			return err
		}
		if err := retry.Again(ctx, r.cluster, again.reason); err != nil {
			return err
		}
		refresh = again.refresh
		if level == model.Any {
			level = model.Leader
		}
	}
}

// probeTimeout bounds the calls that only look at the cluster's health.
const probeTimeout = time.Second

// Ready implements model.Tracker. Once every group has answered, only the catalog has to: a shard that is down must
// not take all routers out of service.
func (r *Router) Ready(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	view, err := r.view(ctx, true)
	if err != nil || r.wasReady.Load() {
		return err
	}
	if _, err := cluster.Do(ctx, r.cluster, surveys(view.ShardsAndDirectories())...); err != nil {
		return err
	}
	r.wasReady.Store(true)
	return nil
}

func surveys(groups []wire.GroupID) []cluster.Call {
	calls := make([]cluster.Call, len(groups))
	for i, group := range groups {
		calls[i] = cluster.Survey(group, &wire.Survey{})
	}
	return calls
}

// Cluster implements model.Tracker. It answers from the cached catalog, so it works during an outage.
func (r *Router) Cluster(ctx context.Context) (model.Cluster, error) {
	view, err := r.view(ctx, false)
	if err != nil {
		return model.Cluster{}, err
	}
	state := model.Cluster{Level: int(view.ClusterLevel())}
	if view.ClusterLevel() < wire.MaxLevel {
		_, state.LevelWaitsFor = cluster.ReadyLevel(r.cluster, view)
	}
	versions := map[string]string{}
	for _, process := range r.cluster.Processes() {
		versions[process.Name] = process.Version
	}
	alive, replicas := r.cluster.Nodes(), map[string]int{}
	for _, group := range view.Groups {
		for _, node := range group.Hosts() {
			replicas[node]++
		}
	}
	for _, node := range view.Nodes {
		state.Nodes = append(state.Nodes, model.Node{
			ID: node.Id, Zone: node.Zone, RPC: r.cluster.Address(node.Id), Draining: node.Draining,
			Replicas: replicas[node.Id], Version: versions[node.Id],
			Alive: wire.FindNode(alive, node.Id) != nil,
		})
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	for i, reply := range r.cluster.Ask(ctx, surveys(view.Shards())...) {
		id, status := view.Shards()[i], reply.Status
		state.Shards = append(state.Shards, model.Shard{
			ID: uint64(id), Region: view.Ground(id)[0], Replicas: view.Group(id).GetReplicas(),
			Vehicles: int(status.GetVehicles()), Reports: status.GetReports(), Leader: status.GetLeader(),
		})
	}
	return state, nil
}
