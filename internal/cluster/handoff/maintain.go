package handoff

import (
	"context"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Maintain has a shard do one round of its chores, and reports whether it had any. Looking for vehicles to purge costs a
// pass over them all, so it is optional.
func Maintain(ctx context.Context, c cluster.Cluster, shard wire.GroupID, purge bool) (bool, error) {
	read := &wire.Read{Kind: &wire.Read_MaintenanceDue{MaintenanceDue: &wire.MaintenanceDue{Now: c.Now().UnixMilli(), Purge: purge}}}
	replies, err := cluster.Do(ctx, c, cluster.Call{Group: shard, Read: read})
	if err != nil {
		return false, err
	}
	var calls []cluster.Call
	for _, vehicles := range replies[0].MaintenanceDue {
		calls = append(calls, cluster.Call{Group: shard, Command: &wire.Command{Kind: &wire.Command_Maintain{Maintain: vehicles}}})
	}
	replies, err = cluster.Do(ctx, c, calls...)
	if err != nil {
		return false, err
	}
	// Reports of a vehicle on its way have to wait, so one round's are delivered before the next round's leave.
	var released []cluster.Adoption
	for _, reply := range replies {
		released = cluster.AppendAdoptions(released, shard, reply)
	}
	return len(calls) > 0, cluster.AwaitAdoptions(ctx, c, released)
}
