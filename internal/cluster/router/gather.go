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

// gathering is one attempt at a query.
type gathering struct {
	*Router
	scope
	level        model.Consistency
	allowPartial bool

	shard.Answers
	model.Coverage
}

var errMoving = model.Errorf(model.Unavailable, "vehicles changed shards faster than the shards could be read")

// query returns the part of a wire.Query that all kinds share.
func (in scope) query(where model.Where, when times, limit int) *wire.Query {
	return &wire.Query{
		MapVersion: in.Map.Version(), Fleet: in.fleet.Id, FleetRevision: in.fleet.Revision,
		Now: when.now, From: when.from, To: when.to, Where: wire.ConditionsOf(where), Limit: uint32(limit),
	}
}

// gather asks shards a query, afresh.
func (g *gathering) gather(ctx context.Context, shards []uint64, query *wire.Query) error {
	g.Answers, g.Coverage = shard.Answers{}, model.Coverage{}
	return g.complete(ctx, shards, query)
}

// complete asks the last shards that a query needs, and then asks any others that leaving copies are bound for
// whether they have adopted them.
func (g *gathering) complete(ctx context.Context, shards []uint64, query *wire.Query) error {
	if err := g.ask(ctx, shards, query); err != nil {
		return err
	}
	if g.HasGap() {
		return startOver{reason: errMoving}
	}
	if unheard := g.Unheard(); len(unheard) > 0 {
		return g.ask(ctx, unheard, g.query(nil, times{}, 0))
	}
	return nil
}

func (g *gathering) ask(ctx context.Context, shards []uint64, query *wire.Query) error {
	read := &wire.Read{Consistency: uint32(g.level), Kind: &wire.Read_Query{Query: query}}
	calls := make([]cluster.Call, len(shards))
	for i, id := range shards {
		calls[i] = cluster.Call{Group: id, Read: read}
	}
	for i, reply := range cluster.Ask(ctx, g.cluster, calls...) {
		if err := g.check(shards[i], reply); err != nil {
			if !g.allowPartial || model.CodeOf(err) == model.Invalid || errors.As(err, &startOver{}) {
				return err
			}
			g.lack(shards[i])
		}
		g.Add(shards[i], reply.Answer)
	}
	g.ShardsAsked += len(shards)
	return nil
}

func (g *gathering) lack(shard uint64) {
	for _, box := range g.Map.Ground(shard) {
		if !slices.Contains(g.Missing, box) {
			g.Missing = append(g.Missing, box)
		}
	}
}

// search runs try, with a new gathering each time, until it does not ask to start over.
func (r *Router) search(ctx context.Context, q model.Scope, try func(*gathering) error) error {
	if err := q.Where.Validate(); err != nil {
		return err
	}
	return r.attempt(ctx, q.Fleet, q.Consistency, func(in scope, level model.Consistency) error {
		return try(&gathering{Router: r, scope: in, level: level, allowPartial: q.AllowPartial})
	})
}
