package shard

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// drainedGrace is how long a drained node must have been stopped before it is removed from the catalog. So a node that
// merely restarts stays drained.
const drainedGrace = 10 * time.Second

// health is how fit a node is to hold a replica.
type health int

const (
	healthy  health = iota
	absent          // not seen, but it may be back soon
	dead            // not seen for so long that it is to be replaced
	draining        // the operator wants it emptied
)

// hostPreference ranks nodes as hosts for a new replica, the best first.
var hostPreference = map[health]int{healthy: 0, absent: 1, dead: 2, draining: 3}

func (p *planner) compareHealth(x, y string) int {
	return cmp.Compare(hostPreference[p.health(x)], hostPreference[p.health(y)])
}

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

// nodes lists the catalog's nodes that are in any of some states.
func (p *planner) nodes(states ...health) (ids []string) {
	for _, node := range p.catalog.Nodes {
		if slices.Contains(states, p.health(node.Id)) {
			ids = append(ids, node.Id)
		}
	}
	return ids
}

// addNode adds a live node to the catalog, or records its new zone.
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

// removeNode removes a node that holds nothing and is not expected back. Should it return, it joins like any other.
func (p *planner) removeNode() string {
	for i, node := range p.catalog.Nodes {
		health := p.health(node.Id)
		hasLeft := health == dead || health == draining && p.facts.Absent[node.Id] >= drainedGrace
		isOnNode := func(g *wire.Group) bool { return slices.Contains(g.Hosts(), node.Id) }
		if hasLeft && !slices.ContainsFunc(p.catalog.Groups, isOnNode) {
			p.catalog.Nodes = slices.Delete(p.catalog.Nodes, i, i+1)
			return fmt.Sprintf("node %s left the cluster", node.Id)
		}
	}
	return ""
}
