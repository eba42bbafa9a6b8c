package watch

import (
	"context"
	"slices"
	"sync"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// slowPoll is how long a poll keeps the turn from its fleet's other watches. It may be waiting for a shard that they do
// not need.
const slowPoll = 100 * time.Millisecond

// poll is one asking of a query, for all the watches that it answers.
type poll struct {
	number uint64
	began  time.Time
	// Either feed is set, or it is a family's poll of a box.
	feed   *feed
	family *family
	box    geo.Box

	// These belong to Hub.mu.
	holders int
	offered bool // whether other watches can find it, which counts as a holder

	done chan struct{}
	// The rest is set before done is closed.
	ended     time.Time
	lastBegun uint64       // polls with higher numbers began after this one ended
	answer    model.Change // a snapshot
	index     *index
	room      *grant
	err       error
	void      bool // it failed for a reason that says nothing about the watches' own queries
}

func (p *poll) pause() time.Duration { return min(max(interval, 4*p.ended.Sub(p.began)), maxPause) }

// nextPoll returns a finished poll that answers the watch, to be released, and the function that ends the watch's turn.
func (w *watcher) nextPoll(ctx context.Context) (*poll, func(), error) {
	for {
		if err := w.lane.takeTurn(ctx, w.due); err != nil {
			return nil, nil, err
		}
		p, finished := w.hub.find(w)
		if finished {
			return p, w.lane.endTurn, nil
		}
		if p != nil {
			// It then waits for a turn again, or all who waited would send at once.
			w.lane.endTurn()
			select {
			case <-p.done:
			case <-ctx.Done():
			}
			w.hub.release(p)
			continue
		}
		slot, err := w.hub.polls.Acquire(ctx, w.feed.query.fleet, 1)
		if err != nil {
			w.lane.endTurn()
			return nil, nil, err
		}
		p, request := w.hub.begin(w.feed)
		endTurn := sync.OnceFunc(w.lane.endTurn)
		timer := time.AfterFunc(slowPoll, endTurn)
		w.hub.run(ctx, p, w.feed.query, request)
		timer.Stop()
		w.lane.charge(p.ended.Sub(p.began))
		slot.Release()
		if !p.void {
			return p, endTurn, nil
		}
		endTurn()
		w.hub.release(p)
	}
}

// find returns the latest poll that is under way or recent and answers a watch, if there is one. It must be released.
func (h *Hub) find(w *watcher) (found *poll, finished bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	consider := func(p *poll) {
		if p == nil || p.number <= w.after || found != nil && p.number < found.number {
			return
		}
		// A watch that is late may take an answer that came while it waited.
		if p.ended.IsZero() || time.Since(p.ended) < p.pause() || !p.ended.Before(w.due) {
			found = p
		}
	}
	consider(w.feed.latest)
	if w.feed.family != nil {
		for _, p := range w.feed.family.covers {
			if encloses(p.box, w.feed.query.bounds) {
				consider(p)
			}
		}
	}
	if found == nil {
		return nil, false
	}
	found.holders++
	return found, !found.ended.IsZero()
}

// begin makes a poll for a feed, and offers it to the others that it answers. The request is nil for a nearest query.
func (h *Hub) begin(f *feed) (*poll, *reckonv1.WithinRequest) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lastBegun++
	p := &poll{number: h.lastBegun, began: time.Now(), holders: 1, done: make(chan struct{})}
	f.latest.withdraw()
	box, limit := f.family.plan(f)
	if limit == 0 {
		p.feed = f
		if f.watchers > 1 {
			f.latest, p.offered, p.holders = p, true, 2
		}
		return p, f.query.within
	}
	for _, older := range slices.Clone(f.family.covers) {
		if encloses(box, older.box) {
			older.withdraw()
		}
	}
	p.family, p.box, p.offered, p.holders = f.family, box, true, 2
	f.family.covers = append(f.family.covers, p)
	return p, f.query.covering(box, limit)
}

func (h *Hub) run(ctx context.Context, p *poll, q *query, request *reckonv1.WithinRequest) {
	p.room = h.answers.TryAcquire(q.fleet, 0)
	if request != nil {
		p.err = h.askWithin(ctx, p, request)
	} else {
		p.err = h.askNearest(ctx, p, q.nearest)
	}
	if p.err == nil {
		p.index = newIndex(p.answer.Added)
	} else {
		p.dropAnswer()
	}

	h.mu.Lock()
	defer h.mu.Unlock()
	defer close(p.done)
	p.ended, p.lastBegun = time.Now(), h.lastBegun
	switch {
	case p.err != nil && ctx.Err() != nil:
		p.void = true
	case p.err != nil && p.family != nil && model.CodeOf(p.err) != model.Overloaded:
		p.void, p.family.pausedUntil = true, p.ended.Add(coverPause)
	}
	if p.void {
		p.withdraw()
	} else if p.offered {
		time.AfterFunc(maxPause, func() {
			h.mu.Lock()
			defer h.mu.Unlock()
			p.withdraw()
		})
	}
}

func (h *Hub) askNearest(ctx context.Context, p *poll, request *reckonv1.NearestRequest) error {
	answer, err := h.querier.Nearest(ctx, request)
	if err != nil {
		return err
	}
	p.answer = model.Change{Coverage: answer.Coverage, At: answer.From, Added: answer.Vehicles}
	return h.reserve(p, answer.Vehicles)
}

// askWithin reads all the pages of an answer. They are about one instant, which the cursor carries.
func (h *Hub) askWithin(ctx context.Context, p *poll, request *reckonv1.WithinRequest) error {
	for {
		page, err := h.querier.Within(ctx, request)
		if err == nil {
			err = checkCount(max(page.Count, len(p.answer.Added)+len(page.Vehicles)), int(request.GetLimit()))
		}
		if err == nil {
			err = h.reserve(p, page.Vehicles)
		}
		if err != nil {
			return err
		}
		if request.GetCursor() == "" {
			p.answer = model.Change{Coverage: page.Coverage, At: page.From, Added: page.Vehicles}
		} else {
			p.answer.Added = append(p.answer.Added, page.Vehicles...)
			for _, box := range page.Missing {
				if !slices.Contains(p.answer.Missing, box) {
					p.answer.Missing = append(p.answer.Missing, box)
				}
			}
		}
		if page.NextCursor == "" {
			return nil
		}
		request = shallowCopy(request)
		request.Cursor = page.NextCursor
	}
}

// reserve takes memory for more of a poll's answer. One that exceeds a fleet's whole share counts as that share.
func (h *Hub) reserve(p *poll, vehicles []model.Vehicle) error {
	if !p.room.TryGrow(min(vehicleBytes(vehicles), h.answers.MaxWeight()-p.room.Weight())) {
		return errNoRoom
	}
	return nil
}

func (h *Hub) release(p *poll) {
	h.mu.Lock()
	defer h.mu.Unlock()
	p.release()
}

func (p *poll) release() {
	p.holders--
	if p.holders == 0 {
		p.dropAnswer()
	}
}

func (p *poll) dropAnswer() {
	p.room.Release()
	p.answer, p.index = model.Change{}, nil
}

// withdraw ends the offer of a poll, which may be nil. The caller holds Hub.mu.
func (p *poll) withdraw() {
	if p == nil || !p.offered {
		return
	}
	p.offered = false
	if p.feed != nil {
		p.feed.latest = nil
	} else {
		p.family.covers = slices.DeleteFunc(p.family.covers, func(other *poll) bool { return other == p })
	}
	p.release()
}
