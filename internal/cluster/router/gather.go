package router

import (
	"context"
	"errors"
	"slices"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

// queryAttempt is one attempt at a query.
type queryAttempt struct {
	router       *Router
	in           fleetView
	level        model.Consistency
	allowPartial bool

	answers  shard.Answers
	coverage model.Coverage
}

var errMoving = model.Errorf(model.Unavailable, "vehicles changed shards faster than the shards could be read")

// query returns the part of a wire.Query that all kinds share.
func (in fleetView) query(where model.Where, when times, limit int) *wire.Query {
	return &wire.Query{
		MapVersion: in.view.Map.Version(), Fleet: in.fleet.Id, FleetRevision: in.fleet.Revision,
		Now: when.now, From: when.from, To: when.to, Where: wire.ConditionsOf(where), Limit: uint32(limit),
	}
}

// gather asks shards a query, afresh.
func (g *queryAttempt) gather(ctx context.Context, shards []wire.GroupID, query *wire.Query) error {
	g.answers, g.coverage = shard.Answers{}, model.Coverage{}
	return g.complete(ctx, shards, query)
}

// complete asks the last shards that a query needs, and then asks any others that leaving copies are bound for
// whether they have adopted them.
func (g *queryAttempt) complete(ctx context.Context, shards []wire.GroupID, query *wire.Query) error {
	if err := g.ask(ctx, shards, query); err != nil {
		return err
	}
	if g.answers.HasGap() {
		return startOver{reason: errMoving}
	}
	if unheard := wire.GroupIDs(g.answers.Unheard()); len(unheard) > 0 {
		return g.ask(ctx, unheard, g.in.query(nil, times{}, 0))
	}
	return nil
}

func (g *queryAttempt) ask(ctx context.Context, shards []wire.GroupID, query *wire.Query) error {
	read := &wire.Read{Consistency: uint32(g.level), Kind: &wire.Read_Query{Query: query}}
	calls := make([]cluster.Call, len(shards))
	for i, id := range shards {
		calls[i] = cluster.Call{Group: id, Read: read}
	}
	for i, reply := range cluster.Ask(ctx, g.router.cluster, calls...) {
		if err := g.router.checkReply(shards[i], reply); err != nil {
			if !g.allowPartial || model.CodeOf(err) == model.Invalid || errors.As(err, &startOver{}) {
				return err
			}
			g.markMissing(shards[i])
		}
		g.answers.Add(uint64(shards[i]), reply.Answer)
	}
	g.coverage.ShardsAsked += len(shards)
	return nil
}

func (g *queryAttempt) markMissing(shard wire.GroupID) {
	for _, box := range g.in.view.Ground(shard) {
		if !slices.Contains(g.coverage.Missing, box) {
			g.coverage.Missing = append(g.coverage.Missing, box)
		}
	}
}

// search runs try, with a new gathering each time, until it does not ask to start over.
func (r *Router) search(ctx context.Context, q model.Scope, try func(*queryAttempt) error) error {
	if err := q.Where.Validate(); err != nil {
		return err
	}
	return r.attempt(ctx, q.Fleet, q.Consistency, func(in fleetView, level model.Consistency) error {
		return try(&queryAttempt{router: r, in: in, level: level, allowPartial: q.AllowPartial})
	})
}
