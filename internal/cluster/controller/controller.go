// Package controller is the cluster's control loop, which runs on the catalog's leader. Each step surveys the groups,
// installs the configuration in those that are behind, asks shard.Plan for the most urgent change, and commits that to
// the catalog. Nodes and shards then act on the new catalog. Package shard makes all decisions but one: when to raise
// the cluster's level.
package controller

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

// callTimeout keeps a group that is down from delaying the control of the others.
const callTimeout = 2 * time.Second

// Controller runs the control loop. All that it remembers is how long things have lasted, such as a node's absence. So
// a new leader starts with an empty one, and at worst acts a little later.
type Controller struct {
	Cluster cluster.Cluster
	Policy  shard.Policy

	liveness liveness
	meters   rateMeters
	level    levelRaiser
}

// Step looks at the cluster once, and changes the catalog if it should. It describes the change, or returns "".
func (c *Controller) Step(ctx context.Context) (string, error) {
	view, err := cluster.Refresh(ctx, c.Cluster, model.Leader)
	if err != nil {
		return "", err
	}
	everyone := map[uint64]*wire.Survey{wire.CatalogGroup: {}}
	for _, group := range view.Groups {
		everyone[group.Id] = &wire.Survey{}
	}
	facts := shard.Facts{Alive: c.Cluster.Nodes(), Status: c.survey(ctx, view, everyone)}
	facts.Leader = facts.Status[wire.CatalogGroup].GetLeader()
	if facts.Leader == "" {
		return "", model.Errorf(model.Unavailable, "the catalog has no leader")
	}
	installed := c.install(ctx, view, facts.Status)
	if len(installed) > 0 {
		maps.Copy(facts.Status, c.survey(ctx, view, installed))
	}
	c.liveness.observe(c.Cluster, view, &facts)
	facts.Traffic = c.meters.read(c.Cluster.Monotonic(), view, facts.Status)
	facts.Detail = c.survey(ctx, view, shard.Questions(view.Catalog, c.Policy, facts))

	draft := view.Draft()
	change := c.level.plan(c.Cluster, view, draft)
	if change == "" {
		change = shard.Plan(draft, c.Policy, facts)
	}
	if change == "" {
		return "", nil
	}
	done, err := cluster.Commit(ctx, c.Cluster, draft)
	if !done {
		return "", err
	}
	return change, nil
}

// survey returns the status of the groups that answer.
func (c *Controller) survey(
	ctx context.Context, view *cluster.View, questions map[uint64]*wire.Survey,
) map[uint64]*wire.Status {
	var calls []cluster.Call
	for _, group := range slices.Sorted(maps.Keys(questions)) {
		id, question := wire.GroupID(group), questions[group]
		question.Now = c.Cluster.Trusted().UnixMilli()
		call := cluster.Survey(id, question)
		if question.Strays || question.Reach || len(view.Group(id).GetTarget()) > 0 {
			// What follows from these answers cannot be undone, so they must not come from a deposed leader, and a
			// change of members counts only once it is committed.
			call.Read.Consistency = uint32(model.Strong)
		}
		calls = append(calls, call)
	}
	statuses := map[uint64]*wire.Status{}
	for i, reply := range c.ask(ctx, calls) {
		if reply.Status != nil {
			statuses[uint64(calls[i].Group)] = reply.Status
		}
	}
	return statuses
}

// install hands the configuration and the fences to the groups that lack them, and returns a survey for each.
func (c *Controller) install(
	ctx context.Context, view *cluster.View, statuses map[uint64]*wire.Status,
) map[uint64]*wire.Survey {
	installed := map[uint64]*wire.Survey{}
	catchUp := func(config *wire.Config, groups ...wire.GroupID) {
		groups = slices.DeleteFunc(groups, func(group wire.GroupID) bool {
			return !isBehind(statuses[uint64(group)], config)
		})
		for _, group := range groups {
			installed[uint64(group)] = &wire.Survey{}
		}
		ctx, cancel := context.WithTimeout(ctx, callTimeout)
		defer cancel()
		_ = cluster.CatchUp(ctx, c.Cluster, config, groups...) // the next survey shows who is still behind
	}
	catchUp(view.Config, view.ShardsAndDirectories()...)
	// The source of a move gets the pending map only once the target is running, since it then starts to hand off.
	if move := view.PendingMap.GetMove(); move != nil && statuses[move.To] != nil {
		config := view.Draft().Config
		config.Map = view.PendingMap
		catchUp(config, wire.GroupID(move.From))
	}
	return installed
}

func isBehind(status *wire.Status, config *wire.Config) bool {
	return status != nil &&
		(status.MapVersion < config.Map.Version || status.FleetsRevision < config.FleetsRevision || len(status.LacksFences) > 0)
}

func (c *Controller) ask(ctx context.Context, calls []cluster.Call) []*wire.Reply {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return c.Cluster.Ask(ctx, calls...)
}
