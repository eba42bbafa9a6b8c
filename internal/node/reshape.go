package node

import (
	"context"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
)

// reshapeTimeout bounds one wait for a new replica to catch up, after which the catalog is read again.
const reshapeTimeout = 10 * time.Second

// reshape takes the group's members one step toward the catalog's target, and reports whether it had to.
func (r *replica) reshape(ctx context.Context) (bool, error) {
	if r.nextChange(r.node.peers.View()) == nil {
		return false, nil
	}
	ctx, cancel := context.WithTimeout(ctx, reshapeTimeout)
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

// nextChange adds before it removes, and gives a replica its vote only once it has caught up.
func (r *replica) nextChange(view *cluster.View) func(context.Context) error {
	target, members := view.Group(r.id).GetTarget(), r.raft.Status()
	if len(target) == 0 {
		return nil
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
