package events

import (
	"context"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
)

const (
	// A follower holds one page at a time. That is small, unless the follower is behind and there is room in
	// catchUpBytes for a large one.
	smallPageBytes = 32 << 10
	largePageBytes = 512 << 10
	catchUpBytes   = 32 << 20
	// pollEvery is how often a follower reads a page while the feed cannot serve it. While it can, refreshEvery is how
	// often an idle follower moves its cursor past other fleets' events.
	pollEvery    = time.Second
	refreshEvery = 5 * time.Second
)

// FollowEvents implements model.Events. It outlasts an outage of NATS.
func (s *Stream) FollowEvents(ctx context.Context, fleet, after string, send func(model.EventPage) error) error {
	if err := model.CheckFleetName(fleet); err != nil {
		return err
	}
	_, at, err := s.seek(ctx, after)
	if err != nil {
		return err
	}
	if err := send(model.EventPage{NextCursor: at.String()}); err != nil {
		return err
	}
	tail, leave := s.feed.join(fleet)
	defer leave()
	f := follower{stream: s, fleet: fleet, tail: tail, at: at, wantsOldest: after == "", send: send}
	for ctx.Err() == nil {
		changed := tail.changed.Next()
		pause, err := f.step(ctx)
		if err != nil {
			return err
		}
		if pause > 0 {
			select {
			case <-changed:
			case <-time.After(pause):
			case <-ctx.Done():
			}
		}
	}
	return ctx.Err()
}

type follower struct {
	stream *Stream
	fleet  string
	tail   *tail
	at     cursor
	// wantsOldest says that it starts at whatever is oldest when its first page is read.
	wantsOldest bool
	send        func(model.EventPage) error
}

// step sends the next events, from the feed if it has them. If there are none, it says how long to wait.
func (f *follower) step(ctx context.Context) (pause time.Duration, err error) {
	events, next, isFed := f.stream.feed.read(f.tail, f.at)
	pause = refreshEvery
	if !isFed {
		bytes, after := smallPageBytes, f.at.String()
		if f.stream.catchingUp.TryAcquire(largePageBytes) {
			defer f.stream.catchingUp.Release(largePageBytes)
			bytes = largePageBytes
		}
		if f.wantsOldest {
			after = ""
		}
		pause = pollEvery
		events, next, err = f.stream.readPage(ctx, f.fleet, after, model.DefaultLimit, bytes)
		if model.CodeOf(err) == model.Invalid {
			return 0, err
		}
		if err != nil {
			return pause, nil // NATS is away or busy, so it tries again
		}
	}
	f.at, f.wantsOldest = next, false
	if len(events) > 0 {
		return 0, f.send(pageOf(events, next))
	}
	if !isFed {
		if _, _, hasCaughtUp := f.stream.feed.read(f.tail, f.at); hasCaughtUp {
			return 0, nil
		}
	}
	return pause, nil
}
