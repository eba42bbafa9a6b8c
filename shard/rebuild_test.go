package shard

import (
	"slices"
	"testing"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// rebuildStep lets a tick pass without the world's check that groups keep three replicas, which a rebuild gives up.
func (w *world) rebuildStep(group *wire.Group) {
	expect := w.policy.Expect
	w.policy.Expect = 0
	w.step()
	w.policy.Expect = expect
	if voters := w.groups[group.Id].Voters; len(voters) < 2 {
		w.fail("%v is left with the voters %v", group, voters)
	}
}

func (w *world) rebuildSteps(group *wire.Group, steps int) {
	for range steps {
		w.rebuildStep(group)
	}
}

func TestADivergedReplicaReturnsOnlyOnceItIsDeleted(t *testing.T) {
	for seed := range uint64(24) {
		w := newWorld(t, seed, make([]string, 3+seed%2)...)
		w.settle()
		group := w.catalog.Groups[w.random.IntN(len(w.catalog.Groups))]
		odd, status := group.Replicas[w.random.IntN(3)], w.groups[group.Id]
		group.Diverged = odd
		for range 200 {
			w.rebuildStep(group)
			if len(status.Learners) > 0 && slices.Contains(status.Voters, odd) {
				w.fail("%v may copy the diverged replica", status.Learners)
			}
		}
		if slices.Contains(group.Hosts(), odd) || len(group.Replicas) != len(w.machines)-1 {
			w.fail("node %s has not deleted its replica, and the group is %v", odd, group)
		}
		group.Diverged = "" // as the node does
		w.rebuildSteps(group, 50)
		w.settle()
		w.checkLayout()
	}
}

func TestADivergedReplicaStaysWhileItsVoteIsNeeded(t *testing.T) {
	for _, isUnderWay := range []bool{false, true} {
		w := newWorld(t, 1, "", "", "")
		w.settle()
		group := w.catalog.Group(w.shards()[0])
		status := w.groups[group.Id]
		odd := status.Leader
		down := without(group.Replicas, odd)[0]
		group.Diverged = odd
		if isUnderWay {
			Plan(w.catalog, w.policy, w.facts())
		}
		if isUnderWay != (len(group.Target) == 2) {
			w.fail("the group is %v", group)
		}
		w.setDown(down, true)
		Plan(w.catalog, w.policy, w.facts())
		w.rebuildSteps(group, 100)
		if len(status.Voters) != 3 || len(group.Target) > 0 || status.Leader == odd {
			w.fail("node %s should vote but not lead: %v", odd, status)
		}
		w.setDown(down, false)
		w.rebuildSteps(group, 100)
		if slices.Contains(group.Hosts(), odd) {
			w.fail("node %s is still in %v", odd, group)
		}
	}
}

func TestANodeThatHasLeftIsNotAwaitedForItsDeletion(t *testing.T) {
	w := newWorld(t, 1, "", "", "", "")
	w.settle()
	group := w.catalog.Group(w.shards()[0])
	group.Diverged = group.Replicas[1]
	w.setDown(group.Diverged, true)
	w.rebuildSteps(group, 2*int(w.policy.DeadAfter/tick))
	if group.Diverged != "" {
		w.fail("%v can never rebuild another replica", group)
	}
	w.checkLayout()
}
