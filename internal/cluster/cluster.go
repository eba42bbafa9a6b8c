// Package cluster is how routers, couriers and the controller see the cluster: as groups that can be called, a
// catalog and a clock.
//
// They reach nothing else and start no goroutine, so the same code that runs on a network (package peers) runs in a
// seeded simulation.
package cluster

import (
	"context"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Cluster is the world outside.
type Cluster interface {
	// Ask makes calls in parallel and returns a reply to each. It finds leaders and rides out an election, so a command
	// may be applied more than once. A group that no longer exists refuses as STALE.
	Ask(ctx context.Context, calls ...Call) []*wire.Reply
	// View is the latest catalog that this process has seen.
	View() *View
	// Learn makes a catalog the View, unless that is newer already, and returns the View.
	Learn(*wire.Catalog) *View
	// Nodes lists the nodes that seem alive, whether or not the catalog has them yet.
	Nodes() []*wire.Node
	// Address is where a node was last seen, or "".
	Address(node string) string

	Now() time.Time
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

// Ask is Cluster.Ask for shards and directories. It hands the caller's configuration to any that is behind it, and
// asks that one again, at its leader.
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
