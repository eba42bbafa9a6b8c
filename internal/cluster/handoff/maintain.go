package handoff

import (
	"context"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Maintain runs one round of a shard's maintenance, and reports whether there was anything to do. It fires the timers
// that are due, and hands off vehicles that lie outside the shard's region. With purge, which costs a pass over all
// vehicles, it also removes those past retention by the trusted time.
func Maintain(ctx context.Context, c cluster.Cluster, shard wire.GroupID, purge bool) (bool, error) {
	due := &wire.MaintenanceDue{Now: c.Now().UnixMilli(), Purge: purge}
	if trusted := c.Trusted().UnixMilli(); c.View().ClusterLevel() >= wire.Level2 {
		due.Trusted = trusted
	} else if purge {
		due.Now = trusted // level 1 has one time for both, and the timers can wait for the next round
	}
	read := &wire.Read{Kind: &wire.Read_MaintenanceDue{MaintenanceDue: due}}
	replies, err := cluster.Do(ctx, c, cluster.Call{Group: shard, Read: read})
	if err != nil {
		return false, err
	}
	var calls []cluster.Call
	for _, vehicles := range replies[0].MaintenanceDue {
		command := &wire.Command{Kind: &wire.Command_Maintain{Maintain: vehicles}}
		calls = append(calls, cluster.Call{Group: shard, Command: command})
	}
	replies, err = cluster.Do(ctx, c, calls...)
	if err != nil {
		return false, err
	}
	// A released vehicle takes no reports until it is adopted, so wait for that before releasing more.
	var released []cluster.Adoption
	for _, reply := range replies {
		released = cluster.AppendAdoptions(released, shard, reply)
	}
	return len(calls) > 0, cluster.AwaitAdoptions(ctx, c, released)
}
