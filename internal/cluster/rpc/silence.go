package rpc

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// It takes a call over a second to find that a node is frozen or cut off. One write may need several groups which
// that node led, so the node is then marked silent, and all calls pass it over until it answers a ping.

// silence marks a node that has let a call go unanswered.
type silence struct{ pinging atomic.Bool }

// try is send, but refuses at once for a silent node. The refusal is NOT_LEADER, since nothing was sent.
func (c *Client) try(ctx context.Context, request *wire.Request) *wire.Response {
	node := request.Node
	if mark, silent := c.silent.Load(node); silent {
		c.ping(node, mark.(*silence))
		return refusal(wire.Refusal_NOT_LEADER, errSilent.Error())
	}
	began := time.Now()
	response := c.send(ctx, request)
	if isUnanswered(response) && ctx.Err() == nil && time.Since(began) >= c.config.timeouts.ping {
		c.silent.LoadOrStore(node, &silence{})
	}
	return response
}

// ping checks in the background whether a silent node is back, unless a check is under way.
func (c *Client) ping(node string, mark *silence) {
	if !mark.pinging.CompareAndSwap(false, true) {
		return
	}
	go func() {
		defer mark.pinging.Store(false)
		if began := time.Now(); !isUnanswered(c.send(c.life, &wire.Request{Node: node})) {
			c.silent.Delete(node)
		} else if time.Since(began) >= c.config.timeouts.ping {
			c.conns.drop(node)
		}
	}()
}

func isUnanswered(response *wire.Response) bool {
	return response.Refusal != nil && response.Refusal.Kind == wire.Refusal_UNAVAILABLE
}
