package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"
)

func checkNodeID(node string) error {
	if node == "" || len(node) > maxName {
		return fmt.Errorf("a node id has 1 to %d bytes, not %d", maxName, len(node))
	}
	return nil
}

// AddLearner adds a member that gets the log but has no vote. It does nothing to one that is a member already.
func (g *Group) AddLearner(ctx context.Context, node string) error {
	if err := checkNodeID(node); err != nil {
		return err
	}
	return g.change(ctx, func(voters, learners []string) error {
		if slices.Contains(voters, node) || slices.Contains(learners, node) {
			return g.AwaitStrongRead(ctx) // the change that made it so may not be committed yet
		}
		g.transport.peer(raft.ServerID(node)).resetProgress(g.raft.CurrentTerm()) // it may have been a member before
		return g.propose(ctx, func() raft.Future {
			return g.raft.AddNonvoter(raft.ServerID(node), raft.ServerAddress(node), 0, 0)
		})
	})
}

// Promote waits until a learner has all that is committed now, and gives it a vote.
func (g *Group) Promote(ctx context.Context, node string) error {
	committed := g.raft.CommitIndex()
	err := g.awaitAsLeader(ctx, func() bool {
		_, learners := g.members()
		return !slices.Contains(learners, node) || g.transport.hasStored(node, max(committed, 1))
	})
	if err != nil {
		return err
	}
	return g.change(ctx, func(voters, learners []string) error {
		switch {
		case slices.Contains(voters, node):
			return g.AwaitStrongRead(ctx)
		case !slices.Contains(learners, node):
			return fmt.Errorf("node %q is not a member of group %d", node, g.id)
		}
		return g.propose(ctx, func() raft.Future {
			return g.raft.AddVoter(raft.ServerID(node), raft.ServerAddress(node), 0, 0)
		})
	})
}

// Remove takes a member out of the group, unless it is the last voter. A leader that removes itself steps down.
// The removed replica runs on, and may never hear of it, until its host drops it.
func (g *Group) Remove(ctx context.Context, node string) error {
	return g.change(ctx, func(voters, learners []string) error {
		if !slices.Contains(voters, node) && !slices.Contains(learners, node) {
			return g.AwaitStrongRead(ctx)
		}
		successor := g.transport.mostUpToDate(voters)
		err := g.propose(ctx, func() raft.Future { return g.raft.RemoveServer(raft.ServerID(node), 0, 0) })
		if err == nil && node == g.host.id && successor != "" {
			g.sendTimeoutNow(successor)
		}
		return err
	})
}

// change runs one change of members or leader at a time, on a leader that is ready.
func (g *Group) change(ctx context.Context, do func(voters, learners []string) error) error {
	if err := g.acquire(ctx, g.changing); err != nil {
		return err
	}
	defer func() { <-g.changing }()
	if err := g.AwaitLeaderRead(ctx); err != nil {
		return err
	}
	return do(g.members())
}

// TransferLeadership makes a voter the leader; "" picks the one that is furthest along. Proposals wait meanwhile, for
// two election timeouts at most. It returns nil if that node (for "", any other) leads already.
//
// It replaces the library's LeadershipTransfer, after which a leader can refuse writes for good (hashicorp/raft#696).
func (g *Group) TransferLeadership(ctx context.Context, node string) error {
	arrived := func() bool {
		leader := g.Leader()
		return leader != "" && (leader == node || node == "" && leader != g.host.id)
	}
	if arrived() {
		return nil
	}
	return g.change(ctx, func(voters, _ []string) error {
		target := node
		if node == "" {
			target = g.transport.mostUpToDate(voters)
		}
		if !slices.Contains(voters, target) {
			return fmt.Errorf("group %d has no voter %q in touch to lead it", g.id, node)
		}
		limited, cancel := context.WithTimeout(ctx, 2*g.host.cfg.ElectionTimeout)
		defer cancel()
		err := g.transferTo(limited, target)
		switch {
		case arrived():
			return nil
		case ctx.Err() != nil:
			return ctx.Err()
		case err == nil || errors.Is(err, context.DeadlineExceeded):
			return fmt.Errorf("node %s did not take over group %d", target, g.id)
		}
		return err
	})
}

// transferTo holds proposals back until the target has the whole log, sends it TimeoutNow, and waits for a new leader.
func (g *Group) transferTo(ctx context.Context, target string) error {
	committed := g.raft.CommitIndex()
	if err := g.awaitAsLeader(ctx, func() bool { return g.transport.hasStored(target, committed) }); err != nil {
		return err
	}
	done := make(chan struct{})
	g.transfer.Store(&done)
	defer close(done)
	defer g.transfer.Store(nil)

	caughtUp := func() bool { return len(g.pending) == 0 && g.transport.hasStored(target, g.raft.LastIndex()) }
	if err := g.awaitAsLeader(ctx, caughtUp); err != nil {
		return err
	}
	g.sendTimeoutNow(target)
	for leader := g.host.id; leader == "" || leader == g.host.id; leader = g.Leader() {
		if g.stopped() {
			return ErrClosed
		}
		if !sleep(ctx, pollInterval) {
			return ctx.Err()
		}
	}
	return nil
}

// sendTimeoutNow tells a voter to start an election at once. If the message is lost, the group goes on as before.
func (g *Group) sendTimeoutNow(node string) {
	g.tasks.spawn(func() {
		if err := g.transport.TimeoutNow(raft.ServerID(node), "", nil, nil); err != nil {
			g.logger.Debug("cannot transfer leadership", "node", node, "error", err)
		}
	})
}
