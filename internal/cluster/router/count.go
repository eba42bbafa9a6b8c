package router

import (
	"context"
	"errors"
	"slices"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

type markedAnswer struct {
	shard  wire.GroupID
	answer *wire.Answer
}

func (g *queryAttempt) noteKeys(shard wire.GroupID, answer *wire.Answer) {
	if answer.GetMark() != 0 {
		g.marked = append(g.marked, markedAnswer{shard, answer})
	}
	g.hasKeys = g.hasKeys || slices.ContainsFunc(answer.GetParts(), func(p *wire.Answer_Part) bool { return len(p.Keys) > 0 })
}

// gatherKeys is gather for a query that counts, and so needs keys to tell which vehicles came back twice. Few keys are
// simply sent. For many, there are three rounds:
//
//  1. Each shard that has too many gives its mark.
//  2. All answer, but those leave out the keys of the vehicles that they have owned since the mark. No two shards can
//     both have owned a vehicle between the rounds, so these are distinct.
//  3. Those shards say which of these vehicles have left since. If one came back with a key from its next owner, that
//     sighting is dropped.
//
// The argument needs reads that are not stale, so the last two rounds are strong.
func (g *queryAttempt) gatherKeys(ctx context.Context, shards []wire.GroupID, query *wire.Query) error {
	if !g.isAtLevel2() || g.level == model.Any {
		return g.gather(ctx, shards, query)
	}
	query.MaxKeys = uint32(g.router.Sizes.MaxKeys)
	if err := g.gather(ctx, shards, query); err != nil || len(g.marked) == 0 {
		return err
	}
	query = shallowCopy(query)
	query.MaxKeys = 0
	if len(g.coverage.Missing) == 0 {
		done, err := g.gatherSinceMarks(ctx, shards, query)
		if done || err != nil && (!g.allowPartial || errors.As(err, &startOver{})) {
			return err
		}
	}
	return g.gather(ctx, shards, query)
}

// gatherSinceMarks is the last two rounds of gatherKeys. It is not done if a shard has forgotten its departures.
func (g *queryAttempt) gatherSinceMarks(ctx context.Context, shards []wire.GroupID, query *wire.Query) (done bool, err error) {
	level, allowPartial := g.level, g.allowPartial
	g.level, g.allowPartial = model.Strong, false
	for _, m := range g.marked {
		g.changeTerms(m.shard, func(t *terms) { t.keysSince = m.answer.Mark })
	}
	defer func() {
		g.level, g.allowPartial, g.terms = level, allowPartial, nil
	}()
	if err := g.gather(ctx, shards, query); err != nil {
		return false, err
	}
	g.leftOutKeys = true
	var calls []cluster.Call
	for _, m := range g.marked {
		if g.hasKeys && slices.ContainsFunc(m.answer.Parts, func(p *wire.Answer_Part) bool { return p.Count > uint64(len(p.Keys)) }) {
			departures := g.counters()
			departures.Kind = &wire.Query_Departures{
				Departures: &wire.Departures{OwnedFrom: g.terms[m.shard].keysSince, OwnedTo: m.answer.Mark},
			}
			calls = append(calls, cluster.Call{Group: m.shard, Read: g.read(departures)})
		}
	}
	for i, reply := range cluster.Ask(ctx, g.router.cluster, calls...) {
		if err := g.router.checkReply(calls[i].Group, reply); err != nil || reply.Answer.TooMany {
			return false, err
		}
		g.answers.Add(uint64(calls[i].Group), reply.Answer)
	}
	return true, nil
}
