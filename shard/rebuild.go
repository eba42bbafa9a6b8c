package shard

import (
	"fmt"
	"slices"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// This file rebuilds a replica that differs from the majority of its group. The group's leader has named its node in
// Group.Diverged, which holds one node, so a group rebuilds one replica at a time.
//
//  1. rebuild takes the node out of the group. That comes before adding another, which might copy the wrong state.
//  2. The node deletes its replica, as any node does that is no longer a host, and then clears Diverged.
//  3. repair finds the group short of a replica, and adds one as a learner. Only now may it choose that node again.

// rebuild takes the next step for a group with a diverged replica.
func (p *planner) rebuild() string {
	for _, group := range p.catalog.Groups {
		if group.Diverged == "" || p.facts.Status[group.Id] == nil {
			continue
		}
		change := p.rebuildGroup(group, p.facts.Status[group.Id])
		if change != "" {
			return change
		}
	}
	return ""
}

func (p *planner) rebuildGroup(group *wire.Group, status *wire.Status) string {
	odd, name := group.Diverged, wire.GroupName(group.Id)
	rest := without(group.Replicas, odd)
	fit := slices.DeleteFunc(slices.Clone(rest), func(node string) bool {
		return wire.FindNode(p.facts.Alive, node) == nil || !slices.Contains(status.Voters, node)
	})
	// A group of two needs both for its majority, and a single replica has no second to vouch for it.
	canSpare := len(rest) >= 2 && len(fit) == len(rest)
	isLeaving := len(group.Target) > 0 && slices.Equal(group.Target, rest)
	switch {
	case wire.FindNode(p.catalog.Nodes, odd) == nil:
		group.Diverged = ""
		return fmt.Sprintf("no longer waiting for node %s to delete its replica of %s", odd, name)
	case !slices.Contains(group.Replicas, odd):
	case canSpare && len(group.Target) == 0 && p.changingMembers() < maxRepairs:
		setTarget(group, rest)
		return fmt.Sprintf("taking node %s out of %s, to rebuild its replica", odd, name)
	case !canSpare && isLeaving && slices.Contains(status.Voters, odd):
		setTarget(group, slices.Clone(group.Replicas))
		return fmt.Sprintf("keeping node %s in %s for now, which needs its vote", odd, name)
	case status.Leader == odd && group.Successor == "" && len(fit) > 0 && p.health(fit[0]) == healthy &&
		p.facts.Calm >= stableTime:
		// While it has to stay, it should at least answer no queries.
		group.Successor = fit[0]
		return fmt.Sprintf("handing %s over to node %s", name, fit[0])
	}
	return ""
}
