package router

import (
	"context"
	"slices"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Drain implements model.Service. It only marks the node: the controller then moves its replicas away.
func (r *Router) Drain(ctx context.Context, q *reckonv1.DrainRequest) error {
	node, on := q.GetNode(), !q.GetCancel()
	for retry := (cluster.Retry{}); ; {
		view, err := r.view(ctx, true)
		if err != nil {
			return err
		}
		draft := view.Draft()
		listed := wire.FindNode(draft.Nodes, node)
		if listed == nil {
			return model.Errorf(model.NotFound, "there is no node %q; reckon status lists the nodes' ids", node)
		}
		if listed.Draining == on {
			return nil
		}
		listed.Draining = on
		if on {
			if err := checkRoom(draft, r.cluster.Nodes(), node); err != nil {
				return err
			}
		}
		done, err := cluster.Commit(ctx, r.cluster, draft)
		if done || err != nil {
			return err
		}
		conflict := model.Errorf(model.Overloaded, "the catalog keeps changing; try again")
		if err := retry.Again(ctx, r.cluster, conflict); err != nil {
			return err
		}
	}
}

// checkRoom refuses a drain unless the live nodes that stay can hold every replica of the drained node's groups.
func checkRoom(draft *wire.Catalog, alive []*wire.Node, drained string) error {
	staying, needed := 0, 0
	for _, node := range draft.Nodes {
		if !node.Draining && wire.FindNode(alive, node.Id) != nil {
			staying++
		}
	}
	for _, group := range draft.Groups {
		if hosts := group.Hosts(); slices.Contains(hosts, drained) {
			needed = max(needed, min(len(hosts), int(draft.Replication)))
		}
	}
	if staying < needed {
		return model.Errorf(model.Invalid,
			"draining node %s would leave too few live nodes: %d, where its groups need %d; start another node first",
			drained, staying, needed)
	}
	return nil
}
