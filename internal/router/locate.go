package router

import (
	"context"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// locate gives a shard to the runs that have none: the vehicle's owner, which is created if there is none.
func (w *write) locate(ctx context.Context, runs []run) error {
	pack := func(dst []byte, r run) []byte { return wire.AppendBytes(dst, w.reports[r.reports[0]].ID) }
	err := w.askDirectories(ctx, runs, pack, func(ids []byte) cluster.Call {
		return cluster.Call{Read: &wire.Read{Kind: &wire.Read_Lookup{Lookup: &wire.Vehicles{Fleet: w.fleet.Id, Ids: ids}}}}
	})
	if err != nil {
		return err
	}
	pack = func(dst []byte, r run) []byte {
		newest := w.reports[r.reports[len(r.reports)-1]]
		newest.Attrs = nil
		return wire.AppendReport(dst, &newest, true)
	}
	return w.askDirectories(ctx, runs, pack, func(reports []byte) cluster.Call {
		return cluster.Call{
			Command: &wire.Command{Kind: &wire.Command_Create{Create: &wire.Create{Fleet: w.fleet.Id, Reports: reports}}},
		}
	})
}

// askDirectories sends each directory its share of the runs without a shard, and notes the owners that it names.
func (w *write) askDirectories(
	ctx context.Context, runs []run, pack func([]byte, run) []byte, call func([]byte) cluster.Call,
) error {
	parcels := w.parcels.reset()
	for i, r := range runs {
		if r.shard == 0 {
			p := parcels.to(w.Config.Directory(w.reports[r.reports[0]].ID), i)
			p.packed = pack(p.packed, r)
		}
	}
	var adoptions []cluster.Adoption
	for i, reply := range cluster.Ask(ctx, w.cluster, parcels.calls(call)...) {
		p := parcels.list[i]
		if err := w.check(p.group, reply); err != nil {
			return err
		}
		for k, owner := range reply.Owners {
			runs[p.items[k]].shard = owner
		}
		adoptions = cluster.Adoptions(adoptions, p.group, reply)
	}
	return cluster.Await(ctx, w.cluster, adoptions)
}
