package limits

import (
	"context"
	"time"

	"golang.org/x/sync/semaphore"
	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// answerWait is how long a large query waits for room. It reserves its whole limit and mostly needs far less, so room
// comes soon unless the server is truly full.
const answerWait = time.Second

var errStopping = model.Errorf(model.Unavailable, "the server is stopping; connect again")

// Calls refuses the calls for which there is no room. Each counts against the budget that the schema names for it.
type Calls struct {
	Budgets map[reckonv1.CallSpec_Limit]*Budget
	// Answers holds the vehicles of large answers until they have been sent. AnswerLimit has its size and its refusal.
	Answers     *semaphore.Weighted
	AnswerLimit *Budget
	// Life ends the streams, which would otherwise hold up a shutdown.
	Life context.Context
}

// Limit returns inner within the limits. It is for HTTP and gRPC, which end a call's context once the answer is sent:
// a large answer holds its room until then.
func (c *Calls) Limit(inner model.Service) model.Service {
	l := &limiter{calls: c}
	for _, call := range schema.Calls {
		budget := c.Budgets[call.Spec.GetLimit()]
		if budget == nil {
			panic("limits: there is no budget for " + call.Name)
		}
		l.budgets = append(l.budgets, budget)
	}
	return model.Intercept(inner, l)
}

type limiter struct {
	calls   *Calls
	budgets []*Budget // by the call's index in the schema
}

// held is what a running call has taken.
type held struct {
	fleet string
	// reserve is set if the vehicles came from the reserve for quiet fleets.
	reserve  bool
	share    int64 // of its budget
	vehicles int64 // of the room for answers
	// endStream is set for a stream.
	endStream func()
}

func (l *limiter) Before(ctx context.Context, call model.Call) (_ context.Context, h held, err error) {
	budget := l.budgets[call.Schema.Index]
	h.fleet, h.share = call.Fleet, 1
	if scoped, ok := call.Request.(interface{ GetFleet() string }); ok && call.Batch == nil {
		h.fleet = scoped.GetFleet()
	}
	if call.Batch != nil {
		h.share = int64(len(call.Batch.Reports))
	}
	if err := budget.TakeFor(h.fleet, h.share); err != nil {
		return ctx, h, err
	}
	switch call.Schema.Spec.GetLimit() {
	case reckonv1.CallSpec_LIMIT_WATCHERS:
		ctx, h.endStream = l.calls.startStream(ctx)
	case reckonv1.CallSpec_LIMIT_QUERIES:
		h.vehicles, h.reserve, err = l.calls.reserve(ctx, h.fleet, mostItems(call.Request))
		if err != nil {
			budget.GiveFor(h.fleet, h.share)
		}
	}
	return ctx, h, err
}

func (l *limiter) After(ctx context.Context, call model.Call, h held, result model.Result) error {
	l.budgets[call.Schema.Index].GiveFor(h.fleet, h.share)
	if h.vehicles > 0 {
		l.calls.keepUntilSent(ctx, h, int64(result.Items))
	}
	if h.endStream == nil {
		return result.Err
	}
	defer h.endStream()
	// If the server has ended the stream, the error says why.
	if cause := context.Cause(ctx); model.CodeOf(cause) != model.Internal {
		return cause
	}
	return result.Err
}

func (c *Calls) startStream(ctx context.Context) (context.Context, func()) {
	ctx, end := context.WithCancelCause(ctx)
	stop := context.AfterFunc(c.Life, func() { end(errStopping) })
	return ctx, func() {
		stop()
		end(nil)
	}
}

// mostItems is how large a request lets its answer be, or 0 if it does not say.
func mostItems(request proto.Message) int64 {
	switch r := request.(type) {
	case interface{ GetLimit() int32 }:
		return int64(r.GetLimit())
	case interface{ GetK() int32 }:
		return int64(r.GetK())
	}
	return 0
}

// reserve takes room for an answer of at most so many vehicles. Small ones are bounded by the number of queries alone,
// and one that asks for too many is about to be refused.
func (c *Calls) reserve(ctx context.Context, fleet string, most int64) (reserved int64, fromReserve bool, err error) {
	if most <= model.DefaultLimit || most > model.MaxLimit {
		return 0, false, nil
	}
	reserved = min(most, c.AnswerLimit.limit)
	if c.Answers.TryAcquire(reserved) {
		return reserved, false, nil
	}
	if c.AnswerLimit.quota.TakeReserve(fleet, reserved) {
		return reserved, true, nil
	}
	waiting, cancel := context.WithTimeout(ctx, answerWait)
	defer cancel()
	if c.Answers.Acquire(waiting, reserved) != nil {
		return 0, false, c.AnswerLimit.refuse()
	}
	return reserved, false, nil
}

// keepUntilSent gives back at once the room that an answer did not need, and the rest when its call's context ends.
func (c *Calls) keepUntilSent(ctx context.Context, h held, size int64) {
	give := func(vehicles int64) {
		if h.reserve {
			c.AnswerLimit.GiveFor(h.fleet, vehicles)
		} else {
			c.Answers.Release(vehicles)
		}
	}
	kept := min(size, h.vehicles)
	give(h.vehicles - kept)
	if kept > 0 {
		context.AfterFunc(ctx, func() { give(kept) })
	}
}
