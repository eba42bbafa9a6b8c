package shard

import (
	"fmt"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// drainedGrace is how long a drained node must have been stopped to leave the catalog. A mere restart keeps it drained.
const drainedGrace = 10 * time.Second

// health orders nodes by how fit they are to hold a replica.
type health int

const (
	healthy health = iota
	absent         // it may be back soon
	dead           // it is to be replaced
	draining
)

func (p *planner) health(node string) health {
	missed, isMissed := p.facts.Absent[node]
	switch {
	case wire.FindNode(p.catalog.Nodes, node).GetDraining():
		return draining
	case wire.FindNode(p.facts.Alive, node) != nil:
		return healthy
	case p.facts.Supplanted[node] || isMissed && p.policy.DeadAfter > 0 && missed >= p.policy.DeadAfter:
		return dead
	}
	return absent
}

// nodes lists the nodes whose health is no worse than a limit.
func (p *planner) nodes(worst health) (ids []string) {
	for _, node := range p.catalog.Nodes {
		if p.health(node.Id) <= worst {
			ids = append(ids, node.Id)
		}
	}
	return ids
}

func (p *planner) addNode() string {
	for _, node := range p.facts.Alive {
		switch known := wire.FindNode(p.catalog.Nodes, node.Id); {
		case known == nil:
			p.catalog.Nodes = append(p.catalog.Nodes, &wire.Node{Id: node.Id, Zone: node.Zone})
			return fmt.Sprintf("node %s joined", node.Id)
		case known.Zone != node.Zone:
			known.Zone = node.Zone
			return fmt.Sprintf("node %s is now in zone %q", node.Id, node.Zone)
		}
	}
	return ""
}

// removeNode forgets a node that holds nothing and is not expected back. Should it return, it joins like any other.
func (p *planner) removeNode() string {
	for i, node := range p.catalog.Nodes {
		health := p.health(node.Id)
		hasLeft := health == dead || health == draining && p.facts.Absent[node.Id] >= drainedGrace
		if hasLeft && !slices.ContainsFunc(p.catalog.Groups, func(g *wire.Group) bool { return slices.Contains(g.Hosts(), node.Id) }) {
			p.catalog.Nodes = slices.Delete(p.catalog.Nodes, i, i+1)
			return fmt.Sprintf("node %s left the cluster", node.Id)
		}
	}
	return ""
}
