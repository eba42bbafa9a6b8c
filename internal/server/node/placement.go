package node

import (
	"context"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// startStored starts the replicas on disk, without waiting for the catalog, which may be one of them.
func (n *Node) startStored() error {
	var starts errgroup.Group
	for _, id := range n.host.Stored() {
		starts.Go(func() error { return n.startReplica(wire.GroupID(id), nil) })
	}
	return starts.Wait()
}

// followCatalog runs exactly the replicas that the catalog places on this node.
func (n *Node) followCatalog(ctx context.Context) error {
	for {
		changed := n.peers.Changed()
		if err := n.learnLevel(n.peers.View().ClusterLevel()); err != nil {
			return err
		}
		var again <-chan time.Time
		start, drop := n.placementChanges(n.peers.View())
		if len(start)+len(drop)+len(n.droppedDiverged(n.peers.View().Catalog)) > 0 {
			// The cached catalog may be old. By it, the node might bootstrap a group a second time, or drop data that
			// is needed.
			if view, _ := cluster.Refresh(ctx, n.peers, model.Strong); view == nil {
				again = time.After(100 * time.Millisecond)
			} else if err := n.place(view); err != nil {
				return err
			} else if !n.confirmDropped(ctx, view) {
				again = time.After(100 * time.Millisecond)
			}
		}
		select {
		case <-changed:
		case <-again:
		case <-ctx.Done():
			return nil
		}
	}
}

func (n *Node) place(view *cluster.View) error {
	start, drop := n.placementChanges(view)
	for _, id := range drop {
		n.replicas.Delete(id)
		if err := n.host.Drop(uint64(id)); err != nil {
			return err
		}
	}
	for _, group := range start {
		var initialVoters []string
		if !group.Reshaped {
			initialVoters = group.Replicas
		}
		if err := n.startReplica(wire.GroupID(group.Id), initialVoters); err != nil {
			return err
		}
	}
	return nil
}

func (n *Node) placementChanges(view *cluster.View) (start []*wire.Group, drop []wire.GroupID) {
	for _, group := range n.placed(view) {
		if n.replica(wire.GroupID(group.Id)) == nil {
			start = append(start, group)
		}
	}
	for _, r := range n.running() {
		if group := view.Group(r.id); view.IsRetired(r.id) || group != nil && !slices.Contains(group.Hosts(), n.ID()) {
			drop = append(drop, r.id)
		}
	}
	return start, drop
}

func (n *Node) placed(view *cluster.View) (groups []*wire.Group) {
	for _, group := range view.Groups {
		if slices.Contains(group.Hosts(), n.ID()) {
			groups = append(groups, group)
		}
	}
	return groups
}

func (n *Node) replica(id wire.GroupID) *replica {
	if r, ok := n.replicas.Load(id); ok {
		return r.(*replica)
	}
	return nil
}

func (n *Node) running() (replicas []*replica) {
	for _, r := range n.replicas.Range {
		replicas = append(replicas, r.(*replica))
	}
	return replicas
}
