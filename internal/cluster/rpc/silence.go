package rpc

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// It takes a call over a second to find that a node is frozen or cut off. One write may need several groups which
// that node led, so the first call's finding is shared: a silent node is passed over until it answers a ping.

// silence marks a node that has let a call go unanswered.
type silence struct{ pinging atomic.Bool }

// try is send, unless the node is silent.
func (c *Client) try(ctx context.Context, request *wire.Request) *wire.Response {
	node := request.Node
	if mark, silent := c.silent.Load(node); silent {
		c.ping(node, mark.(*silence))
		return refusal(wire.Refusal_NOT_LEADER, "it does not answer")
	}
	began := time.Now()
	response := c.send(ctx, request)
	if isUnanswered(response) && ctx.Err() == nil && time.Since(began) >= pingTimeout {
		c.silent.LoadOrStore(node, &silence{})
	}
	return response
}

func (c *Client) ping(node string, mark *silence) {
	if !mark.pinging.CompareAndSwap(false, true) {
		return
	}
	go func() {
		defer mark.pinging.Store(false)
		if began := time.Now(); !isUnanswered(c.send(c.life, &wire.Request{Node: node})) {
			c.silent.Delete(node)
		} else if time.Since(began) >= pingTimeout {
			c.conns.hangUp(node)
		}
	}()
}

// hangUp has the next call dial afresh. TCP waits ever longer to send again, so the old connection would stay mute
// for about as long after a partition as that had lasted.
func (c *connections) hangUp(node string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if conn, ok := c.byNode[node]; ok {
		delete(c.byNode, node)
		_ = conn.Close() // it fails only if closed before
	}
}

func isUnanswered(response *wire.Response) bool {
	return response.Refusal != nil && response.Refusal.Kind == wire.Refusal_UNAVAILABLE
}
