package router

import (
	"cmp"
	"context"
	"encoding/base64"
	"maps"
	"slices"
	"strings"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// ListFences implements model.Fences.
func (r *Router) ListFences(ctx context.Context, q *reckonv1.ListFencesRequest) (page model.FencePage, err error) {
	in, err := r.findFleet(ctx, q.GetFleet(), true)
	if err != nil {
		return page, err
	}
	if in.view.ClusterLevel() < wire.Level2 { // the catalog's leader may not know how to cut a page
		fences, err := r.allFences(ctx, in.fleet)
		if err != nil {
			return page, err
		}
		return model.PageOfFences(fences, q)
	}
	after, box, err := model.ParseFenceListing(q)
	if err != nil {
		return page, err
	}
	list, limit := &wire.ListFences{Fleet: in.fleet.Id, After: after}, cmp.Or(int(q.GetLimit()), model.DefaultLimit)
	if box != nil {
		list.Box = wire.BoxOf(*box)
	}
	for len(page.Fences) < limit {
		list.Limit = uint32(limit - len(page.Fences))
		reply, err := r.readCatalog(ctx, &wire.Read{Kind: &wire.Read_ListFences{ListFences: list}})
		if err != nil {
			return model.FencePage{}, err
		}
		page.Count = int(reply.FencePage.Count)
		for _, fence := range reply.FencePage.Fences {
			page.Fences = append(page.Fences, fence.Model())
		}
		if !reply.FencePage.More {
			return page, nil
		}
		list.After = []byte(page.Fences[len(page.Fences)-1].Name)
	}
	page.NextCursor = base64.RawURLEncoding.EncodeToString(list.After)
	return page, nil
}

// Fences returns all of a fleet's fences, by name.
func (r *Router) Fences(ctx context.Context, fleet string) ([]model.Fence, error) {
	in, err := r.findFleet(ctx, fleet, true)
	if err != nil {
		return nil, err
	}
	return r.allFences(ctx, in.fleet)
}

func (r *Router) allFences(ctx context.Context, fleet *wire.Fleet) ([]model.Fence, error) {
	byID := map[uint32]model.Fence{}
	for page := (&wire.FenceChanges{More: true}); page.More; {
		read := &wire.Read_FenceChanges{FenceChanges: &wire.FenceCursor{Fleet: fleet.Id, Revision: page.Through}}
		reply, err := r.readCatalog(ctx, &wire.Read{Kind: read})
		if err != nil {
			return nil, err
		}
		page = reply.Fences
		maps.DeleteFunc(byID, func(id uint32, _ model.Fence) bool { return page.Deletes(id) })
		for _, fence := range page.Fences {
			byID[fence.Id] = fence.Model()
		}
	}
	return slices.SortedFunc(maps.Values(byID), func(x, y model.Fence) int { return strings.Compare(x.Name, y.Name) }), nil
}
