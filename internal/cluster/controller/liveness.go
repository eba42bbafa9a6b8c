package controller

import (
	"maps"
	"time"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

// liveness remembers since when nodes have been missing, and when nodes or leaders last changed.
type liveness struct {
	alive       map[string]bool
	missedSince map[string]time.Time
	leaders     map[wire.GroupID]string
	stableSince time.Time
}

// observe fills in facts.Calm, Absent and Supplanted, from its Alive and Status.
func (l *liveness) observe(c cluster.Cluster, view *cluster.View, facts *shard.Facts) {
	now := c.Monotonic()
	alive, taken := map[string]bool{}, map[string]bool{}
	for _, node := range facts.Alive {
		alive[node.Id], taken[c.Address(node.Id)] = true, true
	}
	leaderChanged := l.noteLeaders(view, facts)
	if leaderChanged || l.alive == nil || !maps.Equal(alive, l.alive) {
		l.stableSince = now
	}
	facts.Calm, facts.Absent, facts.Supplanted = now.Sub(l.stableSince), map[string]time.Duration{}, map[string]bool{}

	missedSince := map[string]time.Time{}
	for _, node := range view.Nodes {
		if alive[node.Id] {
			continue
		}
		since, known := l.missedSince[node.Id]
		if !known {
			since = now
		}
		address := c.Address(node.Id)
		missedSince[node.Id], facts.Absent[node.Id] = since, now.Sub(since)
		facts.Supplanted[node.Id] = address != "" && taken[address]
	}
	l.alive, l.missedSince = alive, missedSince
}

// noteLeaders records each group's leader, and reports whether any has changed other than by a planned transfer.
func (l *liveness) noteLeaders(view *cluster.View, facts *shard.Facts) (changed bool) {
	leaders := map[wire.GroupID]string{}
	for _, group := range view.Groups {
		before, leader := l.leaders[wire.GroupID(group.Id)], facts.Status[group.Id].GetLeader()
		if leader == "" {
			leader = before
		}
		leaders[wire.GroupID(group.Id)] = leader
		changed = changed || before != "" && leader != before && leader != group.Successor
	}
	l.leaders = leaders
	return changed
}
