package syncx

import "sync"

// Change is a broadcast that can be selected on. The zero Change is ready to use.
type Change struct {
	mu   sync.Mutex
	next chan struct{}
}

// Next returns a channel that the next Announce closes. Call it before looking at what may change.
func (c *Change) Next() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.next == nil {
		c.next = make(chan struct{})
	}
	return c.next
}

// Announce wakes all who wait.
func (c *Change) Announce() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.next != nil {
		close(c.next)
		c.next = nil
	}
}
