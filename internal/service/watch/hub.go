package watch

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/budget"
)

// maxPolls is how many polls run at once. An answer's size is known only once it has come, so this also bounds the
// pages that no budget holds yet.
const maxPolls = 4

// Querier is the part of a model.Tracker that a watch needs.
type Querier interface {
	Within(ctx context.Context, request *reckonv1.WithinRequest) (model.Page, error)
	Nearest(ctx context.Context, request *reckonv1.NearestRequest) (model.Neighbours, error)
}

// Budget is what all the watches of a router may use together. A zero field takes its default.
type Budget struct {
	// Bytes is by default a sixth of the memory limit.
	Bytes int64
	// Time is the share of each second that goes to polling, comparing and sending. By default it is an eighth for each
	// processor, but from a quarter to a whole.
	Time float64
}

type grant = budget.Grant[string]

// Hub runs the watches of a router, and shares work and budgets between them.
type Hub struct {
	querier Querier
	pacer   *pacer
	polls   *budget.Semaphore[string]
	// Memory is in three parts, so that what lasts never takes the room that is needed to make progress: for what readers
	// know, for the answers of polls, and for changes on their way to readers.
	known, answers, sending *budget.Semaphore[string]

	mu        sync.Mutex
	feeds     map[key]*feed
	families  map[key]*family
	lastBegun uint64 // the number of the latest poll
}

// NewHub returns a hub. It has no goroutine of its own, and needs no closing.
func NewHub(querier Querier, b Budget) *Hub {
	bytes := cmp.Or(b.Bytes, budget.MemoryLimit()/6)
	return &Hub{
		querier: querier,
		pacer:   newPacer(cmp.Or(b.Time, min(max(float64(runtime.GOMAXPROCS(0))/8, 0.25), 1))),
		polls:   budget.NewSemaphore[string](maxPolls),
		known:   budget.NewSemaphore[string](bytes / 2),
		answers: budget.NewSemaphore[string](bytes / 4),
		sending: budget.NewSemaphore[string](bytes / 4),
		feeds:   map[key]*feed{}, families: map[key]*family{},
	}
}

// Bytes is how much of its memory budget is in use.
func (h *Hub) Bytes() int64 {
	known, _ := h.known.Load()
	answers, _ := h.answers.Load()
	sending, _ := h.sending.Load()
	return known + answers + sending
}

// feed is what identical watches share.
type feed struct {
	query  *query
	family *family // nil unless a covering poll can answer the query

	// These belong to Hub.mu.
	watchers int
	latest   *poll // of this query itself, while others may want it

	// count is how many vehicles the query had last, or may have if it has yet to be asked.
	count atomic.Int64

	mu   sync.Mutex
	last comparison
}

// subscribe returns a query's feed, and the number of the latest poll that began before this call.
func (h *Hub) subscribe(q *query) (*feed, uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	f := h.feeds[q.key]
	if f == nil {
		f = &feed{query: q}
		f.count.Store(int64(q.limit))
		h.feeds[q.key] = f
		if q.coverable {
			f.family = cmp.Or(h.families[q.familyKey], &family{})
			f.family.feeds = append(f.family.feeds, f)
			h.families[q.familyKey] = f.family
		}
	}
	f.watchers++
	return f, h.lastBegun
}

func (h *Hub) unsubscribe(f *feed) {
	h.mu.Lock()
	defer h.mu.Unlock()
	f.watchers--
	if f.watchers > 0 {
		return
	}
	delete(h.feeds, f.query.key)
	f.latest.withdraw()
	if f.family == nil {
		return
	}
	f.family.feeds = slices.DeleteFunc(f.family.feeds, func(other *feed) bool { return other == f })
	if len(f.family.feeds) == 0 {
		delete(h.families, f.query.familyKey)
		for _, p := range slices.Clone(f.family.covers) {
			p.withdraw()
		}
	}
}

// replace gives up one set that a reader knew and keeps another. Either may be nil. It returns the one that it keeps,
// or nil if there is no memory for it.
func (h *Hub) replace(fleet string, old, next *set) *set {
	h.mu.Lock()
	defer h.mu.Unlock()
	if old != nil {
		old.index.readers--
		if old.index.readers == 0 {
			old.index.room.Release()
		}
	}
	if next == nil {
		return nil
	}
	if next.index.readers == 0 {
		next.index.room = h.known.TryAcquire(fleet, next.index.bytes())
		if next.index.room == nil {
			return nil
		}
	}
	next.index.readers++
	return next
}
