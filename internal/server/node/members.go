package node

import (
	"context"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
)

const (
	// memberChangeTimeout bounds one wait for a new replica to catch up, after which the catalog is read again.
	memberChangeTimeout = 3 * time.Second
	// transferRetryDelay follows a leadership transfer that failed, since each attempt may hold up writes.
	transferRetryDelay = 10 * time.Second
)

// changeMembers takes the group's members one step toward the catalog's target, and reports whether it had to.
func (r *replica) changeMembers(ctx context.Context) (bool, error) {
	if r.nextChange(r.node.peers.View()) == nil {
		return false, nil
	}
	ctx, cancel := context.WithTimeout(ctx, memberChangeTimeout)
	defer cancel()
	// The cached target may be that of an earlier change.
	view, err := cluster.Refresh(ctx, r.node.peers, model.Strong)
	if err != nil {
		return false, err
	}
	change := r.nextChange(view)
	if change == nil {
		return false, nil
	}
	return true, change(ctx)
}

// nextChange returns the next change of members, or nil if none is needed. It adds before it removes, and gives a
// replica its vote only once that has caught up.
func (r *replica) nextChange(view *cluster.View) func(context.Context) error {
	group, members := view.Group(r.id), r.raft.Status()
	if !group.GetReshaped() {
		return nil
	}
	// Without a target there may still be a step to undo, taken just as the catalog called its change off.
	target := group.Target
	if len(target) == 0 {
		target = group.Replicas
	}
	for _, node := range target {
		if slices.Contains(members.Learners, node) {
			return func(ctx context.Context) error { return r.raft.Promote(ctx, node) }
		}
		if !slices.Contains(members.Voters, node) {
			return func(ctx context.Context) error { return r.raft.AddLearner(ctx, node) }
		}
	}
	for _, node := range slices.Concat(members.Learners, members.Voters) {
		switch {
		case slices.Contains(target, node):
		case node == r.node.ID():
			return func(ctx context.Context) error { return r.raft.TransferLeadership(ctx, "") }
		default:
			return func(ctx context.Context) error { return r.raft.Remove(ctx, node) }
		}
	}
	return nil
}

// transferLeadership passes the leadership to the successor that the catalog names, if any.
func (r *replica) transferLeadership(ctx context.Context) (bool, error) {
	peers := r.node.peers
	wanted := func() bool {
		successor := peers.View().Group(r.id).GetSuccessor()
		return successor != "" && successor != r.node.ID()
	}
	if !wanted() {
		return false, nil
	}
	view, err := cluster.Refresh(ctx, peers, model.Leader)
	if err != nil || !wanted() {
		return false, err
	}
	// Gossip takes seconds to notice a dead node, and writes would wait for a successor that is not there.
	successor := view.Group(r.id).GetSuccessor()
	if err = peers.Probe(ctx, successor, r.id); err == nil {
		err = r.raft.TransferLeadership(ctx, successor)
	}
	if err != nil {
		_ = peers.Pause(ctx, transferRetryDelay) // the caller checks whether the term has ended
	}
	return false, err
}
