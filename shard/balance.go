package shard

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// This file spreads replicas and leaders evenly over the nodes. It cannot oscillate, because every change is strictly an
// improvement: moving a replica either separates two that shared a zone, or brings two nodes' counts closer without
// harming zones. Each transfer of leadership is a step of a chain that brings two nodes' counts of leaders closer.

// stableTime is how long nodes and leaders must have stayed the same before leaders are balanced. Among other things,
// it keeps a node that is giving its leaderships away in order to stop from getting them back.
const stableTime = 3 * time.Second

// canBalance reports whether every group answers, none is changing members or being rebuilt, and no node is absent.
// Otherwise there is more urgent work, or balancing would soon be undone.
func (p *planner) canBalance() bool {
	return p.catalog.Config != nil && p.allAnswer() && p.changingMembers() == 0 && len(p.nodes(absent)) == 0 &&
		!slices.ContainsFunc(p.catalog.Groups, func(g *wire.Group) bool { return g.Diverged != "" })
}

// spreadReplicas moves one replica: the one that best spreads its group over zones, or else best evens out the nodes'
// counts of its kind of group.
func (p *planner) spreadReplicas() string {
	if !p.canBalance() {
		return ""
	}
	var best struct {
		group             *wire.Group
		from, to          string
		zoneGain, loadGap int
	}
	best.loadGap = 1 // a move between nodes that differ by one replica would only swap their counts
	candidates := p.nodes(healthy)
	for _, kind := range []wire.Kind{wire.KindShard, wire.KindDirectory, wire.KindCatalog} {
		loads := p.loads(kind)
		for _, group := range p.groupsOf(kind) {
			for _, from := range p.followersFirst(group) {
				rest := without(group.Replicas, from)
				for _, to := range candidates {
					zoneGain, loadGap := p.inZoneOf(from, rest)-p.inZoneOf(to, rest), loads[from]-loads[to]
					if !slices.Contains(group.Replicas, to) && cmp.Or(zoneGain-best.zoneGain, loadGap-best.loadGap) > 0 {
						best.group, best.from, best.to, best.zoneGain, best.loadGap = group, from, to, zoneGain, loadGap
					}
				}
			}
		}
	}
	if best.group == nil {
		return ""
	}
	setTarget(best.group, append(without(best.group.Replicas, best.from), best.to))
	return fmt.Sprintf("moving a replica of %s from node %s to node %s", wire.GroupName(best.group.Id), best.from, best.to)
}

func (p *planner) groupsOf(kind wire.Kind) []*wire.Group {
	return slices.DeleteFunc(slices.Clone(p.catalog.Groups), func(g *wire.Group) bool { return wire.KindOf(g.Id) != kind })
}

func (p *planner) followersFirst(group *wire.Group) []string {
	leader := p.leader(group)
	if !slices.Contains(group.Replicas, leader) {
		return group.Replicas
	}
	return append(without(group.Replicas, leader), leader)
}

// leader is the node that leads a group, or soon will.
func (p *planner) leader(group *wire.Group) string {
	return cmp.Or(group.Successor, p.facts.Status[group.Id].GetLeader(), group.Replicas[0])
}

func (p *planner) leaderships(kind wire.Kind) map[string]int {
	leads := map[string]int{}
	for _, group := range p.groupsOf(kind) {
		leads[p.leader(group)]++
	}
	return leads
}

// spreadLeaders orders one transfer of leadership, toward an equal count of leaders on every node.
func (p *planner) spreadLeaders() string {
	if !p.canBalance() || p.facts.Calm < stableTime {
		return ""
	}
	for _, kind := range []wire.Kind{wire.KindShard, wire.KindDirectory} {
		if group, to := p.nextLeaderTransfer(kind); group != nil {
			group.Successor = to
			return fmt.Sprintf("handing %s over to node %s", wire.GroupName(group.Id), to)
		}
	}
	return ""
}

// nextLeaderTransfer finds the shortest chain of transfers from a node to one that leads at least two groups fewer, and
// returns its last link. A chain is needed where the two nodes have no group in common.
func (p *planner) nextLeaderTransfer(kind wire.Kind) (*wire.Group, string) {
	type chain struct{ first, last string }
	var queue []chain
	seen := map[chain]bool{}
	extend := func(c chain) {
		if !seen[c] {
			seen[c], queue = true, append(queue, c)
		}
	}
	for _, node := range p.nodes(healthy) {
		extend(chain{node, node})
	}
	leads, led := p.leaderships(kind), map[string][]*wire.Group{}
	for _, group := range p.groupsOf(kind) {
		led[p.leader(group)] = append(led[p.leader(group)], group)
	}
	for ; len(queue) > 0; queue = queue[1:] {
		from := queue[0]
		for _, group := range led[from.last] {
			for _, to := range group.Replicas {
				if p.health(to) != healthy {
					continue
				}
				if leads[from.first]-leads[to] >= 2 {
					return group, to
				}
				extend(chain{from.first, to})
			}
		}
	}
	return nil, ""
}

// finishLeaderTransfer clears a group's successor once it leads, or once it should no longer take over.
func (p *planner) finishLeaderTransfer() string {
	for _, group := range p.catalog.Groups {
		switch successor := group.Successor; {
		case successor == "":
		case p.facts.Status[group.Id].GetLeader() == successor:
			group.Successor = ""
			return fmt.Sprintf("node %s leads %s", successor, wire.GroupName(group.Id))
		case p.health(successor) != healthy || p.facts.Calm < stableTime:
			group.Successor = ""
			return fmt.Sprintf("no longer handing %s over to node %s", wire.GroupName(group.Id), successor)
		}
	}
	return ""
}
