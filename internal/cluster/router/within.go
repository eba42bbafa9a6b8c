package router

import (
	"cmp"
	"context"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// ListVehicles implements model.Tracker.
func (r *Router) ListVehicles(ctx context.Context, q *reckonv1.ListVehiclesRequest) (model.Page, error) {
	start, err := r.start(q.GetCursor(), q.GetAt(), nil, nil)
	if err != nil {
		return model.Page{}, err
	}
	return r.page(ctx, q, start, func(in fleetView, query *wire.Query, listing *wire.Listing) []wire.GroupID {
		query.Kind = &wire.Query_List{List: listing}
		return in.view.Shards()
	})
}

// Within implements model.Tracker.
func (r *Router) Within(ctx context.Context, q *reckonv1.WithinRequest) (model.Page, error) {
	area, err := model.AreaOf("area", q.GetArea())
	if err != nil {
		return model.Page{}, err
	}
	start, err := r.start(q.GetCursor(), q.GetAt(), q.GetFrom(), q.GetTo())
	if err != nil {
		return model.Page{}, err
	}
	within, err := r.planWithin(ctx, q, area, start.when)
	if err != nil {
		return model.Page{}, err
	}
	sweep, err := within.Sweep(start.when.from, start.when.to)
	if err != nil {
		return model.Page{}, err
	}
	bounds := sweep.Bounds(start.when.from, start.when.to)
	return r.page(ctx, q, start, func(in fleetView, query *wire.Query, listing *wire.Listing) []wire.GroupID {
		if within.Listing != nil {
			within = proto.CloneOf(within) // a shard may still be reading the earlier attempt's
		}
		within.Listing = listing
		query.Exclude, query.Kind = area.Vehicle, &wire.Query_Within{Within: within}
		return in.covering(bounds)
	})
}

// planWithin returns the area as shards take it, with its motion if it has any.
func (r *Router) planWithin(ctx context.Context, q *reckonv1.WithinRequest, area model.Area, when times) (*wire.Within, error) {
	within := &wire.Within{Area: wire.AreaOf(area), Window: when.window}
	if q.GetAreaEnd() != nil {
		end, err := model.AreaOf("area_end", q.GetAreaEnd())
		switch {
		case err != nil:
			return nil, err
		case !when.window:
			return nil, model.Errorf(model.Invalid, "area_end needs a window: give from and to")
		case area.Vehicle != "" || end.Vehicle != "":
			return nil, model.Errorf(model.Invalid, "area_end cannot go with a circle around a vehicle, which moves by itself")
		}
		within.AreaEnd = wire.AreaOf(end)
	}
	if area.Vehicle != "" {
		track, err := r.trackOf(ctx, q, area.Vehicle, when)
		if err != nil {
			return nil, err
		}
		within.Center = wire.TrackOf(track)
	}
	return within, nil
}

// covering lists the shards whose vehicles can be in a box while their fixes hold.
func (in fleetView) covering(box geo.Box) []wire.GroupID {
	return in.view.Covering(box.Grow(in.fleet.SearchReach))
}

// trackOf returns the motion of the vehicle at a query's centre.
func (r *Router) trackOf(ctx context.Context, q fleetRequest, id string, when times) (geo.Track, error) {
	v, err := r.vehicle(ctx, q, id, when)
	if err == nil && (v.Expired || when.to > v.ExpiresAt) {
		err = model.Errorf(model.Invalid, "vehicle %q is expired at the query's time: its fix of %s holds until %s",
			id, show(v.Fix.Time), show(v.ExpiresAt))
	}
	return v.Fix.Track(), err
}

// pagedRequest is the request of a query whose answer is ordered by id.
type pagedRequest interface {
	queryRequest
	GetLimit() int32
	GetCountOnly() bool
}

// page answers one page of a query by id. aim completes the query and says which shards it needs.
func (r *Router) page(
	ctx context.Context, q pagedRequest, start cursor, aim func(fleetView, *wire.Query, *wire.Listing) []wire.GroupID,
) (model.Page, error) {
	limit := cmp.Or(int(q.GetLimit()), model.DefaultLimit)
	if limit < 0 || limit > model.MaxLimit {
		return model.Page{}, model.Errorf(model.Invalid, "limit %d is not between 1 and the limit of %d", limit, model.MaxLimit)
	}
	wanted := limit + 1 // one more shows whether a page follows
	if q.GetCountOnly() {
		wanted = 0
	}
	page := model.Page{Count: start.count, Window: start.when.window, From: start.when.from, To: start.when.to}
	isFirst := start.after == ""
	err := r.search(ctx, q, func(g *queryAttempt) (err error) {
		query, listing := g.query(start.when, wanted), &wire.Listing{After: start.after}
		shards := aim(g.in, query, listing)
		listing.Keys = isFirst && len(shards) > 1
		if err := g.gather(ctx, shards, query); err != nil {
			return err
		}
		page.Coverage = g.coverage
		if isFirst {
			page.Count = g.answers.Count()
		}
		page.Vehicles, _, err = g.answers.Vehicles(wanted)
		return err
	})
	if len(page.Vehicles) > limit {
		page.Vehicles = page.Vehicles[:limit]
		page.NextCursor = cursor{start.when, page.Count, page.Vehicles[limit-1].ID}.String()
	}
	return page, err
}
