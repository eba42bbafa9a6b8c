package cluster

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// Process is a live node or router, as it describes itself.
type Process struct {
	// Name is a node's id, or a router's name.
	Name     string
	IsRouter bool
	// Version is that of its program. The first release announces none.
	Version string
	// Level is the highest that it knows. Hold, unless it is 0, is the highest that its operator allows.
	Level, Hold wire.Level
}

// ClusterLevel is the level that the cluster is at.
func (v *View) ClusterLevel() wire.Level { return wire.LevelOf(v.GetLevel()) }

// ReadyLevel returns the highest level that every process knows and allows. If that is below wire.MaxLevel, it also
// says who is in the way, in a sentence for each.
func ReadyLevel(c Cluster, view *View) (ready wire.Level, obstacles []string) {
	ready = wire.MaxLevel
	limit := func(level wire.Level, format string, args ...any) {
		if level < wire.MaxLevel {
			ready, obstacles = min(ready, level), append(obstacles, fmt.Sprintf(format, args...))
		}
	}
	processes := c.Processes()
	for _, p := range processes {
		name := p.Name // a router's says that it is one
		if !p.IsRouter {
			name = "node " + name
		}
		if hold := cmp.Or(p.Hold, p.Level); hold < p.Level {
			limit(hold, "%s has --hold-level %d", name, hold)
		} else {
			limit(p.Level, "%s knows only level %d", name, p.Level)
		}
	}
	// A node that is away holds replicas, and may come back with any program.
	for _, node := range view.Nodes {
		if !slices.ContainsFunc(processes, func(p Process) bool { return p.Name == node.Id }) {
			limit(view.ClusterLevel(), "node %s is down", node.Id)
		}
	}
	return ready, obstacles
}
