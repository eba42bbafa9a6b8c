package router

import (
	"context"
	"errors"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// usualInterval is the assumed time between a vehicle's reports, in seconds. A vehicle that is this near to a border,
// at its speed, may have crossed it since its last report.
const usualInterval = 15

// guessOwners sets each run's shard to the one at its position, which nearly always owns the vehicle. For a vehicle
// that may just have crossed a border it asks any replica of the directory instead: that costs a read, and a wrong
// guess costs a commit.
func (w *write) guessOwners(ctx context.Context, runs []run) {
	out := w.fanOut.reset()
	for i := range runs {
		report := &w.reports[runs[i].reports[0]]
		var clearance float64
		runs[i].shard, clearance = w.in.view.Clearance(wire.PositionOf(geo.Point{Lat: report.Lat, Lon: report.Lon}).Point())
		if clearance < report.Speed*usualInterval {
			share := out.add(w.in.view.Config.Directory(report.ID), i)
			share.packed = wire.AppendBytes(share.packed, report.ID)
		}
	}
	calls := out.calls(func(ids []byte) cluster.Call { return w.lookup(ids, model.Any) })
	for i, reply := range w.router.cluster.Ask(ctx, calls...) {
		for k, owner := range wire.GroupIDs(reply.Owners) { // if a directory fails, the guess by position stands
			if slices.Contains(w.in.view.Shards(), owner) {
				runs[out.shares[i].items[k]].shard = owner
			}
		}
	}
}

func (w *write) lookup(ids []byte, level model.Consistency) cluster.Call {
	vehicles := &wire.Vehicles{Fleet: w.in.fleet.Id, Ids: ids}
	return cluster.Call{Read: &wire.Read{Consistency: uint32(level), Kind: &wire.Read_Lookup{Lookup: vehicles}}}
}

// lookUpOwners asks the directories for the owners of the runs that have no shard, and has them create the vehicles
// that they do not know. It returns the runs that were not given up, and its only error is a startOver.
func (w *write) lookUpOwners(ctx context.Context, runs []run) ([]run, error) {
	pack := func(dst []byte, r run) []byte { return wire.AppendBytes(dst, w.reports[r.reports[0]].ID) }
	runs, err := w.askDirectories(ctx, runs, pack, func(ids []byte) cluster.Call { return w.lookup(ids, model.Leader) })
	if err != nil {
		return runs, err
	}
	pack = func(dst []byte, r run) []byte {
		newest := w.reports[r.reports[len(r.reports)-1]]
		newest.Attrs = nil
		return wire.AppendReport(dst, &newest, true)
	}
	return w.askDirectories(ctx, runs, pack, func(reports []byte) cluster.Call {
		return cluster.Call{
			Command: &wire.Command{Kind: &wire.Command_Create{Create: &wire.Create{Fleet: w.in.fleet.Id, Reports: reports}}},
		}
	})
}

// askDirectories sends each directory its share of the runs without a shard, and notes the owners that it names.
func (w *write) askDirectories(
	ctx context.Context, runs []run, pack func([]byte, run) []byte, call func([]byte) cluster.Call,
) (left []run, again error) {
	out := w.fanOut.reset()
	for i, r := range runs {
		if r.shard == 0 {
			share := out.add(w.in.view.Config.Directory(w.reports[r.reports[0]].ID), i)
			share.packed = pack(share.packed, r)
		}
	}
	var adoptions []cluster.Adoption
	for i, reply := range cluster.Ask(ctx, w.router.cluster, out.calls(call)...) {
		share := out.shares[i]
		switch err := w.router.checkReply(share.group, reply); {
		case err == nil:
			for k, owner := range wire.GroupIDs(reply.Owners) {
				runs[share.items[k]].shard = owner
			}
			adoptions = cluster.AppendAdoptions(adoptions, share.group, reply)
		case errors.As(err, &startOver{}):
			again = err
		default:
			for _, item := range share.items {
				w.giveUp(err, runs[item])
				runs[item].reports = nil
			}
		}
	}
	left = slices.DeleteFunc(runs, func(r run) bool { return r.reports == nil })
	if again == nil {
		// A shard that has not adopted its new vehicles refuses or misses their reports, which says whose failure it is.
		_ = cluster.AwaitAdoptions(ctx, w.router.cluster, adoptions)
	}
	return left, again
}
