package shard

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// settled returns a cluster of about a dozen shards that has come to rest.
func settled(t *testing.T, seed uint64, zones ...string) *world {
	w := newWorld(t, seed, zones...)
	w.addVehicles(180)
	w.settle()
	w.checkLayout()
	w.changes = nil
	return w
}

func (w *world) count(prefix string) (changes int) {
	for _, change := range w.changes {
		if strings.HasPrefix(change, prefix) {
			changes++
		}
	}
	return changes
}

func (w *world) held(node string) (replicas int) {
	for _, group := range w.catalog.Groups {
		if slices.Contains(group.Hosts(), node) {
			replicas++
		}
	}
	return replicas
}

func (w *world) wait(d time.Duration) {
	for range d / tick {
		w.step()
	}
}

func TestNewNodesGetTheirShareWithFewMoves(t *testing.T) {
	for seed := range uint64(20) {
		w := settled(t, seed, "", "", "")
		first, second := w.addNode(""), w.addNode("")
		w.settle()
		w.checkLayout()
		if gap(w.leaders()) > 1 {
			w.fail("seed %d: the nodes lead %v shards", seed, w.leaders())
		}
		if moves, needed := w.count("moving a replica"), w.held(first)+w.held(second); moves != needed {
			w.fail("seed %d: %d moves placed %d replicas", seed, moves, needed)
		}
	}
}

func TestOneNodeGrowsToThreeReplicas(t *testing.T) {
	w := settled(t, 1, "")
	for range 3 {
		w.addNode("")
		w.settle()
		w.checkLayout()
	}
}

func TestReplicasMoveIntoANewZone(t *testing.T) {
	w := settled(t, 1, "a", "a", "b", "b")
	lone := w.addNode("c")
	w.settle()
	w.checkLayout()
	if w.held(lone) != len(w.catalog.Groups) {
		w.fail("the only node of a third zone holds %d replicas", w.held(lone))
	}
}

func TestAbsentNodeIsReplacedOnlyAfterDeadAfter(t *testing.T) {
	w := settled(t, 1, "", "", "", "")
	w.setDown("n1", true)
	w.wait(w.policy.DeadAfter - time.Second)
	if len(w.changes) > 0 {
		w.fail("the planner did not wait")
	}
	w.settle()
	w.checkLayout()
	if wire.FindNode(w.catalog.Nodes, "n1") != nil {
		w.fail("the dead node is still listed")
	}
	w.setDown("n1", false)
	w.settle()
	w.checkLayout()
	if w.held("n1") == 0 {
		w.fail("the node that came back got nothing")
	}
}

func TestDeadNodeOfThreeKeepsItsPlaceUntilAnotherComes(t *testing.T) {
	w := settled(t, 1, "", "", "")
	w.setDown("n1", true)
	w.wait(2 * w.policy.DeadAfter)
	if w.held("n1") != len(w.catalog.Groups) {
		w.fail("two replicas are no safer than two of three")
	}
	w.addNode("")
	w.settle()
	w.checkLayout()
}

func TestSupplantedNodeIsReplacedAtOnce(t *testing.T) {
	w := settled(t, 1, "", "", "")
	w.setDown("n1", true)
	w.addNode("")
	w.wait(time.Second)
	facts := w.facts()
	facts.Supplanted = map[string]bool{"n1": true}
	if change := Plan(w.catalog, w.policy, facts); !strings.HasPrefix(change, "replacing node n1 by node n3") {
		w.fail("the plan is %q", change)
	}
}

func TestDrainedNodeLeavesOnceItHasStopped(t *testing.T) {
	w := settled(t, 1, "", "", "", "")
	wire.FindNode(w.catalog.Nodes, "n0").Draining = true
	w.settle()
	w.checkLayout()
	w.setDown("n0", true)
	w.wait(drainedGrace / 2)
	w.setDown("n0", false)
	w.settle()
	if !wire.FindNode(w.catalog.Nodes, "n0").GetDraining() || w.held("n0") > 0 {
		w.fail("a restart undid the drain")
	}
	w.setDown("n0", true)
	w.settle()
	if wire.FindNode(w.catalog.Nodes, "n0") != nil {
		w.fail("the stopped node is still listed")
	}
}

func TestMoveToANodeThatDiesIsCalledOff(t *testing.T) {
	w := settled(t, 1, "", "", "")
	newcomer := w.addNode("")
	for w.held(newcomer) == 0 {
		w.step()
	}
	w.setDown(newcomer, true)
	w.settle()
	w.checkLayout()
}

func TestShardsFollowSizeAndLoadWithoutFlapping(t *testing.T) {
	w := settled(t, 1, "", "", "")
	expect := func(what string, most int, never string) {
		t.Helper()
		w.changes = nil
		w.settle()
		w.checkLayout()
		for shard, vehicles := range w.holdings() {
			if len(vehicles) > most || w.count(never) > 0 {
				w.fail("%s: shard %d has %d vehicles, after %d times %s", what, shard, len(vehicles), w.count(never), never)
			}
		}
	}
	w.addVehicles(100)
	expect("more vehicles", 20, "merging")
	w.rate = 100
	expect("more reports", 10, "merging")
	w.vehicles = w.vehicles[:8]
	expect("few busy vehicles", 10, "splitting")
	if len(w.shards()) == 1 {
		w.fail("shards merged although they are busy")
	}
	w.rate = 1
	expect("few quiet vehicles", 10, "splitting")
	if len(w.shards()) != 1 || len(w.catalog.Groups) != 5 {
		w.fail("%d shards are left", len(w.shards()))
	}
}

func TestVehiclesAtOnePointAreLeftTogether(t *testing.T) {
	w := newWorld(t, 1, "", "", "")
	w.addVehicles(1)
	w.vehicles, w.rate = slices.Repeat(w.vehicles, 100), 1000
	w.settle()
	if len(w.shards()) != 1 {
		w.fail("%d shards", len(w.shards()))
	}
}

// disturb does one thing at random. At most one node is down that may still hold replicas.
func (w *world) disturb(zones []string) {
	staying := w.staying()
	node := staying[w.random.IntN(len(staying))]
	down := slices.IndexFunc(w.catalog.Nodes, func(n *wire.Node) bool { return w.machine(n.Id).down })
	switch choice := w.random.IntN(7); {
	case choice == 0 && len(staying) < 8:
		w.addNode(zones[w.random.IntN(len(zones))])
	case choice == 1 && len(staying) > 3 && down < 0:
		w.setDown(node, true)
	case choice == 2 && down >= 0:
		w.setDown(w.catalog.Nodes[down].Id, false)
	case choice == 3 && len(staying) > 3:
		wire.FindNode(w.catalog.Nodes, node).Draining = true
	case choice == 4:
		w.catalog.Nodes[w.random.IntN(len(w.catalog.Nodes))].Draining = false
	case choice == 5:
		w.addVehicles(w.random.IntN(60))
	case choice == 6:
		w.vehicles = w.vehicles[:w.random.IntN(len(w.vehicles)+1)]
	}
}

func TestAnyHistorySettlesIntoAGoodLayout(t *testing.T) {
	for seed := range uint64(120) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			zones := []string{"a", "b", "c", "d"}[:1+seed%4]
			w := newWorld(t, seed, "a", zones[len(zones)/2], zones[len(zones)-1])
			w.policy.DeadAfter = 8 * time.Second
			w.addVehicles(60)
			w.settle()
			for range 30 {
				w.disturb(zones)
				w.wait(time.Duration(w.random.IntN(12)) * tick)
			}
			w.settle()
			w.checkLayout()
			if len(zones) == 1 && gap(w.leaders()) > 1 {
				w.fail("the nodes lead %v shards", w.leaders())
			}
		})
	}
}
