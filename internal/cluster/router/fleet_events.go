package router

import (
	"context"
	"slices"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// awaitPublished waits until the events that a fleet has now are in NATS, before the fleet is deleted. Only level 1
// needs it, since from level 2 on a shard keeps a deleted fleet's events until they are published.
func (r *Router) awaitPublished(ctx context.Context, in fleetView) error {
	if in.fleet.FencesRevision == 0 || in.view.ClusterLevel() >= wire.Level2 {
		return nil
	}
	waiting := model.Errorf(model.Unavailable, "fleet %q has not been deleted, because its fence events may still be "+
		"waiting for NATS; try again once they are published", in.fleet.Name)
	var through map[uint64]uint64 // by serial, from the first complete look
	for retry := (cluster.Retry{}); ; {
		runs, complete, err := r.unpublished(ctx, in)
		if err != nil {
			return err
		}
		if complete && through == nil {
			through = map[uint64]uint64{}
			for _, run := range runs {
				through[run.Serial] = run.Through
			}
		}
		isOld := func(run *wire.Events_Run) bool { return run.Through-uint64(run.Count) < through[run.Serial] }
		if complete && !slices.ContainsFunc(runs, isOld) {
			return nil
		}
		if err := retry.Again(ctx, r.cluster, waiting); err != nil {
			return err
		}
	}
}

// unpublished returns a fleet's events in the shards. They are not complete if a shard has too many to look through.
func (r *Router) unpublished(ctx context.Context, in fleetView) (runs []*wire.Events_Run, complete bool, err error) {
	const limit = 8192
	shards := r.cluster.View().Shards()
	statuses, err := cluster.Do(ctx, r.cluster, surveys(shards)...)
	if err != nil {
		return nil, false, err
	}
	var calls []cluster.Call
	for i, shard := range shards {
		if statuses[i].Status.Backlog > 0 {
			read := &wire.Read{Kind: &wire.Read_Events{Events: &wire.Unpublished{Limit: limit}}}
			calls = append(calls, cluster.Call{Group: shard, Read: read})
		}
	}
	complete = true
	for i, reply := range r.cluster.Ask(ctx, calls...) {
		if reply.Refused(wire.Refusal_NOT_YET) {
			continue
		}
		if err := cluster.Failure(calls[i].Group, reply); err != nil {
			return nil, false, err
		}
		complete = complete && reply.EventCursor != 0
		for _, run := range reply.Events.Runs {
			if run.Fleet == in.fleet.Id {
				runs = append(runs, run)
			}
		}
	}
	return runs, complete, nil
}
