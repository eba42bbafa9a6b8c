package rpc

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/syncx"
	"github.com/reckon-fleet/reckon/internal/wire"
)

const (
	// leaderPatience is how long a call looks for a leader: time for a few elections.
	leaderPatience = 6 * time.Second
	// outageMemory is how long after giving up on a group that calls try each of its replicas only once.
	outageMemory = 10 * time.Second
	// commandTimeout bounds a batch of commands, which outlives any one of its callers.
	commandTimeout = 30 * time.Second
	// batchesInFlight lets commands wait at the leader, where they join its next commit. Held here, they would miss it.
	batchesInFlight = 32
)

// route is the way to one group.
type route struct {
	client   *Client
	group    wire.GroupID
	commands syncx.Queue[[]byte, *wire.Reply]

	leader atomic.Pointer[string]
	turn   atomic.Uint32 // spreads calls over the replicas
	gaveUp atomic.Int64  // Unix nanoseconds; 0 since a call went through
}

func newRoute(client *Client, group wire.GroupID) *route {
	r := &route{client: client, group: group}
	r.commands = syncx.Queue[[]byte, *wire.Reply]{Send: r.propose, InFlight: batchesInFlight, BatchBytes: 2 << 20, MaxBytes: 32 << 20}
	return r
}

func (r *route) read(ctx context.Context, read *wire.Read) *wire.Reply {
	return r.deliver(ctx, &wire.Request{Read: read}, 1)[0]
}

// submit queues a command, and returns the function that waits for its reply.
func (r *route) submit(ctx context.Context, command *wire.Command) func() *wire.Reply {
	data, err := proto.Marshal(command)
	if err != nil {
		return func() *wire.Reply { return wire.Refuse(wire.Refusal_INVALID, "%v", err) }
	}
	wait := r.commands.Start(ctx, data, len(data))
	return func() *wire.Reply {
		reply, err := wait()
		switch {
		case errors.Is(err, syncx.ErrFull):
			return wire.Refuse(wire.Refusal_OVERLOADED, "%d MiB of reports are waiting for it", r.commands.MaxBytes>>20)
		case err != nil:
			return wire.Refuse(wire.Refusal_UNAVAILABLE, "it did not answer in time")
		}
		return reply
	}
}

func (r *route) propose(commands [][]byte) []*wire.Reply {
	ctx, cancel := context.WithTimeout(r.client.life, commandTimeout)
	defer cancel()
	return r.deliver(ctx, &wire.Request{Commands: commands}, len(commands))
}

// deliver tries replicas until one takes the request, and returns the given number of replies.
func (r *route) deliver(ctx context.Context, request *wire.Request, count int) []*wire.Reply {
	request.Group = uint64(r.group)
	response, repeated := r.search(ctx, request)
	if response.Refusal == nil && len(response.Replies) != count {
		response.Refusal = &wire.Refusal{Message: "its answer does not match the request"}
	}
	if response.Refusal != nil {
		return slices.Repeat([]*wire.Reply{{Refusal: response.Refusal}}, count)
	}
	for _, reply := range response.Replies {
		reply.Repeated = repeated
	}
	return response.Replies
}

func (r *route) search(ctx context.Context, request *wire.Request) (response *wire.Response, repeated bool) {
	anyReplica := request.Read.GetConsistency() == uint32(model.Any)
	var hint string
	if known := r.leader.Load(); known != nil && !anyReplica {
		hint = *known
	}
	var started time.Time
	turn := int(r.turn.Add(1) % (1 << 30))
	for attempt := 0; ; attempt++ {
		view := r.client.View()
		if view.IsRetired(r.group) {
			return refusal(wire.Refusal_STALE, "it has been retired"), repeated
		}
		if request.Node = hint; hint == "" {
			request.Node, turn = pick(r.hosts(view), turn), turn+1
		}
		response = r.client.try(ctx, request)
		switch refused := response.Refusal; {
		case refused == nil || refused.Kind > wire.Refusal_NOT_LEADER:
			r.succeeded(request.Node, anyReplica)
			return response, repeated
		case refused.Kind == wire.Refusal_UNAVAILABLE:
			repeated = repeated || len(request.Commands) > 0
		}
		if hint = response.Refusal.Leader; attempt == 0 {
			started = time.Now()
		}
		if hosts := r.hosts(view); ctx.Err() != nil || attempt >= len(hosts) && !r.waitForLeader(ctx, started) {
			return refusal(wire.Refusal_UNAVAILABLE, noLeader(ctx, hosts, response.Refusal)), repeated
		}
	}
}

// Probe fails unless a node answers promptly for its replica of a group, and that replica knows a leader.
func (c *Client) Probe(ctx context.Context, node string, group wire.GroupID) error {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	read := cluster.Survey(group, &wire.Survey{}).Read
	read.Consistency = uint32(model.Any)
	replies := c.send(ctx, &wire.Request{Node: node, Group: uint64(group), Read: read}).Replies
	if len(replies) == 0 || replies[0].GetStatus().GetLeader() == "" {
		return fmt.Errorf("node %s is not in touch", node)
	}
	return nil
}

// hosts lists the nodes to try: all of them, until the catalog says which hold the group.
func (r *route) hosts(view *cluster.View) []string {
	hosts := view.Group(r.group).Hosts()
	if len(hosts) == 0 || r.group == wire.CatalogGroup {
		// The catalog may have moved to other nodes while this process was away.
		for _, node := range r.client.Nodes() {
			if !slices.Contains(hosts, node.Id) {
				hosts = append(hosts, node.Id)
			}
		}
	}
	return hosts
}

func pick(hosts []string, turn int) string {
	if len(hosts) == 0 {
		return ""
	}
	return hosts[turn%len(hosts)]
}

func (r *route) succeeded(node string, anyReplica bool) {
	if anyReplica {
		return
	}
	if known := r.leader.Load(); known == nil || *known != node {
		r.leader.Store(new(node))
	}
	if r.gaveUp.Load() != 0 {
		r.gaveUp.Store(0)
	}
}

// waitForLeader pauses before the next attempt, and reports whether there should be one.
func (r *route) waitForLeader(ctx context.Context, started time.Time) bool {
	if time.Since(started) > leaderPatience || time.Since(time.Unix(0, r.gaveUp.Load())) < outageMemory || r.lacksMajority() {
		r.gaveUp.Store(time.Now().UnixNano())
		r.leader.Store(nil)
		return false
	}
	return r.client.Pause(ctx, 20*time.Millisecond) == nil
}

// lacksMajority reports whether gossip has given up on so many of the group's nodes that no election could succeed.
func (r *route) lacksMajority() bool {
	hosts, alive := r.client.View().Group(r.group).Hosts(), r.client.Nodes()
	gone := 0
	for _, host := range hosts {
		if r.client.Address(host) != "" && wire.FindNode(alive, host) == nil {
			gone++
		}
	}
	return 2*gone > len(hosts)
}

func noLeader(ctx context.Context, hosts []string, last *wire.Refusal) string {
	switch {
	case ctx.Err() != nil:
		return "it did not answer in time"
	case len(hosts) == 0:
		return "no node has been found; check --join"
	}
	return fmt.Sprintf("no leader answers among its nodes (%s), and it needs a majority of them; the last said: %s",
		strings.Join(hosts, ", "), last.Message)
}

func refusal(kind wire.Refusal_Kind, message string) *wire.Response {
	return &wire.Response{Refusal: &wire.Refusal{Kind: kind, Message: message}}
}
