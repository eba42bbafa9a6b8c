package shard

import (
	"fmt"
	"slices"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// A split or a merge is a move: an area passes from a source shard to a target shard. The map changes by one move at a
// time, in three steps:
//
//  1. split or merge stores the next map in the catalog as pending. Only the source is given it.
//  2. publishMap makes it the map, once the source has committed it. The source now hands off the area's vehicles, and
//     queries of the area go to both shards.
//  3. finishMove makes a map without the move, once the source has no vehicle in the area and nothing that was routed
//     by the old map can still reach it.

func (p *planner) move() *wire.Move { return p.catalog.GetConfig().GetMap().GetMove() }

// mapIsStable reports whether there is a map, and no move is pending or under way.
func (p *planner) mapIsStable() bool {
	return p.catalog.Config != nil && p.catalog.PendingMap == nil && p.move() == nil
}

func (p *planner) shouldSplit(shard uint64) bool {
	return p.facts.Status[shard].GetVehicles() > p.policy.ShardSize ||
		p.policy.ShardRate > 0 && p.facts.Traffic[shard].Rate > p.policy.ShardRate
}

// shouldMerge leaves a wide margin to shouldSplit, so that what merges does not split again soon.
func (p *planner) shouldMerge(x, y uint64) bool {
	first, firstKnown := p.facts.Traffic[x]
	second, secondKnown := p.facts.Traffic[y]
	quiet := p.policy.ShardRate == 0 || firstKnown && secondKnown && 4*(first.Peak+second.Peak) < p.policy.ShardRate
	return quiet && 2*(p.facts.Status[x].Vehicles+p.facts.Status[y].Vehicles) < p.policy.ShardSize
}

// allAnswer reports whether every group answered. A move starts only then, since it needs them all to finish.
func (p *planner) allAnswer() bool {
	return !slices.ContainsFunc(p.catalog.Groups, func(g *wire.Group) bool { return p.facts.Status[g.Id] == nil })
}

func (p *planner) split() string {
	if !p.mapIsStable() || !p.allAnswer() {
		return ""
	}
	var largest uint64
	for _, shard := range p.shardMap.Shards() {
		if p.shouldSplit(shard) && p.facts.Detail[shard].GetCut() != nil &&
			p.facts.Status[shard].Vehicles > p.facts.Status[largest].GetVehicles() {
			largest = shard
		}
	}
	if largest == 0 {
		return ""
	}
	p.catalog.PendingMap = p.shardMap.split(largest, p.facts.Detail[largest].Cut, p.addShard())
	if vehicles := p.facts.Status[largest].Vehicles; vehicles > p.policy.ShardSize {
		return fmt.Sprintf("splitting shard %d, which has %d vehicles", largest, vehicles)
	}
	return fmt.Sprintf("splitting shard %d, which takes %d reports a second", largest, p.facts.Traffic[largest].Rate)
}

func (p *planner) merge() string {
	if !p.mapIsStable() || !p.allAnswer() {
		return ""
	}
	for _, pair := range p.shardMap.siblings() {
		to, from := pair[0], pair[1]
		if p.facts.Status[from].Vehicles > p.facts.Status[to].Vehicles {
			to, from = from, to
		}
		if p.shouldMerge(from, to) {
			p.catalog.PendingMap = p.shardMap.merge(from, to)
			return fmt.Sprintf("merging shard %d, which has %d vehicles, into shard %d", from, p.facts.Status[from].Vehicles, to)
		}
	}
	return ""
}

func (p *planner) publishMap() string {
	pending := p.catalog.PendingMap
	if pending == nil || p.facts.Status[pending.Move.From].GetMapVersion() < pending.Version {
		return ""
	}
	p.catalog.Config.Map, p.catalog.PendingMap = pending, nil
	return fmt.Sprintf("moving ground from shard %d to shard %d", pending.Move.From, pending.Move.To)
}

// allKnowMap reports whether every shard and directory has the current map, and has finished the handoffs that it began
// under older ones.
func (p *planner) allKnowMap() bool {
	return !slices.ContainsFunc(slices.Concat(p.catalog.Config.Directories, p.shardMap.Shards()), func(group uint64) bool {
		return p.facts.Status[group].GetOldestMapVersion() < p.shardMap.Version()
	})
}

func (p *planner) finishMove() string {
	move := p.move()
	if move == nil || !p.allKnowMap() {
		return ""
	}
	source, next := p.facts.Detail[move.From], p.shardMap.successor()
	retires := !slices.Contains(NewMap(next).Shards(), move.From)
	if source.GetMapVersion() < p.shardMap.Version() || source.Strays || retires && len(source.Targets) > 0 {
		return ""
	}
	p.catalog.Config.Map = next
	if retires {
		p.catalog.Groups = slices.DeleteFunc(p.catalog.Groups, func(g *wire.Group) bool { return g.Id == move.From })
		return fmt.Sprintf("merged shard %d into shard %d", move.From, move.To)
	}
	return fmt.Sprintf("split shard %d from shard %d", move.To, move.From)
}
