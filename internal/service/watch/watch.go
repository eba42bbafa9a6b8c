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

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
	"github.com/reckon-fleet/reckon/internal/retry"
)

const (
	// MaxVehicles is the most vehicles that a watched area may hold.
	MaxVehicles = 10_000

	// interval is the least time between two polls. A costly query pauses for several times as long as it took.
	interval = 100 * time.Millisecond
	maxPause = time.Second
	// lagLimit is how long a reader may take over a change before it gets a snapshot in place of the next.
	lagLimit = 2 * time.Second
	// outageLimit is how long a watch may be silently out of date. It outlasts a failover.
	outageLimit = 15 * time.Second
)

// Querier is the part of a model.Tracker that a watch needs.
type Querier interface {
	Within(ctx context.Context, request *reckonv1.WithinRequest) (model.Page, error)
	Nearest(ctx context.Context, request *reckonv1.NearestRequest) (model.Neighbours, error)
}

// Run is model.Service's Watch. How many run at once is for the caller to limit.
func Run(ctx context.Context, querier Querier, request *reckonv1.WatchRequest, send func(model.Change) error) error {
	poll, err := plan(querier, request)
	if err != nil {
		return err
	}
	var sent *set
	var current time.Time // when the last poll succeeded
	for {
		began := time.Now()
		seen, err := poll(ctx)
		pause := min(max(interval, 4*time.Since(began)), maxPause)
		if err == nil {
			sent, err = sendChange(sent, seen, send)
			current = time.Now()
		} else if retry.Transient(model.CodeOf(err)) && time.Since(current) < outageLimit {
			err = nil
		}
		if err != nil {
			return cmp.Or(ctx.Err(), err)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// plan returns the function that asks the watched query once, and gives its answer as a snapshot.
func plan(querier Querier, request *reckonv1.WatchRequest) (func(context.Context) (model.Change, error), error) {
	at := model.Moment{Given: true, Relative: true, Millis: schema.Millis(request.GetAheadMs()).Milliseconds()}.Message()
	if request.GetArea() == nil {
		nearest := &reckonv1.NearestRequest{At: at}
		schema.CopyShared(nearest, request)
		return func(ctx context.Context) (model.Change, error) {
			answer, err := querier.Nearest(ctx, nearest)
			return model.Change{Coverage: answer.Coverage, At: answer.From, Snapshot: true, Added: answer.Vehicles}, err
		}, nil
	}
	if request.K != nil || request.MaxDistance != nil {
		return nil, model.Errorf(model.Invalid, "k and max_distance go with a centre, not with an area")
	}
	within, limit := &reckonv1.WithinRequest{At: at}, min(cmp.Or(request.GetLimit(), MaxVehicles), MaxVehicles)
	schema.CopyShared(within, request)
	within.Limit = &limit
	return func(ctx context.Context) (model.Change, error) {
		page, err := querier.Within(ctx, within)
		if page.Count > int(limit) {
			err = model.Errorf(model.Invalid, "the area holds %d vehicles, and the limit for this watch is %d", page.Count, limit)
		}
		return model.Change{Coverage: page.Coverage, At: page.From, Snapshot: true, Added: page.Vehicles}, err
	}, nil
}

// sendChange sends the reader what it needs to go from the set that it has, if any, to a snapshot. It returns the set that
// the reader has then, or nil if that is too old by now to build on.
func sendChange(sent *set, snapshot model.Change, send func(model.Change) error) (*set, error) {
	change, next := snapshot, newSet(snapshot)
	if sent != nil && slices.Equal(sent.missing, next.missing) {
		change = sent.until(snapshot, next)
		if len(change.Added)+len(change.Updated)+len(change.Removed) == 0 {
			return next, nil
		}
	}
	began := time.Now()
	if err := send(change); err != nil || time.Since(began) > lagLimit {
		return nil, err
	}
	return next, nil
}
