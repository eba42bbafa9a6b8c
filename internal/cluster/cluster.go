// Package cluster is the interface through which routers, handoff drivers and the controller use the cluster. To them
// it is Raft groups that take commands and reads, a cached copy of the catalog (a [View]), and a clock.
//
// They use nothing else and start no goroutine. So the same code runs on a network, where package rpc implements
// [Cluster], and in a seeded simulation.
//
// The functions here are the protocol that they share: [Ask] and [Do] make calls, [Refresh] and [Commit] read and
// change the catalog, [CatchUp] brings groups up to date with it, and [AwaitAdoptions] waits for handoffs.
package cluster

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Cluster is all that its users need from outside: calls to groups, the catalog, the live nodes and time.
type Cluster interface {
	// Ask makes calls in parallel and returns a reply to each. It finds leaders and retries during an election, so a
	// command may be applied more than once. A group that no longer exists refuses as STALE.
	Ask(ctx context.Context, calls ...Call) []*wire.Reply
	// View is the latest catalog that this process has seen.
	View() *View
	// Learn caches a catalog as the View, unless that is newer already, and returns the View.
	Learn(*wire.Catalog) *View
	// Nodes lists the nodes that seem alive, whether or not the catalog has them yet.
	Nodes() []*wire.Node
	// Processes lists the nodes and routers that seem alive, even those that are too old for the cluster.
	Processes() []Process
	// Address is where a node was last seen, or "".
	Address(node string) string

	// Now is the time that the nodes agree on. It may jump either way.
	Now() time.Time
	// Trusted is the time by which to delete or forget. It follows a forward jump of Now only after hours.
	Trusted() time.Time
	// Monotonic is for measuring durations. It never jumps, and tells no date.
	Monotonic() time.Time
	// Pause waits, and fails if ctx ends first.
	Pause(ctx context.Context, d time.Duration) error
}

// Call is a command or a read for one group.
type Call struct {
	Group   wire.GroupID
	Command *wire.Command
	Read    *wire.Read
}

// Install is the call that gives a group a configuration.
func Install(group wire.GroupID, config *wire.Config) Call {
	return Call{Group: group, Command: &wire.Command{Kind: &wire.Command_Install{Install: config}}}
}

// Survey is the call that asks a group for its status.
func Survey(group wire.GroupID, options *wire.Survey) Call {
	return Call{Group: group, Read: &wire.Read{Kind: &wire.Read_Survey{Survey: options}}}
}

// Ask is Cluster.Ask, except that it repairs a shard or a directory that refuses as BEHIND: it installs the caller's
// configuration there, and asks again, at the leader.
func Ask(ctx context.Context, c Cluster, calls ...Call) []*wire.Reply {
	replies := c.Ask(ctx, calls...)
	var behind []int
	var groups []wire.GroupID
	var again []Call
	for i, reply := range replies {
		if reply.Refused(wire.Refusal_BEHIND) {
			behind, groups, again = append(behind, i), append(groups, calls[i].Group), append(again, atLeader(calls[i]))
		}
	}
	if len(behind) > 0 {
		_ = CatchUp(ctx, c, c.View().Config, groups...) // a group that is still behind says so again
		for i, reply := range c.Ask(ctx, again...) {
			if replies[behind[i]].Repeated && !reply.Repeated {
				reply = proto.CloneOf(reply) // the refusals of one batch are one message
				reply.Repeated = true
			}
			replies[behind[i]] = reply
		}
	}
	return replies
}

func atLeader(call Call) Call {
	if call.Read.GetConsistency() == uint32(model.Any) {
		call.Read = &wire.Read{Kind: call.Read.Kind}
	}
	return call
}

// Failure turns a group's refusal, if any, into an error for the user.
func Failure(group wire.GroupID, reply *wire.Reply) error {
	refusal := reply.Refusal
	switch {
	case refusal == nil:
		return nil
	case refusal.Kind == wire.Refusal_INVALID:
		return model.Errorf(model.Invalid, "%s", refusal.Message)
	case refusal.Kind == wire.Refusal_FAULT:
		return model.Errorf(model.Internal, "%s failed: %s", group.Name(), refusal.Message)
	case refusal.Kind == wire.Refusal_OVERLOADED:
		return model.Errorf(model.Overloaded, "%s is overloaded: %s", group.Name(), refusal.Message)
	}
	return model.Errorf(model.Unavailable, "%s is unavailable: %s", group.Name(), refusal.Message)
}

// Do makes calls and fails unless all succeed.
func Do(ctx context.Context, c Cluster, calls ...Call) ([]*wire.Reply, error) {
	replies := Ask(ctx, c, calls...)
	for i, reply := range replies {
		if err := Failure(calls[i].Group, reply); err != nil {
			return nil, err
		}
	}
	return replies, nil
}
