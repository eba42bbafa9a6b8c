package resources

import (
	"context"
	"errors"
	"io"
	"sync"

	"github.com/reckon-fleet/reckon/internal/model"
)

// ErrTooLarge refuses a body of more than model.MaxBodyBytes.
var ErrTooLarge = model.Errorf(model.TooLarge,
	"the body is larger than the limit of 32 MiB, which also holds after gunzip; send it in parts")

// keptBodyBytes is the largest buffer worth keeping for the next request. A small body may be given it.
const keptBodyBytes = 1 << 20

// Body is a request's bytes.
type Body struct{ Bytes []byte }

// Bodies that are known to be small have a pool of their own, so that many of them cannot each hold a large buffer.
var smallBodies, largeBodies sync.Pool

// NewBody returns an empty body for one of a size, or -1 if that is not known.
func NewBody(size int) *Body {
	spares := &smallBodies
	if size > freeBytes {
		spares = &largeBodies
	}
	if spare, ok := spares.Get().(*Body); ok {
		return spare
	}
	return new(Body)
}

// Recycle gives up a body once nothing will read it again.
func (b *Body) Recycle() {
	b.Bytes = b.Bytes[:0]
	switch size := cap(b.Bytes); {
	case size <= freeBytes+1:
		smallBodies.Put(b)
	case size <= keptBodyBytes+1:
		largeBodies.Put(b)
	}
}

// ReadBody appends all of source to a body, which is to be of a size, or -1 if that is not known. It charges the bytes as
// they arrive, so that a slow sender holds little more than it has sent. cutOff must make source fail.
func (c *Claim) ReadBody(ctx context.Context, into *Body, source io.Reader, size int, cutOff func()) error {
	var slow *Watchdog
	defer func() { slow.Stop() }()
	for charged := 0; ; {
		text := into.Bytes
		if len(text) == cap(text) {
			room := min(max(2*len(text), 4<<10), model.MaxBodyBytes+1)
			if len(text) <= size && size <= room {
				room = size + 1 // the last byte is for finding the end
			}
			text = append(make([]byte, 0, room), text...)
		}
		n, err := source.Read(text[len(text):min(cap(text), len(text)+heavyBytes)])
		into.Bytes = text[:len(text)+n]
		if len(into.Bytes) > model.MaxBodyBytes {
			return ErrTooLarge
		}
		if refusal := c.chargeBody(int64(len(into.Bytes) - charged)); refusal != nil {
			return refusal
		}
		if len(into.Bytes)/heavyBytes > charged/heavyBytes {
			if _, err := c.Pace(ctx, heavyBytes); err != nil {
				return err
			}
			slow.Extend()
		}
		charged = len(into.Bytes)
		if slow == nil && charged >= heavyBytes/16 {
			slow = newWatchdog(&c.bodies.limit, cutOff)
		}
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil && slow.HasFired():
			return c.bodies.limit.refusal
		case err != nil:
			return err
		}
	}
}

func (c *Claim) chargeBody(bytes int64) error {
	if bytes == 0 {
		return nil
	}
	if c.bodyBytes+bytes > c.bodies.quota.limit || !c.bodies.quota.Take(c.bodyFleet, bytes) {
		return c.bodies.limit.refuse()
	}
	c.bodyBytes += bytes
	return nil
}

// ReleaseBody gives back the room of the bodies that have been read.
func (c *Claim) ReleaseBody() {
	if c.bodyBytes > 0 {
		c.bodies.quota.Give(c.bodyFleet, c.bodyBytes)
		c.bodyBytes = 0
	}
}
