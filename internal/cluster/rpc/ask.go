package rpc

import (
	"context"
	"slices"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Ask implements cluster.Cluster. The calls whose node is known go there in one bundle. Only a call that has to look for
// its leader takes a goroutine.
func (c *Client) Ask(ctx context.Context, calls ...cluster.Call) []*wire.Reply {
	a := &ask{
		client: c, ctx: ctx, view: c.View(), calls: calls,
		replies: make([]*wire.Reply, len(calls)), first: make([]firstAttempt, len(calls)),
	}
	var queued []func()
	for i, call := range calls {
		route := c.route(call.Group)
		switch {
		case a.addToBundle(i, route):
		case call.Read == nil:
			wait := route.submit(ctx, call.Command)
			queued = append(queued, func() { a.replies[i] = wait() })
		case len(calls) == 1:
			a.replies[i] = route.read(ctx, call.Read)
		default:
			a.searches.Go(func() { a.replies[i] = route.read(ctx, call.Read) })
		}
	}
	if len(a.bundles) > 0 {
		c.exchange(ctx, a.bundles, c.config.Local, a.receive)
	}
	for _, wait := range queued {
		wait()
	}
	a.searches.Wait()
	return a.replies
}

// ask is the state of one call of Ask.
type ask struct {
	client   *Client
	ctx      context.Context
	view     *cluster.View
	calls    []cluster.Call
	replies  []*wire.Reply
	first    []firstAttempt // of each call that is in a bundle
	bundles  []*bundle
	searches sync.WaitGroup
}

// A firstAttempt is what a search has behind it if its call went in a bundle.
type firstAttempt struct {
	route    *route
	reserved int64 // of the route's bundledBytes
	node     string
	response *wire.Response
}

// addToBundle reports whether a call can go in a bundle, and if so adds it to one.
func (a *ask) addToBundle(i int, route *route) bool {
	call := a.calls[i]
	if a.view.IsRetired(call.Group) {
		return false
	}
	b := a.bundleFor(a.nodeFor(call, route))
	if b == nil {
		return false
	}
	var request *wire.Request
	switch last := len(b.calls) - 1; {
	case call.Read == nil:
		data, err := proto.Marshal(call.Command)
		if err != nil || route.commands.Holds(wire.FleetOfCommand(data)) {
			return false
		}
		a.first[i].reserved = route.reserve(len(data))
		if a.first[i].reserved == 0 {
			return false
		}
		request = a.client.stamp(&wire.Request{Node: b.node, Commands: [][]byte{data}})
		b.bytes += len(data)
	case last >= 0 && b.calls[last].request.Read == call.Read:
		request = b.calls[last].request
	default:
		request = a.client.stamp(&wire.Request{Node: b.node, Read: call.Read})
		b.bytes += proto.Size(call.Read)
	}
	if len(b.calls) == 0 {
		a.bundles = append(a.bundles, b)
	}
	a.first[i].route = route
	b.calls, b.places = append(b.calls, groupCall{call.Group, request}), append(b.places, i)
	return true
}

// nodeFor returns the node to try first, or "". A read that any replica may answer joins a bundle if it can.
func (a *ask) nodeFor(call cluster.Call, route *route) string {
	if call.Read.GetConsistency() != uint32(model.Any) {
		if leader := route.leader.Load(); leader != nil {
			return *leader
		}
		return ""
	}
	hosts := route.hosts(a.view)
	for _, b := range a.bundles {
		if slices.Contains(hosts, b.node) {
			return b.node
		}
	}
	if len(hosts) == 0 {
		return ""
	}
	if _, ok := a.client.linkAddress(hosts[0]); !ok {
		return "" // the search takes the turn
	}
	return pick(hosts, route.nextTurn())
}

// bundleFor returns a bundle with room for another call to a node, or nil if the node cannot be sent one.
func (a *ask) bundleFor(node string) *bundle {
	for _, b := range slices.Backward(a.bundles) {
		if b.node == node && len(b.calls) < bundleCalls && b.bytes < bundleBytes {
			return b
		}
	}
	address, ok := a.client.linkAddress(node)
	if _, silent := a.client.silent.Load(node); !ok || silent {
		return nil
	}
	return &bundle{node: node, address: address}
}

// receive takes the response to a call in a bundle, and looks for the group's leader if that was not it.
func (a *ask) receive(b *bundle, index int, response *wire.Response) {
	i, sent := b.places[index], b.calls[index].request
	first := &a.first[i]
	first.node, first.response = b.node, response
	if isFinal(response) {
		first.route.succeeded(b.node, sent.Read.GetConsistency() == uint32(model.Any))
		first.route.bundledBytes.Add(-first.reserved)
		a.replies[i] = repliesIn(response, 1, false)[0]
		return
	}
	a.searches.Go(func() {
		defer first.route.bundledBytes.Add(-first.reserved)
		a.replies[i] = first.route.deliver(a.ctx, &wire.Request{Read: sent.Read, Commands: sent.Commands}, 1, first)[0]
	})
}
