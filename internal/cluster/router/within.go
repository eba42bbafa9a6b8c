package router

import (
	"cmp"
	"context"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// List implements model.Tracker.
func (r *Router) List(ctx context.Context, q model.ListQuery) (model.Page, error) {
	start, err := r.start(q.Paging, q.At, model.Moment{}, model.Moment{})
	if err != nil {
		return model.Page{}, err
	}
	return r.page(ctx, q.Scope, q.Paging, start, func(in fleetView, query *wire.Query, listing *wire.Listing) []wire.GroupID {
		query.Kind = &wire.Query_List{List: listing}
		return in.view.Shards()
	})
}

// Within implements model.Tracker.
func (r *Router) Within(ctx context.Context, q model.WithinQuery) (model.Page, error) {
	start, err := r.start(q.Paging, q.At, q.From, q.To)
	if err != nil {
		return model.Page{}, err
	}
	within := &wire.Within{Area: wire.AreaOf(q.Area), Window: start.when.window}
	switch {
	case q.AreaEnd == nil:
	case !start.when.window:
		return model.Page{}, model.Errorf(model.Invalid, "area_end needs a window: give from and to")
	case q.Area.Vehicle != "" || q.AreaEnd.Vehicle != "":
		return model.Page{}, model.Errorf(model.Invalid, "area_end cannot go with a circle around a vehicle, which moves by itself")
	default:
		within.AreaEnd = wire.AreaOf(*q.AreaEnd)
	}
	if q.Area.Vehicle != "" {
		track, err := r.trackOf(ctx, q.Scope, q.Area.Vehicle, start.when)
		if err != nil {
			return model.Page{}, err
		}
		within.Center = wire.TrackOf(track)
	}
	sweep, err := within.Sweep(start.when.from, start.when.to)
	if err != nil {
		return model.Page{}, err
	}
	bounds := sweep.Bounds(start.when.from, start.when.to)
	return r.page(ctx, q.Scope, q.Paging, start, func(in fleetView, query *wire.Query, listing *wire.Listing) []wire.GroupID {
		query.Exclude = q.Area.Vehicle
		query.Kind = &wire.Query_Within{Within: &wire.Within{
			Listing: listing, Area: within.Area, AreaEnd: within.AreaEnd, Center: within.Center, Window: within.Window,
		}}
		return in.covering(bounds)
	})
}

// covering lists the shards whose vehicles can be in a box while their fixes hold.
func (in fleetView) covering(box geo.Box) []wire.GroupID {
	return in.view.Covering(box.Grow(in.fleet.SearchReach))
}

// trackOf returns the motion of the vehicle at a query's centre.
func (r *Router) trackOf(ctx context.Context, q model.Scope, id string, when times) (geo.Track, error) {
	v, err := r.vehicle(ctx, q.Fleet, id, q.Consistency, when)
	if err == nil && (v.Expired || when.to > v.ExpiresAt) {
		err = model.Errorf(model.Invalid, "vehicle %q is expired at the query's time: its fix of %s holds until %s",
			id, show(v.Fix.Time), show(v.ExpiresAt))
	}
	return v.Fix.Track(), err
}

// page answers one page of a query by id. aim completes the query and says which shards it needs.
func (r *Router) page(
	ctx context.Context, q model.Scope, paging model.Paging, start cursor,
	aim func(fleetView, *wire.Query, *wire.Listing) []wire.GroupID,
) (model.Page, error) {
	limit := cmp.Or(paging.Limit, model.DefaultLimit)
	if limit < 0 || limit > model.MaxLimit {
		return model.Page{}, model.Errorf(model.Invalid, "limit %d is not between 1 and the limit of %d", limit, model.MaxLimit)
	}
	wanted := limit + 1 // one more shows whether a page follows
	if paging.CountOnly {
		wanted = 0
	}
	page := model.Page{Count: start.count, Window: start.when.window, From: start.when.from, To: start.when.to}
	isFirst := start.after == ""
	err := r.search(ctx, q, func(g *queryAttempt) (err error) {
		query, listing := g.in.query(q.Where, start.when, wanted), &wire.Listing{After: start.after}
		shards := aim(g.in, query, listing)
		listing.Keys = isFirst && len(shards) > 1
		if err := g.gather(ctx, shards, query); err != nil {
			return err
		}
		if page.Coverage = g.coverage; isFirst {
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
