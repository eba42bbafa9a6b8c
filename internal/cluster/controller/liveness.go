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

// observe adds what it knows to facts that have the live nodes and the groups' statuses.
func (a *liveness) observe(c cluster.Cluster, view *cluster.View, facts *shard.Facts) {
	now := c.Now()
	alive, taken := map[string]bool{}, map[string]bool{}
	for _, node := range facts.Alive {
		alive[node.Id], taken[c.Address(node.Id)] = true, true
	}
	if upset := a.noteLeaders(view, facts); upset || a.alive == nil || !maps.Equal(alive, a.alive) {
		a.stableSince = now
	}
	facts.Calm, facts.Absent, facts.Supplanted = now.Sub(a.stableSince), map[string]time.Duration{}, map[string]bool{}

	missedSince := map[string]time.Time{}
	for _, node := range view.Nodes {
		if alive[node.Id] {
			continue
		}
		since, known := a.missedSince[node.Id]
		if !known {
			since = now
		}
		address := c.Address(node.Id)
		missedSince[node.Id], facts.Absent[node.Id] = since, now.Sub(since)
		facts.Supplanted[node.Id] = address != "" && taken[address]
	}
	a.alive, a.missedSince = alive, missedSince
}

// noteLeaders reports whether a group has a leader that it neither had before nor was told to get.
func (a *liveness) noteLeaders(view *cluster.View, facts *shard.Facts) (upset bool) {
	leaders := map[wire.GroupID]string{}
	for _, group := range view.Groups {
		before, leader := a.leaders[wire.GroupID(group.Id)], facts.Status[group.Id].GetLeader()
		if leader == "" {
			leader = before
		}
		leaders[wire.GroupID(group.Id)] = leader
		upset = upset || before != "" && leader != before && leader != group.Successor
	}
	a.leaders = leaders
	return upset
}
