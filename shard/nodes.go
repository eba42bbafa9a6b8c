package shard

import (
	"fmt"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// farewell is how long a drained node must have been stopped to leave the catalog. A mere restart keeps it drained.
const farewell = 10 * time.Second

// health orders nodes by how fit they are to hold a replica.
type health int

const (
	healthy health = iota
	absent         // it may be back soon
	dead           // it is to be replaced
	draining
)

func (p *planner) health(node string) health {
	missed, isMissed := p.Absent[node]
	switch {
	case wire.FindNode(p.Nodes, node).GetDraining():
		return draining
	case wire.FindNode(p.Alive, node) != nil:
		return healthy
	case p.Supplanted[node] || isMissed && p.DeadAfter > 0 && missed >= p.DeadAfter:
		return dead
	}
	return absent
}

// nodes lists the nodes whose health is no worse than a limit.
func (p *planner) nodes(worst health) (ids []string) {
	for _, node := range p.Nodes {
		if p.health(node.Id) <= worst {
			ids = append(ids, node.Id)
		}
	}
	return ids
}

func (p *planner) enrol() string {
	for _, node := range p.Alive {
		switch known := wire.FindNode(p.Nodes, node.Id); {
		case known == nil:
			p.Nodes = append(p.Nodes, &wire.Node{Id: node.Id, Zone: node.Zone})
			return fmt.Sprintf("node %s joined", node.Id)
		case known.Zone != node.Zone:
			known.Zone = node.Zone
			return fmt.Sprintf("node %s is now in zone %q", node.Id, node.Zone)
		}
	}
	return ""
}

// dismiss forgets a node that holds nothing and is not expected back. Should it return, it joins like any other.
func (p *planner) dismiss() string {
	for i, node := range p.Nodes {
		health := p.health(node.Id)
		hasLeft := health == dead || health == draining && p.Absent[node.Id] >= farewell
		if hasLeft && !slices.ContainsFunc(p.Groups, func(g *wire.Group) bool { return slices.Contains(g.Hosts(), node.Id) }) {
			p.Nodes = slices.Delete(p.Nodes, i, i+1)
			return fmt.Sprintf("node %s left the cluster", node.Id)
		}
	}
	return ""
}
