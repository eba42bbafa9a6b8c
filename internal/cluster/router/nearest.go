package router

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/algo/timeline"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// anyDistance is more than that between any two points.
const anyDistance = 4 * geo.EarthRadius

// timelineTimeout bounds the one query whose work does not end with the size of the fleet: vehicles that are equally
// near to within rounding have to be compared at every millisecond.
const timelineTimeout = 20 * time.Second

var errCutShort = errors.New("a shard must be asked for more bytes")

// Nearest implements model.Tracker.
func (r *Router) Nearest(ctx context.Context, q *reckonv1.NearestRequest) (model.Neighbours, error) {
	n, err := r.planNearest(ctx, q)
	if err != nil {
		return model.Neighbours{}, err
	}
	if n.when.window {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timelineTimeout)
		defer cancel()
	}
	answer := model.Neighbours{Window: n.when.window, From: n.when.from, To: n.when.to}
	try := func(g *queryAttempt) error {
		query := func(maxDistance float64, shards int) *wire.Query {
			query := g.query(n.when, n.k)
			if g.isAtLevel2() && !n.when.window {
				query.MaxBytes = uint32(shareOf(r.Sizes.NearestBytes, shards))
			}
			query.Exclude = q.GetVehicle()
			query.Kind = &wire.Query_Nearest{
				Nearest: &wire.Nearest{Center: wire.TrackOf(n.center), MaxDistance: maxDistance, Timeline: n.when.window},
			}
			return query
		}
		if done, err := n.fromCenterShard(ctx, g, query, &answer); done || err != nil {
			return err
		}
		// Each round reads all its shards afresh, so that one set of counters covers the whole answer.
		for shards := n.within(g.in, 0); ; {
			if err := g.gather(ctx, shards, query(n.maxDistance, len(shards))); err != nil {
				return err
			}
			answer.Coverage = g.coverage
			radius, err := n.merge(ctx, g, &answer)
			if err != nil {
				return err
			}
			needed := n.widen(g.in, shards, radius)
			if len(needed) == len(shards) {
				return nil
			}
			shards = needed
		}
	}
	err = r.search(ctx, q, func(g *queryAttempt) error {
		for {
			if err := try(g); !errors.Is(err, errCutShort) {
				return err
			}
			g.reset()
		}
	})
	return answer, err
}

// nearest is a NearestRequest that has been checked and resolved.
type nearest struct {
	when        times
	center      geo.Track
	k           int
	maxDistance float64
}

func (r *Router) planNearest(ctx context.Context, q *reckonv1.NearestRequest) (n nearest, err error) {
	center, err := model.CenterOf("", q)
	if err != nil {
		return n, err
	}
	n.k, n.maxDistance = cmp.Or(int(q.GetK()), model.DefaultK), anyDistance
	if n.k < 0 || n.k > model.MaxK {
		return n, model.Errorf(model.Invalid, "k %d is not between 1 and the limit of %d", n.k, model.MaxK)
	}
	if d := q.MaxDistance; d != nil {
		if !(*d >= 0 && *d <= math.MaxFloat64) {
			return n, model.Errorf(model.Invalid, "max_distance %v is negative or not finite", *d)
		}
		n.maxDistance = min(max(*d, math.SmallestNonzeroFloat64), anyDistance) // a timeline takes 0 for no limit
	}
	n.when, err = r.resolve(q.GetAt(), q.GetFrom(), q.GetTo())
	if err != nil {
		return n, err
	}
	if q.GetVehicle() != "" {
		n.center, err = r.trackOf(ctx, q, q.GetVehicle(), n.when)
		return n, err
	}
	if err := center.Validate(); err != nil {
		return n, model.Errorf(model.Invalid, "%v", err)
	}
	n.center = geo.Track{Point: center, Time: n.when.from}
	return n, nil
}

// fromCenterShard answers if the shard at the centre owns k matches, as it mostly does. The others are then asked only for
// what is nearer than the last of those, which they find far more quickly than their own k nearest.
func (n nearest) fromCenterShard(
	ctx context.Context, g *queryAttempt, query func(float64, int) *wire.Query, answer *model.Neighbours,
) (bool, error) {
	if n.when.window {
		return false, nil
	}
	home := g.in.view.Locate(n.center.At(n.when.from))
	if err := g.ask(ctx, []wire.GroupID{home}, query(n.maxDistance, 1)); err != nil {
		return false, err
	}
	radius, bounded := g.answers.Radius(n.k)
	if !bounded {
		return false, nil
	}
	others := slices.DeleteFunc(n.within(g.in, radius), func(shard wire.GroupID) bool { return shard == home })
	if err := g.complete(ctx, others, query(radius, len(others))); err != nil {
		return false, err
	}
	answer.Coverage = g.coverage
	_, err := n.merge(ctx, g, answer)
	return true, err
}

// within lists the shards that can have a vehicle within a radius of the centre.
func (n nearest) within(in fleetView, radius float64) []wire.GroupID {
	return in.covering(geo.Around(n.center, radius).Bounds(n.when.from, n.when.to))
}

// widen adds to the shards asked those that could improve an answer whose k-th vehicle is at a radius. If it has no
// k-th, it adds the next nearest shards, at least as many again.
func (n nearest) widen(in fleetView, asked []wire.GroupID, radius float64) []wire.GroupID {
	shards := n.within(in, min(radius, n.maxDistance))
	if math.IsInf(radius, 1) {
		for ring := in.fleet.SearchReach + 1000; ring < n.maxDistance; ring *= 2 {
			if nearer := n.within(in, ring); len(nearer) >= 2*len(asked) {
				shards = nearer
				break
			}
		}
	}
	shards = append(shards, asked...)
	slices.Sort(shards)
	return slices.Compact(shards)
}

// merge fills in the answer, and returns how far its k-th vehicle ever is: +Inf if there is not always one.
func (n nearest) merge(ctx context.Context, g *queryAttempt, answer *model.Neighbours) (radius float64, err error) {
	if n.when.window {
		return n.mergeTimeline(ctx, g, answer)
	}
	var cutBy uint64
	answer.Vehicles, cutBy, err = g.answers.First(n.k)
	if len(answer.Vehicles) < n.k && cutBy != 0 {
		// A shard is given bytes by the number of shards, but this one holds more than its share of the nearest.
		share := shareOf(g.router.Sizes.NearestBytes, g.coverage.ShardsAsked)
		g.changeTerms(wire.GroupID(cutBy), func(t *terms) { t.maxBytes = 4 * max(t.maxBytes, share) })
		return 0, errCutShort
	}
	if len(answer.Vehicles) < n.k {
		return math.Inf(1), err
	}
	return answer.Vehicles[n.k-1].Distance, err
}

func (n nearest) mergeTimeline(ctx context.Context, g *queryAttempt, answer *model.Neighbours) (radius float64, err error) {
	vehicles, doubled, err := g.answers.Vehicles(math.MaxInt)
	if doubled {
		// The copy that is dropped may have kept another vehicle out of its shard's answer.
		return 0, startOver{reason: errMoving}
	}
	if err != nil {
		return 0, err
	}
	candidates := make([]timeline.Candidate, len(vehicles))
	for i, v := range vehicles {
		candidates[i] = timeline.Candidate{ID: v.ID, Track: v.Fix.Track(), From: 2*v.Fix.Time - v.ExpiresAt, To: v.ExpiresAt}
	}
	spans, err := timeline.Compute(
		ctx, timeline.Query{Center: n.center, K: n.k, MaxDistance: n.maxDistance, From: n.when.from, To: n.when.to}, candidates,
	)
	if errors.Is(err, timeline.ErrTooLarge) {
		return 0, model.Errorf(model.Invalid, "%v", err)
	} else if err != nil {
		return 0, model.Errorf(model.Unavailable, "the timeline took more than the limit of %v; shorten the window", timelineTimeout)
	}
	answer.Timeline = make([]model.TimelineEntry, len(spans))
	for i, span := range spans {
		ids := make([]string, len(span.Members))
		for k, member := range span.Members {
			ids[k] = candidates[member].ID
			radius = max(radius, farthest(n.center, candidates[member].Track, span.From, span.To))
		}
		if len(ids) < n.k {
			radius = math.Inf(1)
		}
		answer.Timeline[i] = model.TimelineEntry{From: span.From, To: span.To, IDs: ids}
	}
	return radius, nil
}

// farthest is at least the greatest distance between two tracks during an interval.
func farthest(a, b geo.Track, from, to int64) float64 {
	degrees := (math.Hypot(a.LatRate, a.LonRate) + math.Hypot(b.LatRate, b.LonRate)) * float64(to-from) / 1e3
	return geo.Distance(a.At(from), b.At(from)) + degrees*math.Pi/180*geo.EarthRadius
}
