package router

import (
	"context"
	"fmt"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// maxFenceBytes is the most that one fence may take, so that it fits a log entry. The largest area takes half.
const maxFenceBytes = 4 << 20

// PutFences implements model.Fences.
func (r *Router) PutFences(ctx context.Context, q *reckonv1.PutFencesRequest) error {
	fleet := q.GetFleet()
	fences, err := model.FencesOf(q)
	if err != nil {
		return err
	}
	pages, err := packFences(fences)
	if err != nil {
		return err
	}
	if _, err := r.findOrCreateFleet(ctx, fleet, true); err != nil {
		return err
	}
	done := 0
	for _, page := range pages {
		if _, err := r.editFences(ctx, fleet, page, ""); err != nil && done > 0 {
			return fmt.Errorf("%w; the first %d fences have been put", err, done)
		} else if err != nil {
			return err
		}
		done += len(page)
	}
	return r.installEverywhere(ctx, r.cluster.View())
}

// packFences checks fences, and cuts them into pages that each fit a log entry.
func packFences(fences []model.Fence) (pages [][]*wire.Fence, err error) {
	if len(fences) > model.MaxFences {
		return nil, model.Errorf(model.Invalid, "%d fences are more than the limit of %d", len(fences), model.MaxFences)
	}
	named, room := map[string]bool{}, 0
	for _, fence := range fences {
		if err := fence.Validate(); err != nil {
			return nil, err
		}
		packed := wire.FenceOf(fence)
		size := proto.Size(packed)
		switch {
		case named[fence.Name]:
			return nil, model.Errorf(model.Invalid, "two fences are named %q", fence.Name)
		case size > maxFenceBytes:
			return nil, model.Errorf(model.Invalid, "fence %q is larger than the limit of %d MiB", fence.Name, maxFenceBytes>>20)
		case size > room:
			pages, room = append(pages, nil), maxFenceBytes
		}
		named[fence.Name], room = true, room-size
		pages[len(pages)-1] = append(pages[len(pages)-1], packed)
	}
	return pages, nil
}

// DeleteFence implements model.Fences.
func (r *Router) DeleteFence(ctx context.Context, q *reckonv1.DeleteFenceRequest) error {
	fleet, name := q.GetFleet(), q.GetName()
	if name == "" || !utf8.ValidString(name) {
		return noFence(fleet, name)
	}
	reply, err := r.editFences(ctx, fleet, nil, name)
	if err != nil {
		return err
	}
	// Even if there is no such fence, a deletion that failed half way may have left it in some shard.
	view, err := r.view(ctx, true)
	if err == nil {
		err = r.installEverywhere(ctx, view)
	}
	if err == nil && reply.Catalog == nil && !reply.Repeated {
		return noFence(fleet, name)
	}
	return err
}

func (r *Router) editFences(
	ctx context.Context, fleet string, put []*wire.Fence, remove string,
) (reply *wire.Reply, err error) {
	// The edit must know of every change that returned before it began.
	if _, err := cluster.Refresh(ctx, r.cluster, model.Strong); err != nil {
		return nil, err
	}
	err = r.attempt(ctx, fleet, model.Leader, func(in fleetView, _ model.Consistency) (err error) {
		edit := &wire.EditFences{Fleet: in.fleet.Id, Put: put, Delete: remove, Seen: in.fleet.FencesRevision}
		command := &wire.Command{Kind: &wire.Command_EditFences{EditFences: edit}}
		reply, err = r.askOne(ctx, cluster.Call{Group: wire.CatalogGroup, Command: command})
		if reply.Catalog != nil {
			r.pushFences(ctx, in)
			r.cluster.Learn(reply.Catalog)
		}
		return err
	})
	return reply, err
}

// pushFences gives the shards the changes since a view, ahead of the configuration that calls for them. A shard that
// gets the configuration first takes no reports until it has the fences too. Whatever fails here, installEverywhere
// makes good.
func (r *Router) pushFences(ctx context.Context, since fleetView) {
	cursor := &wire.FenceCursor{Fleet: since.fleet.Id, Revision: since.fleet.FencesRevision}
	reply, err := r.readCatalog(ctx, &wire.Read{Kind: &wire.Read_FenceChanges{FenceChanges: cursor}})
	if err != nil || reply.Fences.More || reply.Fences.Through == cursor.Revision {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	var calls []cluster.Call
	for _, shard := range since.view.Shards() {
		install := &wire.Command_InstallFences{InstallFences: reply.Fences}
		calls = append(calls, cluster.Call{Group: shard, Command: &wire.Command{Kind: install}})
	}
	r.cluster.Ask(ctx, calls...)
}

// GetFence implements model.Fences.
func (r *Router) GetFence(ctx context.Context, q *reckonv1.GetFenceRequest) (model.Fence, error) {
	fleet, name := q.GetFleet(), q.GetName()
	in, err := r.findFleet(ctx, fleet, true)
	if err != nil {
		return model.Fence{}, err
	}
	if !utf8.ValidString(name) {
		return model.Fence{}, noFence(fleet, name)
	}
	reply, err := r.readCatalog(ctx, &wire.Read{Kind: &wire.Read_Fence{Fence: &wire.FenceName{Fleet: in.fleet.Id, Name: name}}})
	if err != nil {
		return model.Fence{}, err
	}
	if reply.Fences == nil {
		return model.Fence{}, noFence(fleet, name)
	}
	return reply.Fences.Fences[0].Model(), nil
}

func (r *Router) readCatalog(ctx context.Context, read *wire.Read) (*wire.Reply, error) {
	reply := r.cluster.Ask(ctx, cluster.Call{Group: wire.CatalogGroup, Read: read})[0]
	if reply.Refused(wire.Refusal_STALE) {
		return reply, model.Errorf(model.NotFound, "%s", reply.Refusal.Message)
	}
	return reply, cluster.Failure(wire.CatalogGroup, reply)
}

func noFence(fleet, name string) error {
	return model.Errorf(model.NotFound, "fleet %q has no fence %q", fleet, name[:min(len(name), model.MaxFenceNameBytes)])
}
