package router

import (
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
