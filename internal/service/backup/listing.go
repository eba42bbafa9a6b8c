package backup

import (
	"context"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/syncx"
	"github.com/reckon-fleet/reckon/internal/retry"
)

// pageSize weighs the memory of a page against the call to every shard that each page costs.
const pageSize = 25_000

// listing goes through a fleet's vehicles by id, a page at a time.
type listing struct {
	cluster Source
	fleet   string

	rest   []model.Vehicle
	cursor string
	isLast bool // no page follows
}

// peek returns the current vehicle, or nil after the last.
func (l *listing) peek(ctx context.Context) (*model.Vehicle, error) {
	for len(l.rest) == 0 {
		if l.isLast {
			return nil, nil
		}
		page, err := withRetries(ctx, func() (model.Page, error) {
			return l.cluster.ListVehicles(ctx, &reckonv1.ListVehiclesRequest{
				Fleet: l.fleet, Consistency: reckonv1.Consistency_CONSISTENCY_STRONG, Limit: new(int32(pageSize)), Cursor: l.cursor,
			})
		})
		if err != nil {
			return nil, err
		}
		l.rest, l.cursor, l.isLast = page.Vehicles, page.NextCursor, page.NextCursor == ""
	}
	return &l.rest[0], nil
}

func (l *listing) advance() { l.rest = l.rest[1:] }

// seek advances to an id, and returns its vehicle if there is one.
func (l *listing) seek(ctx context.Context, id []byte) (*model.Vehicle, error) {
	for ; ; l.advance() {
		if v, err := l.peek(ctx); v == nil || v.ID > string(id) {
			return nil, err
		} else if v.ID == string(id) {
			return v, nil
		}
	}
}

const maxRetries = 5

var backoff = retry.Backoff{First: 100 * time.Millisecond, Max: 1600 * time.Millisecond}

// withRetries repeats a call that meets a passing fault, so that one busy moment does not undo minutes of work.
func withRetries[T any](ctx context.Context, call func() (T, error)) (T, error) {
	for attempt := 0; ; attempt++ {
		result, err := call()
		if attempt == maxRetries || !retry.Transient(model.CodeOf(err)) || syncx.Sleep(ctx, backoff.Pause(attempt)) != nil {
			return result, err
		}
	}
}
