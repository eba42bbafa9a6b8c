package node

import (
	"context"
	"runtime"
	"sync"
	"time"

	"google.golang.org/grpc"

	"github.com/reckon-fleet/reckon/internal/cluster/rpc"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/budget"
	"github.com/reckon-fleet/reckon/internal/wire"
)

const (
	// turn is how long a query runs before it lets another have its processor. A light one gets its first turn at once.
	turn = 2 * time.Millisecond
	// smallAnswer is the size up to which answers are bounded by the number of queries alone.
	smallAnswer = 64 << 10
	// answerWait bounds the wait for room for an answer. It is held by answers that their routers are slow to take.
	answerWait = 2 * time.Second
	// maxHeavy bounds the heavy queries under way, each of which has Apply save rows for it.
	maxHeavy = 32
)

// queryBudgets share the node between the queries of all fleets, and keep the rest of it for reports and Raft.
type queryBudgets struct {
	// work is the bytes that heavy queries work in, and answers those of answers that have not been sent.
	processors, work, answers *budget.Semaphore[wire.FleetID]
}

// newQueryBudgets gives queries half the processors and a quarter of the memory. An answer counts twice, since it is
// copied to be sent.
func newQueryBudgets(processors int, memory int64) *queryBudgets {
	return &queryBudgets{
		processors: budget.NewSemaphore[wire.FleetID](int64(processors+1) / 2),
		work:       budget.NewSemaphore[wire.FleetID](memory / 8),
		answers:    budget.NewSemaphore[wire.FleetID](memory / 16),
	}
}

// processBudgets are shared by the nodes of this process, as its memory is.
var processBudgets = sync.OnceValue(func() *queryBudgets {
	return newQueryBudgets(runtime.GOMAXPROCS(0), budget.MemoryLimit())
})

func (b *queryBudgets) collect(s scrape) {
	_, forProcessors := b.processors.Load()
	work, forWork := b.work.Load()
	answers, forAnswers := b.answers.Load()
	s.gauge("reckon_node_query_bytes", "Memory reserved for heavy queries and unsent answers.", uint64(work+answers))
	s.gauge("reckon_node_queries_waiting", "Queries that wait for a processor or for memory.",
		uint64(forProcessors+forWork+forAnswers))
}

// reader is a state machine.
type reader interface {
	Read(context.Context, *wire.Read) *wire.Reply
}

// read has a machine answer a read, which waits for the budgets if it is a query and turns out to be heavy.
func (b *queryBudgets) read(ctx context.Context, machine reader, read *wire.Read) *wire.Reply {
	query := read.GetQuery()
	if query.GetKind() == nil {
		return machine.Read(ctx, read)
	}
	p := &pacer{ctx: ctx, budgets: b, fleet: wire.FleetID(query.Fleet), turnBegan: time.Now()}
	defer p.finish()
	return machine.Read(model.WithPacer(ctx, p), read)
}

// pacer implements model.Pacer for one query.
type pacer struct {
	ctx     context.Context
	budgets *queryBudgets
	fleet   wire.FleetID

	turnBegan               time.Time
	processor, work, answer *budget.Grant[wire.FleetID]
}

func (p *pacer) Admit(bytes int64) (err error) {
	rpc.WillBeSlow(p.ctx)
	p.processor.Release()
	p.work.Release()
	p.work, err = p.budgets.work.Acquire(p.ctx, p.fleet, max(bytes, p.budgets.work.Capacity()/maxHeavy))
	if err != nil {
		return err
	}
	return p.awaitTurn()
}

func (p *pacer) Pause() error {
	if time.Since(p.turnBegan) < turn {
		return nil
	}
	p.processor.Release()
	runtime.Gosched()
	return p.awaitTurn()
}

func (p *pacer) awaitTurn() (err error) {
	p.processor, err = p.budgets.processors.Acquire(p.ctx, p.fleet, 1)
	p.turnBegan = time.Now()
	return err
}

func (p *pacer) ReserveAnswer(bytes int64) (err error) {
	p.processor.Release()
	if bytes <= smallAnswer {
		return nil
	}
	p.answer = p.budgets.answers.TryAcquire(p.fleet, bytes)
	if p.answer != nil {
		return nil
	}
	rpc.WillBeSlow(p.ctx)
	ctx, cancel := context.WithTimeout(p.ctx, answerWait)
	defer cancel()
	p.answer, err = p.budgets.answers.Acquire(ctx, p.fleet, bytes)
	if err != nil {
		return model.Errorf(model.Overloaded, "its node has no room for more answers of this fleet; ask for less, or later")
	}
	return nil
}

func (p *pacer) finish() {
	p.processor.Release()
	p.work.Release()
	if p.answer == nil {
		return
	}
	switch {
	case rpc.HoldUntilSent(p.ctx, p.answer.Release):
	case p.ctx.Value(endsWhenSent{}) != nil:
		context.AfterFunc(p.ctx, p.answer.Release)
	default: // the caller is in this process, and the answer now counts against its budget
		p.answer.Release()
	}
}

// endsWhenSent marks the context of a call by gRPC, which ends it once the transport has the answer.
type endsWhenSent struct{}

func holdAnswers(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	return handle(context.WithValue(ctx, endsWhenSent{}, true), request)
}
