// Package timeout cuts off clients that are too slow to send a request or to receive an answer.
package timeout

import (
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
)

// Client is the limit that --client-timeout sets.
type Client struct {
	Limit time.Duration
	// OnExceeded is called for each client that meets it.
	OnExceeded func()
}

func (c Client) exceeded() error {
	c.OnExceeded()
	return model.Errorf(model.Invalid, "the client took longer than the limit of %v (--client-timeout)", c.Limit)
}
