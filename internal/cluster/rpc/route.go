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
	"github.com/reckon-fleet/reckon/internal/platform/clock"
	"github.com/reckon-fleet/reckon/internal/platform/syncx"
	"github.com/reckon-fleet/reckon/internal/wire"
)

const (
	// outageMemory is how long calls fail fast after one has given up on a group: they try each replica only once.
	outageMemory = 10 * time.Second
	// commandTimeout bounds a batch of commands, which outlives any one of its callers.
	commandTimeout = 30 * time.Second
	// batchesInFlight is high so that commands wait at the leader, where they join its next commit, and not here.
	batchesInFlight = 32
	// maxBundled bounds a group's commands that have gone in bundles and have no reply yet. Others wait in its queue. Each
	// counts as minBundled at least, and the last quarter is for those that are no larger.
	maxBundled, minBundled = 8 << 20, 16 << 10
)

// route sends the calls for one group. It remembers the leader, and batches commands.
type route struct {
	client       *Client
	group        wire.GroupID
	commands     syncx.Queue[[]byte, *wire.Reply]
	bundledBytes atomic.Int64

	leader atomic.Pointer[string] // the node that last answered as the leader
	turn   atomic.Uint32          // spreads calls over the replicas
	gaveUp atomic.Int64           // when a search last failed, by clock.SteadyNanos; 0 once one has succeeded
}

func newRoute(client *Client, group wire.GroupID) *route {
	r := &route{client: client, group: group}
	r.commands = syncx.Queue[[]byte, *wire.Reply]{
		Send: r.propose, InFlight: batchesInFlight, BatchBytes: 2 << 20, MaxBytes: 32 << 20,
	}
	return r
}

func (r *route) read(ctx context.Context, read *wire.Read) *wire.Reply {
	return r.deliver(ctx, &wire.Request{Read: read}, 1, nil)[0]
}

// reserve adds a command to bundledBytes, and returns what it counts as; or 0 if there is no room.
func (r *route) reserve(size int) int64 {
	weight, limit := int64(minBundled), int64(maxBundled)
	if size > minBundled {
		weight, limit = int64(size), limit-limit/4
	}
	if r.bundledBytes.Add(weight) > limit {
		r.bundledBytes.Add(-weight)
		return 0
	}
	return weight
}

func (r *route) nextTurn() int { return int(r.turn.Add(1) % (1 << 30)) }

// submit queues a command, and returns the function that waits for its reply.
func (r *route) submit(ctx context.Context, command *wire.Command) func() *wire.Reply {
	data, err := proto.Marshal(command)
	if err != nil {
		return func() *wire.Reply { return wire.Refuse(wire.Refusal_INVALID, "%v", err) }
	}
	wait := r.commands.Start(ctx, wire.FleetOfCommand(data), data, len(data))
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
	return r.deliver(ctx, &wire.Request{Commands: commands}, len(commands), nil)
}

// deliver tries replicas until one takes the request, and returns the given number of replies.
func (r *route) deliver(ctx context.Context, request *wire.Request, count int, first *firstAttempt) []*wire.Reply {
	request.Group = uint64(r.group)
	response, repeated := r.search(ctx, request, first)
	return repliesIn(response, count, repeated)
}

func repliesIn(response *wire.Response, count int, repeated bool) []*wire.Reply {
	if response.Refusal == nil && len(response.Replies) != count {
		response.Refusal = &wire.Refusal{Message: "its answer does not match the request"}
	}
	if response.Refusal != nil {
		return slices.Repeat([]*wire.Reply{{Refusal: response.Refusal, Repeated: repeated}}, count)
	}
	for _, reply := range response.Replies {
		reply.Repeated = repeated
	}
	return response.Replies
}

// search asks the known leader first, then the node that a refusal names as the leader, and without such a hint the
// replicas in turn. It reports whether an attempt with an unknown outcome may have applied the commands already.
// It goes on from first, unless that is nil.
func (r *route) search(
	ctx context.Context, request *wire.Request, first *firstAttempt,
) (response *wire.Response, repeated bool) {
	anyReplica := request.Read.GetConsistency() == uint32(model.Any)
	var hint string
	if known := r.leader.Load(); known != nil && !anyReplica {
		hint = *known
	}
	var started time.Time
	var turn int
	if first != nil && anyReplica {
		turn = slices.Index(r.hosts(r.client.View()), first.node) + 1
	} else {
		turn = r.nextTurn()
	}
	for attempt := 0; ; attempt++ {
		view := r.client.View()
		switch {
		case attempt == 0 && first != nil:
			request.Node, response = first.node, first.response
		case view.IsRetired(r.group):
			return refusal(wire.Refusal_STALE, "it has been retired"), repeated
		default:
			request.Node = hint
			if hint == "" {
				request.Node, turn = pick(r.hosts(view), turn), turn+1
			}
			response = r.client.try(ctx, request)
		}
		if isFinal(response) {
			r.succeeded(request.Node, anyReplica)
			return response, repeated
		}
		if isUnanswered(response) && len(request.Commands) > 0 {
			repeated = true
		}
		if r.client.life.Err() != nil {
			return refusal(wire.Refusal_UNAVAILABLE, errClosed.Error()), repeated
		}
		hint = response.Refusal.Leader
		if attempt == 0 {
			started = time.Now()
		}
		// Each replica gets one attempt at once. Only the later ones are paced.
		if hosts := r.hosts(view); ctx.Err() != nil || attempt >= len(hosts) && !r.waitForLeader(ctx, started) {
			return refusal(wire.Refusal_UNAVAILABLE, noLeader(ctx, hosts, response.Refusal)), repeated
		}
	}
}

// isFinal reports whether a response is the group's own, so that no other replica need be asked.
func isFinal(response *wire.Response) bool {
	refused := response.Refusal
	return refused == nil || refused.Kind != wire.Refusal_UNAVAILABLE && refused.Kind != wire.Refusal_NOT_LEADER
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
	inOutage := time.Duration(clock.SteadyNanos()-r.gaveUp.Load()) < outageMemory
	if inOutage || time.Since(started) > r.client.config.timeouts.leaderSearch || r.lacksMajority() {
		r.gaveUp.Store(clock.SteadyNanos())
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
