package rpc

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/platform/frames"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// A bundle is cut once it has this many calls or bytes.
const (
	bundleCalls = 1024
	bundleBytes = 1 << 20
)

// A bundle is calls to groups on one node, which travel in one message.
type bundle struct {
	node, address string
	calls         []groupCall
	bytes         int
	// inbox has room for an arrival for each call, so sending to it never blocks.
	inbox chan arrival

	// These belong to the caller.
	places   []int // of the calls in their Ask
	answered []bool

	// These are set by the link, if the bundle goes on one.
	link   *link
	id     uint64
	ticket frames.Ticket
	owed   int // responses
}

// An arrival brings responses to a bundle's caller, who decodes them: a link's reader has no time for that.
type arrival struct {
	bundle *bundle
	// From a link: the body of an answer, and whether no other follows.
	responses []byte
	last      bool
	// From a node in this process: the response to one call.
	index    int
	response *wire.Response
	// After a failure: the refusal of all calls that have had no response.
	rest *wire.Response
}

// linkAddress returns a node's address if it takes bundles, which the first release does not.
func (c *Client) linkAddress(node string) (address string, ok bool) {
	member, _ := c.config.Gossip.Lookup(node)
	return member.RPC, member.RPC != "" && wire.LevelOf(member.Level) >= wire.Level2
}

// exchange sends bundles, and calls receive once for each of their calls, as its response arrives. A failure to reach a
// node comes back as a refusal.
func (c *Client) exchange(
	ctx context.Context, bundles []*bundle, local func(string) Local, receive func(*bundle, int, *wire.Response),
) {
	left := 0
	for _, b := range bundles {
		left += len(b.calls)
		b.answered = make([]bool, len(b.calls))
	}
	inbox := make(chan arrival, left)
	c.dispatch(ctx, bundles, local, inbox)
	once := func(b *bundle, i int, response *wire.Response) {
		if !b.answered[i] {
			b.answered[i] = true
			left--
			receive(b, i, response)
		}
	}
	for left > 0 {
		var cause error
		select {
		case a := <-inbox:
			a.unpack(once)
			continue
		case <-ctx.Done():
			cause = ctx.Err()
		case <-c.life.Done():
			cause = errClosed
		}
		for len(inbox) > 0 { // a response wins over a ctx that has ended since
			(<-inbox).unpack(once)
		}
		for _, b := range bundles {
			if b.link != nil {
				b.link.cancel(b)
			}
			arrival{bundle: b, rest: refusal(wire.Refusal_UNAVAILABLE, cause.Error())}.unpack(once)
		}
	}
}

// dispatch starts bundles: first those for other processes, which then work beside this one.
func (c *Client) dispatch(ctx context.Context, bundles []*bundle, local func(string) Local, inbox chan arrival) {
	var here []func()
	for _, b := range bundles {
		b.inbox = inbox
		err := ctx.Err()
		if node := local(b.node); node != nil && err == nil {
			here = append(here, func() { b.startAt(ctx, node) })
			continue
		}
		var l *link
		if err == nil {
			l, err = c.link(b.node, b.address)
		}
		if err == nil {
			err = l.send(b)
		}
		if err != nil {
			inbox <- arrival{bundle: b, rest: refusal(wire.Refusal_UNAVAILABLE, err.Error())}
		}
	}
	for _, start := range here {
		start()
	}
}

// startAt starts the calls at a node in this process: one after another while they prove quick, and then in parallel.
func (b *bundle) startAt(ctx context.Context, node Handler) {
	began := time.Now()
	for i, call := range b.calls {
		done := func(response *wire.Response) { b.inbox <- arrival{bundle: b, index: i, response: response} }
		if time.Since(began) < inlineTime {
			node.Start(ctx, call.group, call.request, done)
		} else {
			go node.Start(ctx, call.group, call.request, done)
		}
	}
}

func (a arrival) unpack(receive func(*bundle, int, *wire.Response)) {
	b := a.bundle
	if a.response != nil {
		receive(b, a.index, a.response)
	}
	for s := wire.Scan(a.responses); s.More(); {
		index, data, response := s.Uvarint(), s.Bytes(), &wire.Response{}
		if s.Err() != nil || index >= uint64(len(b.calls)) || proto.Unmarshal(data, response) != nil {
			break
		}
		receive(b, int(index), response)
	}
	for i := range b.calls {
		switch {
		case b.answered[i]:
		case a.rest != nil:
			receive(b, i, &wire.Response{Refusal: a.rest.Refusal})
		case a.last:
			receive(b, i, refusal(wire.Refusal_UNAVAILABLE, errMalformed.Error()))
		default:
			return
		}
	}
}

// callOnLink makes one call to a node in another process.
func (c *Client) callOnLink(ctx context.Context, address string, request *wire.Request) (response *wire.Response) {
	b := &bundle{node: request.Node, address: address, calls: []groupCall{{wire.GroupID(request.Group), request}}}
	c.exchange(ctx, []*bundle{b}, noLocal, func(_ *bundle, _ int, r *wire.Response) { response = r })
	return response
}

func noLocal(string) Local { return nil }
