package resources

import (
	"context"
	"errors"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/budget"
)

// Claim is what one call holds. It is for one goroutine at a time, and must be released.
type Claim struct {
	budgets *Budgets
	pool    *pool
	bodies  *bodyBudget
	// bodyFleet is whom the body is charged to, which was chosen before it was read.
	fleet, bodyFleet string

	bodyBytes                  int64
	decoded, answer, processor *budget.Grant[string]
}

// Claim begins a call's claim, which holds nothing yet. isQuery is false for a call that changes something.
func (b *Budgets) Claim(protocol Protocol, fleet string, isQuery bool) Claim {
	b.pacer.noteCall(fleet)
	c := Claim{budgets: b, pool: &b.writes, bodies: &b.bodies[protocol], fleet: fleet, bodyFleet: fleet}
	if isQuery {
		c.pool = &b.queries
	}
	return c
}

// SetFleet names the fleet of a call whose body had to be read first.
func (c *Claim) SetFleet(fleet string) {
	c.fleet = fleet
	c.budgets.pacer.noteCall(fleet)
}

// Release gives everything back. It may be called again.
func (c *Claim) Release() {
	c.ReleaseRequest()
	c.Rest()
	c.answer.Release()
}

// ReleaseRequest gives back the memory of the request, once nothing will read it again.
func (c *Claim) ReleaseRequest() {
	c.ReleaseBody()
	c.decoded.Release()
}

var errOutgrown = errors.New("the request needs more memory than it was granted")

// Decode runs a decoder once there is memory for the estimated cost. The decoder pays its meter before it takes memory.
// If it needs more than is free, it is run again when there is enough: so after an error it must have kept nothing.
func (c *Claim) Decode(ctx context.Context, estimate int64, decode func(meter func(bytes int64) error) error) (err error) {
	for {
		var cost, costAtTurn int64
		if estimate > freeBytes {
			c.decoded, err = c.pool.acquire(ctx, c.fleet, estimate)
			if err != nil {
				return err
			}
		}
		err = decode(func(bytes int64) error {
			cost += bytes
			if err := c.cover(cost); err != nil || cost-costAtTurn < heavyBytes {
				return err
			}
			c.Rest()
			if _, err := c.Pace(ctx, cost-costAtTurn); err != nil {
				return err
			}
			costAtTurn = cost
			return c.Work(ctx)
		})
		c.Rest()
		if err == nil {
			c.decoded.ShrinkTo(cost)
			return nil
		}
		c.decoded.Release()
		if !errors.Is(err, errOutgrown) {
			return err
		}
		// Waiting with a part in hand could deadlock with others who do the same.
		estimate = 4 * max(cost, estimate)
	}
}

// DecodeReports is Decode for a body of reports of a size. The batch is the caller's to recycle.
func (c *Claim) DecodeReports(
	ctx context.Context, size int, decode func(into *model.Batch, meter func(bytes int64) error) error,
) (batch *model.Batch, err error) {
	err = c.Decode(ctx, reportsFactor*int64(size), func(meter func(int64) error) error {
		batch = model.MakeBatch()
		err := decode(batch, meter)
		if err != nil {
			batch.Recycle()
			batch = nil
		}
		return err
	})
	return batch, err
}

// cover grows the grant for decoding to a cost, without waiting.
func (c *Claim) cover(cost int64) error {
	needed := min(cost, c.pool.most)
	switch {
	case cost > c.budgets.memoryLimit:
		return model.Errorf(model.TooLarge,
			"once decoded, the request would pass the router's memory limit of %d bytes; send it in parts", c.budgets.memoryLimit)
	case cost <= freeBytes:
	case c.decoded == nil:
		c.decoded = c.pool.memory.TryAcquire(c.fleet, needed)
		if c.decoded == nil {
			return errOutgrown
		}
	case needed > c.decoded.Weight() && !c.decoded.TryGrow(needed-c.decoded.Weight()):
		return errOutgrown
	}
	return nil
}

// Reserve waits for the memory of an answer that may be of a size.
func (c *Claim) Reserve(ctx context.Context, bytes int64) (err error) {
	if bytes > 2*freeBytes {
		c.answer, err = c.budgets.queries.acquire(ctx, c.fleet, bytes)
	}
	return err
}

// Hold changes the reservation to the size that the answer has turned out to have. It is kept until Release.
func (c *Claim) Hold(bytes int64) error {
	p := &c.budgets.queries
	bytes = min(bytes, p.memory.MaxWeight())
	switch {
	case bytes <= 2*freeBytes:
		c.answer.Release()
	case c.answer == nil:
		c.answer = p.memory.TryAcquire(c.fleet, min(bytes, p.most))
		if c.answer == nil {
			return p.limit.refuse()
		}
	case bytes <= c.answer.Weight():
		c.answer.ShrinkTo(bytes)
	case !c.answer.TryGrow(bytes-c.answer.Weight()) && c.answer.Weight() < p.most:
		return p.limit.refuse()
	}
	return nil
}

// AnswerBytes is what the claim holds for its answer.
func (c *Claim) AnswerBytes() int64 {
	if c.answer == nil {
		return 0
	}
	return c.answer.Weight()
}

// HasAnswer reports whether the answer is large enough to count. It is then to be sent under WatchAnswer.
func (c *Claim) HasAnswer() bool { return c.AnswerBytes() > 0 }

// HasLargeAnswer reports whether the answer is one to encode between Work and Rest.
func (c *Claim) HasLargeAnswer() bool { return c.AnswerBytes() >= heavyBytes }

// Pace waits until it is the turn of so many bytes of bulk traffic, and reports whether they had to wait. Call Rest first.
func (c *Claim) Pace(ctx context.Context, bytes int64) (waited bool, err error) {
	return c.budgets.pacer.wait(ctx, c.fleet, bytes)
}

// Work waits for the fleet's turn on a processor, giving up the one it has. Call Rest before waiting for anything else.
func (c *Claim) Work(ctx context.Context) (err error) {
	c.Rest()
	c.processor, err = c.pool.processors.Acquire(ctx, c.fleet, 1)
	return err
}

// Rest gives up the processor.
func (c *Claim) Rest() { c.processor.Release() }
