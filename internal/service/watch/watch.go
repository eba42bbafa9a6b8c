// Package watch keeps the answers to queries up to date.
//
// It asks each query again and again, and sends what differs. So it sees what time alone changes as surely as what
// reports do, it is exact across shards and failovers because the query is, and shards keep nothing for it.
//
// Each watch runs in its caller's goroutine. In its turn (pace.go) it takes a recent poll that answers its query, or
// makes one (poll.go, cover.go), compares it with what its reader knows (set.go), and sends the difference.
package watch

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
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
	// outageLimit is how long a watch's polls may fail. It outlasts a failover.
	outageLimit = 15 * time.Second
	// startLimit is how long a new watch tries to find memory for its snapshot.
	startLimit = 5 * time.Second
)

var errNoRoom = model.Errorf(model.Overloaded, "this router has no memory left for another watch of this fleet: "+
	"close some, watch fewer vehicles, or raise its GOMEMLIMIT")

// watcher is one watch.
type watcher struct {
	hub  *Hub
	lane *lane
	feed *feed
	send func(model.Change) error

	// due is when it wants its next answer, which must come from a poll whose number is above after.
	due   time.Time
	after uint64

	started bool // whether the reader has had a snapshot
	// known is the set that the reader has. If there was no memory to keep it, only its digest is left.
	known  *set
	digest uint64

	failingSince, crampedSince time.Time
}

// Watch is model.Service's Watch. How many run at once is for the caller to limit.
func (h *Hub) Watch(ctx context.Context, request *reckonv1.WatchRequest, send func(model.Change) error) error {
	room := h.known.TryAcquire(request.GetFleet(), watchBytes(request))
	if room == nil {
		return errNoRoom
	}
	defer room.Release()
	q, err := newQuery(request)
	if err != nil {
		return err
	}
	w := &watcher{hub: h, lane: h.pacer.join(q.fleet), send: send, due: time.Now()}
	defer w.lane.leave()
	w.feed, w.after = h.subscribe(q)
	defer h.unsubscribe(w.feed)
	defer w.forget()
	for {
		if err := w.step(ctx); err != nil {
			return cmp.Or(ctx.Err(), err)
		}
		if err := sleep(ctx, time.Until(w.due)); err != nil {
			return err
		}
	}
}

// step brings the reader up to date once, if it can. An error ends the watch.
func (w *watcher) step(ctx context.Context) error {
	p, endTurn, err := w.nextPoll(ctx)
	if err != nil {
		return err
	}
	defer w.hub.release(p)
	w.after, w.due = p.lastBegun, p.ended.Add(p.pause())
	if p.err != nil {
		endTurn()
		return w.tolerate(p.err, p.began)
	}
	w.failingSince = time.Time{}

	began := time.Now()
	change, room, err := w.prepare(p)
	w.lane.charge(time.Since(began) + sendingCost(change))
	endTurn()
	if err != nil {
		return w.tolerate(err, began)
	} else if change == nil {
		return nil
	}
	defer room.Release()
	w.started, began = true, time.Now()
	err = w.send(*change)
	if time.Since(began) > lagLimit {
		w.forget()
	}
	return err
}

// tolerate returns nil if the watch should try again after an attempt that began at some time has failed.
func (w *watcher) tolerate(err error, began time.Time) error {
	switch code := model.CodeOf(err); {
	case code == model.Overloaded:
		w.due, w.failingSince = time.Now().Add(maxPause), time.Time{}
		if w.started || !errors.Is(err, errNoRoom) {
			return nil
		}
		w.crampedSince = cmp.Or(w.crampedSince, began)
		if time.Since(w.crampedSince) < startLimit {
			return nil
		}
	case retry.Transient(code) && w.started:
		w.failingSince = cmp.Or(w.failingSince, began)
		if time.Since(w.failingSince) < outageLimit {
			return nil
		}
	}
	return err
}

// prepare returns what the reader needs to catch up with a poll, if anything, and the memory that sending it takes.
// From then on the reader counts as having it.
func (w *watcher) prepare(p *poll) (*model.Change, *grant, error) {
	next, diff := w.feed.compare(w.known, p)
	if err := w.feed.query.checkCount(next.count); err != nil {
		return nil, nil, err
	}
	change := &model.Change{Coverage: p.answer.Coverage, At: p.answer.At}
	switch {
	case w.known != nil && slices.Equal(w.known.missing, next.missing):
		change.Added, change.Updated = pick(p.answer.Added, diff.added), pick(p.answer.Added, diff.updated)
		change.Removed = w.known.index.sortedIDs(diff.removed)
	case next.digest != w.digest:
		change.Snapshot, change.Added = true, pick(p.answer.Added, next.members)
	}
	var room *grant
	if !change.Snapshot && len(change.Added)+len(change.Updated)+len(change.Removed) == 0 {
		change = nil
	} else {
		room = w.hub.sending.TryAcquire(w.feed.query.fleet, sendingBytes(change))
		if room == nil {
			return nil, nil, errNoRoom
		}
	}
	w.known, w.digest = w.hub.replace(w.feed.query.fleet, w.known, next), next.digest
	if w.known == nil && !w.started {
		room.Release()
		w.digest = 0
		return nil, nil, errNoRoom
	}
	return change, room, nil
}

// forget makes the reader's next change a snapshot.
func (w *watcher) forget() { w.known, w.digest = w.hub.replace(w.feed.query.fleet, w.known, nil), 0 }

func sleep(ctx context.Context, d time.Duration) error {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}
