package router

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// QuerySizes say how much a router asks of shards at a time. They change no answer.
type QuerySizes struct {
	// RoundBytes is what the shards share in one round of a page, and NearestBytes in one of a nearest query.
	RoundBytes, NearestBytes int
	// A shard is asked for its even share of a page and a quarter, and for these many more. A second round of a list is
	// cheap, but one of an area searches it again.
	ListMargin, WithinMargin int
	// MaxKeys is how many keys a shard sends, rather than spend two more rounds on leaving them out.
	MaxKeys int
}

var defaultSizes = QuerySizes{
	RoundBytes: 2 * model.PageBytes, NearestBytes: 4 * model.PageBytes, ListMargin: 32, WithinMargin: 8192, MaxKeys: 8192,
}

func shareOf(total, shards int) int { return total/max(shards, 1) + 1 }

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
	if q.GetCountOnly() {
		limit = 0
	}
	var p pager
	err := r.search(ctx, q, func(g *queryAttempt) error {
		p = pager{attempt: g, start: start, limit: limit}
		p.page = model.Page{Count: start.count, Window: start.when.window, From: start.when.from, To: start.when.to}
		for !p.done {
			if err := p.round(ctx, aim); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return model.Page{}, err
	}
	return p.finish(), nil
}

// pager fills a page. Ids are mostly spread evenly, so it asks each shard only for a little more than its share. That
// gives the vehicles up to where the first shard stopped, and a further round goes on from there.
type pager struct {
	attempt *queryAttempt
	start   cursor
	limit   int

	page       model.Page
	bytes      int // of the page's vehicles
	rounds     int
	dense      []wire.GroupID // the shards that have ended a round
	done, more bool
}

func (p *pager) round(ctx context.Context, aim func(fleetView, *wire.Query, *wire.Listing) []wire.GroupID) error {
	g, have := p.attempt, len(p.page.Vehicles)
	wanted, listing := 0, &wire.Listing{After: p.start.after}
	if p.limit > 0 {
		wanted = p.limit + 1 - have // one more shows whether a page follows
	}
	if have > 0 {
		listing.After = p.page.Vehicles[have-1].ID
	}
	query := g.query(p.start.when, wanted)
	shards := aim(g.in, query, listing)
	if g.isAtLevel2() && wanted > 0 {
		p.share(query, len(shards))
	}
	counts := listing.After == ""
	listing.Keys = counts && len(shards) > 1
	gather := g.gather
	if listing.Keys {
		gather = g.gatherKeys
	}
	if err := gather(ctx, shards, query); err != nil {
		return err
	}
	if counts {
		p.page.Count = g.answers.Count()
	}
	p.cover(g.coverage)
	vehicles, cutBy, err := g.answers.First(wanted)
	p.rounds++
	p.take(vehicles, wire.GroupID(cutBy))
	return err
}

// share lowers a query's limit to one shard's share. The dense shards are asked for all that is missing.
func (p *pager) share(query *wire.Query, shards int) {
	sizes, wanted := p.attempt.router.Sizes, int(query.Limit)
	margin := sizes.WithinMargin
	if query.GetList() != nil {
		margin = sizes.ListMargin
	}
	query.Limit = uint32(min(wanted, (shareOf(wanted+wanted/4, shards)+margin)<<min(p.rounds, 10)))
	query.MaxBytes = uint32(shareOf(sizes.RoundBytes, shards))
	for _, shard := range p.dense {
		p.attempt.changeTerms(shard, func(t *terms) { t.limit, t.maxBytes = wanted, shareOf(sizes.RoundBytes, len(p.dense)) })
	}
}

func (p *pager) cover(round model.Coverage) {
	p.page.ShardsAsked = max(p.page.ShardsAsked, round.ShardsAsked)
	for _, box := range round.Missing {
		if !slices.Contains(p.page.Missing, box) {
			p.page.Missing = append(p.page.Missing, box)
		}
	}
}

// take adds a round's vehicles to the page, as far as it has room.
func (p *pager) take(vehicles []model.Vehicle, cutBy wire.GroupID) {
	have, taken := len(p.page.Vehicles), 0
	isFull := func() bool {
		return have+taken == p.limit || have+taken >= model.MinPageVehicles && p.bytes >= model.PageBytes
	}
	for ; taken < len(vehicles) && !isFull(); taken++ {
		p.bytes += wire.MinHitBytes + len(vehicles[taken].ID) + len(vehicles[taken].Attrs)
	}
	p.more = taken < len(vehicles)
	p.done, vehicles = p.more || cutBy == 0, vehicles[:taken]
	if !p.done {
		if !slices.Contains(p.dense, cutBy) {
			p.dense = append(p.dense, cutBy)
		}
		// They would keep the whole of the shards' answers in memory.
		for i := range vehicles {
			v := &vehicles[i]
			v.ID, v.Attrs = strings.Clone(v.ID), model.Attrs(strings.Clone(string(v.Attrs)))
		}
	}
	if have == 0 {
		p.page.Vehicles = vehicles
	} else {
		p.page.Vehicles = append(p.page.Vehicles, vehicles...)
	}
}

func (p *pager) finish() model.Page {
	page, size := p.page, len(p.page.Vehicles)
	// The count and the vehicles may come from different reads, and must still agree.
	if p.start.after == "" && p.limit > 0 && (p.rounds > 1 || p.attempt.leftOutKeys) {
		if p.more {
			page.Count = max(page.Count, size+1)
		} else {
			page.Count = size
		}
	}
	if p.more {
		page.NextCursor = cursor{p.start.when, page.Count, page.Vehicles[size-1].ID}.String()
	}
	return page
}
