// Package resources shares a router's memory and processors between the calls of all fleets.
//
// A call takes them in one order, so that none waits for another that waits for it: room for its body as that arrives,
// then memory to decode it, then memory for its answer. It holds a processor only while it computes.
package resources

import (
	"cmp"
	"context"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/budget"
)

// Sizes are the budgets, in bytes.
type Sizes struct {
	// BodyBytes counts bodies as they were sent and after gunzip, for each of HTTP and gRPC.
	BodyBytes int64
	// WriteBytes counts decoded reports and fences. QueryBytes counts decoded queries and their answers.
	WriteBytes, QueryBytes int64
}

// DefaultSizes divide a memory limit.
func DefaultSizes(limit int64) Sizes {
	return Sizes{BodyBytes: min(max(limit/12, 2*model.MaxBodyBytes), 1<<30), WriteBytes: limit / 8 * 3, QueryBytes: limit / 4}
}

const (
	// freeBytes is what a call may use without asking, which keeps small calls off every lock.
	freeBytes = 32 << 10
	// heavyBytes is the size from which a call takes turns for a processor, and may be cut off for being slow.
	heavyBytes = 1 << 20
	// maxWait is how long a call waits for memory.
	maxWait = 5 * time.Second
)

// Budgets are those of one process.
type Budgets struct {
	bodies          [2]bodyBudget
	writes, queries pool
	pacer           *pacer
	// memoryLimit is more than any one call can have.
	memoryLimit int64
}

// Protocol tells which budget a body counts against.
type Protocol int

// The protocols.
const (
	HTTP Protocol = iota
	GRPC
)

type bodyBudget struct {
	quota *Quota
	limit limit
}

// pool is the memory and the processors of one kind of call.
type pool struct {
	memory, processors *budget.Semaphore[string]
	// most is the largest grant. A call that needs more counts as this much, so that it can run at all.
	most  int64
	limit limit
}

// limit makes and counts the refusals of one flag.
type limit struct {
	flag     string
	refusal  error
	onRefuse func(flag string)
	// refusedAt is the time of the last refusal, in Unix nanoseconds.
	refusedAt atomic.Int64
}

func (l *limit) describe(flag, what string, size int64, onRefuse func(string)) {
	l.flag, l.onRefuse = flag, onRefuse
	l.refusal = model.Errorf(model.Overloaded, "the router is at its limit of %d bytes of %s (--%s); try again shortly",
		size, what, flag)
}

func (l *limit) refuse() error {
	l.refusedAt.Store(time.Now().UnixNano())
	l.onRefuse(l.flag)
	return l.refusal
}

// New returns budgets. A size of zero follows the memory limit. onRefuse, if not nil, is told the flag behind each refusal.
func New(sizes Sizes, onRefuse func(flag string)) *Budgets {
	if onRefuse == nil {
		onRefuse = func(string) {}
	}
	b := &Budgets{memoryLimit: budget.MemoryLimit(), pacer: newPacer()}
	defaults := DefaultSizes(b.memoryLimit)
	bodies := cmp.Or(sizes.BodyBytes, defaults.BodyBytes)
	for i := range b.bodies {
		b.bodies[i].quota = NewQuota(bodies)
		b.bodies[i].limit.describe("max-body-memory", "request bodies", bodies, onRefuse)
	}
	writes, queries := cmp.Or(sizes.WriteBytes, defaults.WriteBytes), cmp.Or(sizes.QueryBytes, defaults.QueryBytes)
	processors := int64(runtime.GOMAXPROCS(0))
	b.writes.memory, b.writes.processors = budget.NewSemaphore[string](writes), budget.NewSemaphore[string](processors/2)
	b.writes.most = b.writes.memory.MaxWeight()
	b.writes.limit.describe("max-write-memory", "decoded writes", writes, onRefuse)
	b.queries.memory, b.queries.processors = budget.NewSemaphore[string](queries), budget.NewSemaphore[string](processors/4)
	b.queries.most = b.queries.memory.MaxWeight() / 2 // one for the request, and one for its answer
	b.queries.limit.describe("max-query-memory", "queries and answers", queries, onRefuse)
	return b
}

// NoteCall says that a fleet has made a call for which it needs no claim.
func (b *Budgets) NoteCall(fleet string) { b.pacer.noteCall(fleet) }

// Used returns how much of each budget is taken.
func (b *Budgets) Used() Sizes {
	writes, _ := b.writes.memory.Load()
	queries, _ := b.queries.memory.Load()
	return Sizes{BodyBytes: b.bodies[HTTP].quota.Used() + b.bodies[GRPC].quota.Used(), WriteBytes: writes, QueryBytes: queries}
}

// acquire waits a short while for memory.
func (p *pool) acquire(ctx context.Context, fleet string, bytes int64) (*budget.Grant[string], error) {
	bytes = min(bytes, p.most)
	if grant := p.memory.TryAcquire(fleet, bytes); grant != nil {
		return grant, nil
	}
	waiting, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	grant, err := p.memory.Acquire(waiting, fleet, bytes)
	if err != nil && ctx.Err() == nil {
		err = p.limit.refuse()
	}
	return grant, err
}
