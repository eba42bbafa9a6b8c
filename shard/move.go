package shard

import (
	"fmt"
	"slices"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// The map changes by one move at a time, in three steps:
//
//  1. The catalog holds the next map as pending, and only the shard that gives up ground gets it.
//  2. Once that shard has committed it, it is published. Reads of the ground go to both shards.
//  3. Once nothing can still reach or lie in the giver by the old map, a map without the move follows.

func (p *planner) move() *wire.Move { return p.GetConfig().GetMap().GetMove() }

// isStill reports whether there is a map and it is not changing.
func (p *planner) isStill() bool { return p.Config != nil && p.PendingMap == nil && p.move() == nil }

func (p *planner) shouldSplit(shard uint64) bool {
	return p.Status[shard].GetVehicles() > p.ShardSize || p.ShardRate > 0 && p.Traffic[shard].Rate > p.ShardRate
}

// shouldMerge leaves a wide margin to shouldSplit, so that what merges does not split again soon.
func (p *planner) shouldMerge(x, y uint64) bool {
	first, firstKnown := p.Traffic[x]
	second, secondKnown := p.Traffic[y]
	quiet := p.ShardRate == 0 || firstKnown && secondKnown && 4*(first.Peak+second.Peak) < p.ShardRate
	return quiet && 2*(p.Status[x].Vehicles+p.Status[y].Vehicles) < p.ShardSize
}

// allAnswer reports whether a move could end: it needs every shard and directory.
func (p *planner) allAnswer() bool {
	return !slices.ContainsFunc(p.Groups, func(g *wire.Group) bool { return p.Status[g.Id] == nil })
}

func (p *planner) split() string {
	if !p.isStill() || !p.allAnswer() {
		return ""
	}
	var largest uint64
	for _, shard := range p.layout.Shards() {
		if p.shouldSplit(shard) && p.Detail[shard].GetCut() != nil && p.Status[shard].Vehicles > p.Status[largest].GetVehicles() {
			largest = shard
		}
	}
	if largest == 0 {
		return ""
	}
	p.PendingMap = p.layout.split(largest, p.Detail[largest].Cut, p.addShard())
	if vehicles := p.Status[largest].Vehicles; vehicles > p.ShardSize {
		return fmt.Sprintf("splitting shard %d, which has %d vehicles", largest, vehicles)
	}
	return fmt.Sprintf("splitting shard %d, which takes %d reports a second", largest, p.Traffic[largest].Rate)
}

func (p *planner) merge() string {
	if !p.isStill() || !p.allAnswer() {
		return ""
	}
	for _, pair := range p.layout.siblings() {
		to, from := pair[0], pair[1]
		if p.Status[from].Vehicles > p.Status[to].Vehicles {
			to, from = from, to
		}
		if p.shouldMerge(from, to) {
			p.PendingMap = p.layout.merge(from, to)
			return fmt.Sprintf("merging shard %d, which has %d vehicles, into shard %d", from, p.Status[from].Vehicles, to)
		}
	}
	return ""
}

func (p *planner) publishMap() string {
	pending := p.PendingMap
	if pending == nil || p.Status[pending.Move.From].GetMapVersion() < pending.Version {
		return ""
	}
	p.Config.Map, p.PendingMap = pending, nil
	return fmt.Sprintf("moving ground from shard %d to shard %d", pending.Move.From, pending.Move.To)
}

// allKnowMap reports whether every shard and directory has the map, and has forgotten its batches routed by older ones.
func (p *planner) allKnowMap() bool {
	return !slices.ContainsFunc(slices.Concat(p.Config.Directories, p.layout.Shards()), func(group uint64) bool {
		return p.Status[group].GetOldestMapVersion() < p.layout.Version()
	})
}

func (p *planner) finishMove() string {
	move := p.move()
	if move == nil || !p.allKnowMap() {
		return ""
	}
	giver, next := p.Detail[move.From], p.layout.successor()
	retires := !slices.Contains(NewMap(next).Shards(), move.From)
	if giver.GetMapVersion() < p.layout.Version() || giver.Strays || retires && len(giver.Targets) > 0 {
		return ""
	}
	if p.Config.Map = next; retires {
		p.Groups = slices.DeleteFunc(p.Groups, func(g *wire.Group) bool { return g.Id == move.From })
		return fmt.Sprintf("merged shard %d into shard %d", move.From, move.To)
	}
	return fmt.Sprintf("split shard %d from shard %d", move.To, move.From)
}
