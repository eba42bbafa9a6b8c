package node

import (
	"context"
	"time"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// Call serves a read or commands on this node's replica of a group.
func (n *Node) Call(ctx context.Context, request *wire.Request) (*wire.Response, error) {
	r, refused := n.replicaFor(wire.GroupID(request.Group), request)
	if refused != nil {
		return refused, nil
	}
	if request.Read != nil {
		return r.read(ctx, request.Read), nil
	}
	return r.proposeAndWait(ctx, request.Commands), nil
}

// proposeAndWait is propose for commands that no link has taken from the arrivals' budget yet.
func (r *replica) proposeAndWait(ctx context.Context, commands [][]byte) *wire.Response {
	size := 0
	for _, command := range commands {
		size += len(command)
	}
	if !r.node.arrivals.Take(size) {
		return refusal(errOverloaded)
	}
	responses := make(chan *wire.Response, 1)
	r.propose(ctx, commands, func(response *wire.Response) {
		r.node.arrivals.Give(size)
		responses <- response
	})
	select {
	case response := <-responses:
		return response
	case <-ctx.Done():
		return refusal(ctx.Err())
	}
}

// replicaFor returns the replica that is to serve a request, or else a refusal.
func (n *Node) replicaFor(group wire.GroupID, request *wire.Request) (*replica, *wire.Response) {
	r := n.replica(group)
	if r == nil || request.Node != n.ID() {
		refused := &wire.Refusal{Kind: wire.Refusal_NOT_LEADER, Message: "it has no replica"}
		return nil, &wire.Response{Refusal: refused, Clock: n.clockReading(request)}
	}
	return r, n.checkCaller(request)
}

// Start implements rpc.Handler. It is Call without a goroutine that waits.
func (m *measured) Start(ctx context.Context, group wire.GroupID, request *wire.Request, done func(*wire.Response)) {
	if request.Read == nil && len(request.Commands) == 0 { // a ping
		response, err := m.Call(ctx, request)
		if err != nil {
			response = refusal(err)
		}
		done(response)
		return
	}
	r, refused := m.node.replicaFor(group, request)
	switch {
	case refused != nil:
		done(refused)
	case request.Read != nil:
		r.startRead(ctx, request.Read, done)
	default:
		start := time.Now()
		r.propose(ctx, request.Commands, func(response *wire.Response) {
			if response.Refusal == nil {
				m.commits.Observe(time.Since(start).Seconds())
			}
			done(response)
		})
	}
}
