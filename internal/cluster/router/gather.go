package router

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"google.golang.org/protobuf/reflect/protoreflect"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

// queryRequest is the request of any query over many vehicles.
type queryRequest interface {
	fleetRequest
	GetWhere() []*reckonv1.Condition
	GetAllowPartial() bool
}

// queryAttempt is one attempt at a query.
type queryAttempt struct {
	router       *Router
	in           fleetView
	level        model.Consistency
	allowPartial bool
	where        []*wire.Condition
	request      *wire.UserRequest

	// terms has the shards that are asked on other terms than the query's.
	terms map[wire.GroupID]terms

	answers  shard.Answers
	coverage model.Coverage
	// marked has the answers that have a mark, and hasKeys says whether any answer has a key.
	marked  []markedAnswer
	hasKeys bool
	// leftOutKeys says that a count may rest on other sightings of some vehicles than the hits do.
	leftOutKeys bool
}

// terms replace those fields of a query that are not 0.
type terms struct {
	limit, maxBytes int
	keysSince       uint64
}

func (g *queryAttempt) changeTerms(shard wire.GroupID, change func(*terms)) {
	if g.terms == nil {
		g.terms = map[wire.GroupID]terms{}
	}
	t := g.terms[shard]
	change(&t)
	g.terms[shard] = t
}

func (t terms) applyTo(query *wire.Query) *wire.Query {
	query = shallowCopy(query)
	query.Limit, query.MaxBytes = cmp.Or(uint32(t.limit), query.Limit), cmp.Or(uint32(t.maxBytes), query.MaxBytes)
	query.KeysSince = t.keysSince
	return query
}

// shallowCopy is for changing a query that has been sent, which a shard in this process may still be reading.
func shallowCopy(query *wire.Query) *wire.Query {
	copied := &wire.Query{}
	query.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		copied.ProtoReflect().Set(field, value)
		return true
	})
	return copied
}

// isAtLevel2 reports whether all shards can cut their answers short and leave out keys.
func (g *queryAttempt) isAtLevel2() bool { return g.in.view.ClusterLevel() >= wire.Level2 }

var errMoving = model.Errorf(model.Unavailable, "vehicles changed shards faster than the shards could be read")

// counters returns the query that asks a shard only for its handoff counters.
func (g *queryAttempt) counters() *wire.Query {
	return &wire.Query{MapVersion: g.in.view.Map.Version(), Fleet: g.in.fleet.Id, FleetRevision: g.in.fleet.Revision}
}

// query returns the part of a wire.Query that all kinds share.
func (g *queryAttempt) query(when times, limit int) *wire.Query {
	query := g.counters()
	query.Now, query.From, query.To = when.now, when.from, when.to
	query.Where, query.Limit, query.Request = g.where, uint32(limit), g.request
	return query
}

// gather asks shards a query, afresh.
func (g *queryAttempt) gather(ctx context.Context, shards []wire.GroupID, query *wire.Query) error {
	g.reset()
	return g.complete(ctx, shards, query)
}

func (g *queryAttempt) reset() {
	g.answers, g.coverage, g.marked, g.hasKeys = shard.Answers{}, model.Coverage{}, nil, false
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
		return g.ask(ctx, unheard, g.counters())
	}
	return nil
}

func (g *queryAttempt) ask(ctx context.Context, shards []wire.GroupID, query *wire.Query) error {
	read := g.read(query)
	calls := make([]cluster.Call, len(shards))
	for i, id := range shards {
		calls[i] = cluster.Call{Group: id, Read: read}
		if t, ok := g.terms[id]; ok && query.Kind != nil {
			calls[i].Read = g.read(t.applyTo(query))
		}
	}
	for i, reply := range cluster.Ask(ctx, g.router.cluster, calls...) {
		if err := g.router.checkReply(shards[i], reply); err != nil {
			if !g.allowPartial || model.CodeOf(err) == model.Invalid || errors.As(err, &startOver{}) {
				return err
			}
			g.markMissing(shards[i])
		}
		g.answers.Add(uint64(shards[i]), reply.Answer)
		g.noteKeys(shards[i], reply.Answer)
	}
	g.coverage.ShardsAsked += len(shards)
	return nil
}

func (g *queryAttempt) read(query *wire.Query) *wire.Read {
	return &wire.Read{Consistency: uint32(g.level), Kind: &wire.Read_Query{Query: query}}
}

func (g *queryAttempt) markMissing(shard wire.GroupID) {
	for _, box := range g.in.view.Ground(shard) {
		if !slices.Contains(g.coverage.Missing, box) {
			g.coverage.Missing = append(g.coverage.Missing, box)
		}
	}
}

// search runs try, with a new attempt each time, until it does not ask to start over.
func (r *Router) search(ctx context.Context, q queryRequest, try func(*queryAttempt) error) error {
	where := model.WhereOf(q.GetWhere())
	if err := where.Validate(); err != nil {
		return err
	}
	request, err := wire.RequestOf(q)
	if err != nil {
		return err
	}
	return r.attempt(ctx, q.GetFleet(), model.ConsistencyOf(q.GetConsistency()), func(in fleetView, level model.Consistency) error {
		return try(&queryAttempt{
			router: r, in: in, level: level, allowPartial: q.GetAllowPartial(), where: wire.ConditionsOf(where), request: request,
		})
	})
}
