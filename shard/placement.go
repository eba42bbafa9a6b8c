package shard

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/reckon-fleet/reckon/internal/wire"
)

func (p *planner) replicaCount() int { return min(int(p.Replication), len(p.Nodes)) }

func (p *planner) addShard() uint64 {
	p.LastShard++
	return p.addGroup(p.LastShard)
}

// addGroup places a new group, with the node that leads least first, since that one is elected.
func (p *planner) addGroup(id uint64) uint64 {
	group, kind := &wire.Group{Id: id}, wire.KindOf(id)
	for len(group.Replicas) < p.replicaCount() {
		group.Replicas = append(group.Replicas, p.bestHost(group.Replicas))
	}
	slices.SortStableFunc(group.Replicas, func(x, y string) int {
		return cmp.Or(cmp.Compare(p.absence(x), p.absence(y)), cmp.Compare(p.leaderships(x, kind), p.leaderships(y, kind)))
	})
	p.Groups = append(p.Groups, group)
	return group.Id
}

// bestHost picks a further node for a group: alive, in the zone that it uses least, and least loaded.
func (p *planner) bestHost(hosts []string) string {
	inZone := map[string]int{}
	var free []*wire.Node
	for _, node := range p.Nodes {
		if slices.Contains(hosts, node.Id) {
			inZone[node.Zone]++
		} else {
			free = append(free, node)
		}
	}
	return slices.MinFunc(free, func(x, y *wire.Node) int {
		return cmp.Or(
			cmp.Compare(p.absence(x.Id), p.absence(y.Id)),
			cmp.Compare(inZone[x.Zone], inZone[y.Zone]),
			cmp.Compare(p.load(x.Id), p.load(y.Id)))
	}).Id
}

// absence is 0 for a node that is alive, and 1 for another.
func (p *planner) absence(node string) int {
	if slices.ContainsFunc(p.Alive, func(alive *wire.Node) bool { return alive.Id == node }) {
		return 0
	}
	return 1
}

func (p *planner) load(node string) (replicas int) {
	for _, group := range p.Groups {
		if slices.Contains(group.Hosts(), node) {
			replicas++
		}
	}
	return replicas
}

func (p *planner) leaderships(node string, kind wire.Kind) (groups int) {
	for _, group := range p.Groups {
		if wire.KindOf(group.Id) == kind && cmp.Or(p.Status[group.Id].GetLeader(), group.Replicas[0]) == node {
			groups++
		}
	}
	return groups
}

// replicate gives a group that is short of replicas another.
func (p *planner) replicate() string {
	for _, group := range p.Groups {
		if len(group.Target) > 0 || len(group.Replicas) >= p.replicaCount() || p.Status[group.Id] == nil {
			continue
		}
		if node := p.bestHost(group.Replicas); p.absence(node) == 0 {
			group.Target, group.Reshaped = append(slices.Clone(group.Replicas), node), true
			return fmt.Sprintf("adding node %s to %s", node, wire.GroupName(group.Id))
		}
	}
	return ""
}

func (p *planner) finishReshaping() string {
	for _, group := range p.Groups {
		status := p.Status[group.Id]
		if len(group.Target) > 0 && len(status.GetLearners()) == 0 &&
			slices.Equal(status.GetVoters(), slices.Sorted(slices.Values(group.Target))) {
			group.Replicas, group.Target = group.Target, nil
			return fmt.Sprintf("%s is on nodes %v", wire.GroupName(group.Id), group.Replicas)
		}
	}
	return ""
}
