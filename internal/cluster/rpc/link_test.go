package rpc

import (
	"context"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// TestLinksKeepWhatGRPCDoes runs the other files' tests again, on links.
func TestLinksKeepWhatGRPCDoes(t *testing.T) {
	t.Parallel()
	for _, test := range []func(*testing.T){
		TestNodeInTheCatalogIsAliveBeforeGossipSaysThatItJoined,
		TestCatalogIsFollowedFromLeaderToLeader,
		TestOlderCatalogIsIgnored,
		TestGroupThatTheCatalogLacksIsSoughtOnAllNodes,
		TestClientThatFindsNoNodeSaysWhatToCheck,
		TestCloseFailsTheCallsInProgress,
		TestProbeFailsUnlessTheReplicaKnowsALeader,
		TestWaitingCommandsGoInOneBatchAndGetTheirOwnReplies,
		TestFullQueueRefusesAsOverloadedAndLosesNothing,
		TestCancelledCommandIsNotSent,
		TestCallsOfOneAskRunInParallelAndAreAnsweredInOrder,
		TestSilentLeaderIsAbandonedAndThenPassedOver,
		TestNodeIsDialledAfreshAfterAPartition,
		TestSlowNodeThatAnswersPingsIsWaitedFor,
		TestCancellingReachesTheNodeAndDoesNotMarkItSilent,
		TestNodeInTheSameProcessIsCalledDirectly,
		TestOneConnectionServesAllCallsToANode,
		TestNodeIsFollowedToANewAddress,
		TestNodeAtAReusedAddressDoesNotAnswerForTheOldOne,
		TestLeaderIsFoundWithoutHintsAndRemembered,
		TestHintLeadsStraightToTheLeaderEvenIfTheCatalogLacksIt,
		TestCallRidesOutAnElection,
		TestHintsInACircleEndWithTheSearch,
		TestAfterAnOutageCallsFailFastUntilOneSucceeds,
		TestNoElectionIsAwaitedWithoutAMajority,
		TestOtherRefusalsAreFinal,
		TestAnswerOfTheWrongLengthIsRefused,
		TestCommandIsRepeatedAfterAnUnknownOutcome,
		TestReadSurvivesADeadLeaderAndIsNotMarkedRepeated,
		TestRetiredGroupIsRefusedWithoutACall,
		TestGroupRetiredAfterAnUnknownOutcomeSaysSo,
		TestConsistencyAnyIsSpreadOverTheReplicas,
		TestCancellingEndsASearchAndIsNoOutage,
	} {
		name := runtime.FuncForPC(reflect.ValueOf(test).Pointer()).Name()
		t.Run(name[strings.LastIndex(name, ".Test")+len(".Test"):], test)
	}
}

// onGroups has the client know a as the leader of groups that the catalog does not list, and returns a call to each.
func (c *testCluster) onGroups(call cluster.Call, count int) (calls []cluster.Call) {
	for i := range count {
		call.Group = wire.GroupID(100 + i)
		c.client.route(call.Group).leader.Store(new("a"))
		calls = append(calls, call)
	}
	return calls
}

func TestLinkCarriesAnAsksCallsToAllGroupsInOneMessage(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.findLeader(c.a)
	calls := append(c.onGroups(read(model.Leader), 20), c.onGroups(command(7), 20)...)
	before := c.a.budget.takes.Load()
	for i, reply := range c.client.Ask(c.ctx, calls...) {
		c.expect(reply, c.a)
		if want := 7 * (i / 20); numberIn(reply) != want {
			t.Errorf("call %d got %v", i, reply)
		}
	}
	groups := map[uint64]int{}
	for _, request := range c.a.received() {
		groups[request.Group]++
	}
	// A search for the catalog's leader may have passed by.
	if messages := c.a.budget.takes.Load() - before; messages > 2 || len(groups) != 20 || groups[119] != 2 {
		t.Errorf("%d messages brought calls to %v", messages, groups)
	}
	c.eventually("the budget is given back", func() bool { return c.a.budget.held.Load() == 0 })
}

func TestLinkSplitsAnAskThatIsTooLargeForOneMessage(t *testing.T) {
	c := startCluster(t, timeouts{})
	large := command(1)
	large.Command.GetEdit().Nodes = []*wire.Node{{Id: strings.Repeat("x", MaxRequest/16)}}
	calls := append(c.onGroups(large, 17), c.onGroups(read(model.Leader), bundleCalls+1)...)
	for _, reply := range c.client.Ask(c.ctx, calls...) {
		c.expect(reply, c.a)
	}
}

func TestLinkRefusalOfOneGroupIsFollowedWhileAnotherIsStillBusy(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.findLeader(c.a)
	c.elect("b")
	first := make(chan struct{}, 1)
	first <- struct{}{}
	c.a.setScript(func(context.Context) *wire.Response {
		select {
		case <-first:
			c.b.awaitRequests(1)
		default:
		}
		return nil
	})
	for _, reply := range c.client.Ask(c.ctx, c.onGroups(command(1), 2)...) {
		c.expect(reply, c.b)
		if reply.Repeated {
			t.Errorf("got %v", reply)
		}
	}
}

func TestLinkReadThatBlocksHoldsUpNoOtherCall(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.findLeader(c.a)
	entered, release := make(chan struct{}), make(chan struct{})
	c.a.inline.Store(new(func(request *wire.Request) {
		if request.Read.GetConsistency() == uint32(model.Strong) {
			close(entered)
			<-release
		}
	}))
	replies := make(chan []*wire.Reply)
	go func() { replies <- c.client.Ask(c.ctx, read(model.Strong), read(model.Leader)) }()
	<-entered
	c.a.awaitRequests(1) // the next call of the same bundle
	c.expect(c.ask(command(1)), c.a)
	close(release)
	for _, reply := range <-replies {
		c.expect(reply, c.a)
	}
}

func TestLinkBundleOverTheBudgetIsRefusedUnread(t *testing.T) {
	c := startCluster(t, timeouts{})
	c.findLeader(c.a)
	c.a.budget.limit.Store(100 << 10)
	large := command(1)
	large.Command.GetEdit().Nodes = []*wire.Node{{Id: strings.Repeat("x", 200<<10)}}
	for _, reply := range c.client.Ask(c.ctx, slices.Repeat([]cluster.Call{large}, 2)...) {
		expectRefusal(t, reply, wire.Refusal_OVERLOADED, "waiting")
	}
	c.expect(c.ask(command(2)), c.a)
	if requests, accepted := len(c.a.received()), c.a.listener.accepted(); requests != 1 || accepted != 1 {
		t.Errorf("the node saw %d requests on %d connections", requests, accepted)
	}
}
