package shard

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// maxRepairs is how many groups may be copied to new nodes at once.
const maxRepairs = 4

func (p *planner) replicaCount() int {
	return min(int(p.catalog.Replication), max(1, len(p.nodes(healthy, absent, dead))))
}

// destination lists the nodes that a group is on, or will be on once its change of members is done.
func destination(group *wire.Group) []string {
	if len(group.Target) > 0 {
		return group.Target
	}
	return group.Replicas
}

func without(nodes []string, node string) []string {
	return slices.DeleteFunc(slices.Clone(nodes), func(other string) bool { return other == node })
}

func (p *planner) addShard() uint64 {
	p.catalog.LastShard++
	return p.addGroup(p.catalog.LastShard)
}

// addGroup places a new group. Its first replica is the one that gets elected, so that is on the node with the fewest
// leaders.
func (p *planner) addGroup(id uint64) uint64 {
	group, leads := &wire.Group{Id: id}, p.leaderships(wire.KindOf(id))
	for len(group.Replicas) < p.replicaCount() {
		group.Replicas = append(group.Replicas, p.bestHost(id, group.Replicas))
	}
	slices.SortStableFunc(group.Replicas, func(x, y string) int {
		return cmp.Or(p.compareHealth(x, y), cmp.Compare(leads[x], leads[y]))
	})
	p.catalog.Groups = append(p.catalog.Groups, group)
	return group.Id
}

// bestHost picks another node for a group: the healthiest, then in the zone that the group uses least, then the least
// loaded. It returns "" if the group is on every node that may have it.
func (p *planner) bestHost(group uint64, hosts []string) string {
	free := p.nodes(healthy, absent, dead, draining)
	diverged := p.catalog.Group(group).GetDiverged()
	free = slices.DeleteFunc(free, func(node string) bool { return slices.Contains(hosts, node) || node == diverged })
	if len(free) == 0 {
		return ""
	}
	alike, all := p.loads(wire.KindOf(group)), p.loads(wire.KindCatalog, wire.KindDirectory, wire.KindShard)
	return slices.MinFunc(free, func(x, y string) int {
		return cmp.Or(
			p.compareHealth(x, y),
			cmp.Compare(p.inZoneOf(x, hosts), p.inZoneOf(y, hosts)),
			cmp.Compare(alike[x], alike[y]),
			cmp.Compare(all[x], all[y]))
	})
}

// inZoneOf counts the hosts that share a node's zone.
func (p *planner) inZoneOf(node string, hosts []string) (count int) {
	zone := wire.FindNode(p.catalog.Nodes, node).GetZone()
	for _, host := range hosts {
		if wire.FindNode(p.catalog.Nodes, host).GetZone() == zone {
			count++
		}
	}
	return count
}

// loads counts each node's replicas of some kinds.
func (p *planner) loads(kinds ...wire.Kind) map[string]int {
	loads := map[string]int{}
	for _, group := range p.catalog.Groups {
		if slices.Contains(kinds, wire.KindOf(group.Id)) {
			for _, node := range destination(group) {
				loads[node]++
			}
		}
	}
	return loads
}

// changingMembers counts the groups that are changing members. One that does not answer makes no progress, and is left
// out.
func (p *planner) changingMembers() (groups int) {
	for _, group := range p.catalog.Groups {
		if len(group.Target) > 0 && p.facts.Status[group.Id] != nil {
			groups++
		}
	}
	return groups
}

// setTarget starts to move a group to other nodes. The nodes of an earlier target stay hosts until this one is reached:
// they may have a vote by now, and a voter must never drop its data.
func setTarget(group *wire.Group, target []string) {
	group.Replicas, group.Target, group.Reshaped, group.Successor = group.Hosts(), target, true, ""
}

// repair gives each group its full number of replicas, on nodes that are to stay.
func (p *planner) repair() string {
	hasRoom := p.changingMembers() < maxRepairs
	for _, group := range p.catalog.Groups {
		if p.facts.Status[group.Id] == nil || len(group.Target) == 0 && !hasRoom {
			continue
		}
		for _, fix := range []func(*wire.Group) string{p.replace, p.replicate} {
			change := fix(group)
			if change != "" {
				return change
			}
		}
	}
	return ""
}

// replace moves a replica off a dead or draining node. A replica without a vote yet is given up as soon as its node is
// absent.
func (p *planner) replace(group *wire.Group) string {
	nodes, name := destination(group), wire.GroupName(group.Id)
	for _, old := range nodes {
		health, votes := p.health(old), slices.Contains(p.facts.Status[group.Id].Voters, old)
		if health == healthy || health == absent && votes {
			continue
		}
		rest := without(nodes, old)
		next := p.bestHost(group.Id, rest)
		if next != "" && p.health(next) == healthy {
			setTarget(group, append(rest, next))
			return fmt.Sprintf("replacing node %s by node %s in %s", old, next, name)
		}
		voters := p.facts.Status[group.Id].Voters
		if !votes && len(group.Target) > 0 && len(voters) <= int(p.catalog.Replication) {
			setTarget(group, slices.Clone(voters))
			return fmt.Sprintf("no longer adding node %s to %s", old, name)
		}
	}
	return ""
}

// replicate adds a replica to a group that has too few.
func (p *planner) replicate(group *wire.Group) string {
	if len(group.Target) > 0 || len(group.Replicas) >= p.replicaCount() {
		return ""
	}
	next := p.bestHost(group.Id, group.Replicas)
	if p.health(next) != healthy {
		return ""
	}
	setTarget(group, append(slices.Clone(group.Replicas), next))
	return fmt.Sprintf("adding node %s to %s", next, wire.GroupName(group.Id))
}

// finishMemberChange makes a group's target its replicas, once Raft has exactly those voters.
func (p *planner) finishMemberChange() string {
	for _, group := range p.catalog.Groups {
		status := p.facts.Status[group.Id]
		if len(group.Target) > 0 && len(status.GetLearners()) == 0 &&
			slices.Equal(status.GetVoters(), slices.Sorted(slices.Values(group.Target))) {
			group.Replicas, group.Target = group.Target, nil
			return fmt.Sprintf("%s is on nodes %v", wire.GroupName(group.Id), group.Replicas)
		}
	}
	return ""
}
