// Package watch keeps the answer to a query up to date.
//
// It asks the query again and again, and sends what differs. So it sees what time alone changes as surely as what
// reports do, it is exact across shards and failovers because the query is, and it costs ingest nothing.
package watch

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/retry"
)

const (
	// MaxVehicles is the most vehicles that a watched area may hold.
	MaxVehicles = 10_000
	// DefaultMaxWatchers is how many watches a router keeps at once unless the operator says otherwise.
	DefaultMaxWatchers = 1_000

	// interval is the least time between two looks. A costly query rests for several times as long as it took.
	interval = 100 * time.Millisecond
	maxRest  = time.Second
	// lagLimit is how long a reader may take over a change before it gets a snapshot in place of the next.
	lagLimit = 2 * time.Second
	// outageLimit is how long a watch may be silently out of date. It outlasts a failover.
	outageLimit = 15 * time.Second
)

// Querier is the part of a model.Tracker that a watch needs.
type Querier interface {
	Within(ctx context.Context, query model.WithinQuery) (model.Page, error)
	Nearest(ctx context.Context, query model.NearestQuery) (model.Neighbours, error)
}

// Watcher runs a bounded number of watches.
type Watcher struct {
	querier Querier
	slots   chan struct{}
}

// New returns a Watcher.
func New(querier Querier, maxWatchers int) *Watcher {
	return &Watcher{querier, make(chan struct{}, maxWatchers)}
}

// Watch implements model.Service.
func (w *Watcher) Watch(ctx context.Context, query model.WatchQuery, send func(model.Change) error) error {
	if err := check(query); err != nil {
		return err
	}
	select {
	case w.slots <- struct{}{}:
		defer func() { <-w.slots }()
	default:
		return model.Errorf(model.Overloaded, "this router has reached its limit of %d watchers (--max-watchers)", cap(w.slots))
	}
	var told *set
	var current time.Time // when the last look succeeded
	for {
		began := time.Now()
		seen, err := w.look(ctx, query)
		rest := min(max(interval, 4*time.Since(began)), maxRest)
		if err == nil {
			told, err = tell(told, seen, send)
			current = time.Now()
		} else if retry.Transient(model.CodeOf(err)) && time.Since(current) < outageLimit {
			err = nil
		}
		if err != nil {
			return cmp.Or(ctx.Err(), err)
		}
		select {
		case <-time.After(rest):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func check(query model.WatchQuery) error {
	var timed bool
	switch within, nearest := query.Within, query.Nearest; {
	case (within == nil) == (nearest == nil):
		return model.Errorf(model.Invalid, "watch either an area, or the nearest to a point or a vehicle")
	case query.Ahead < 0:
		return model.Errorf(model.Invalid, "ahead %v is negative", query.Ahead)
	case within != nil && (within.Cursor != "" || within.CountOnly || within.AreaEnd != nil):
		return model.Errorf(model.Invalid, "a watch takes no cursor, count_only or area_end")
	case within != nil:
		timed = within.At.Given || within.From.Given || within.To.Given
	default:
		timed = nearest.At.Given || nearest.From.Given || nearest.To.Given
	}
	if timed {
		return model.Errorf(model.Invalid, "a watch takes ahead in place of at, from and to")
	}
	return nil
}

// look asks the query once, and returns the answer as a snapshot.
func (w *Watcher) look(ctx context.Context, query model.WatchQuery) (model.Change, error) {
	at := model.Moment{Given: true, Relative: true, Millis: query.Ahead.Milliseconds()}
	if query.Nearest != nil {
		nearest := *query.Nearest
		nearest.At = at
		answer, err := w.querier.Nearest(ctx, nearest)
		return model.Change{Coverage: answer.Coverage, At: answer.From, Snapshot: true, Added: answer.Vehicles}, err
	}
	within := *query.Within
	within.At, within.Limit = at, min(cmp.Or(within.Limit, MaxVehicles), MaxVehicles)
	page, err := w.querier.Within(ctx, within)
	if page.Count > within.Limit {
		err = model.Errorf(model.Invalid, "the area holds %d vehicles, and the limit for this watch is %d", page.Count, within.Limit)
	}
	return model.Change{Coverage: page.Coverage, At: page.From, Snapshot: true, Added: page.Vehicles}, err
}

// tell sends the reader what it needs to go from the set that it has, if any, to a snapshot. It returns the set that
// the reader has then, or nil if that is too old by now to build on.
func tell(told *set, snapshot model.Change, send func(model.Change) error) (*set, error) {
	change, next := snapshot, newSet(snapshot)
	if told != nil && slices.Equal(told.missing, next.missing) {
		if change = told.until(snapshot, next); len(change.Added)+len(change.Updated)+len(change.Removed) == 0 {
			return next, nil
		}
	}
	began := time.Now()
	if err := send(change); err != nil || time.Since(began) > lagLimit {
		return nil, err
	}
	return next, nil
}
