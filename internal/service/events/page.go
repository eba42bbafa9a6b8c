package events

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/model"
)

const (
	// maxPage and maxPageBytes are the most events in a page. Real events always reach the count first.
	maxPage      = 10_000
	maxPageBytes = 8 << 20
	// maxReads is how many pages a router reads at once. Each may take one of the stream's 1,000 consumers.
	maxReads = 8
	// readWait is how long a page waits for its turn, and replicaWait how long for a replica, before it asks the leader.
	readWait    = 10 * time.Second
	replicaWait = 2 * time.Second
)

// Events implements model.Events.
func (s *Stream) Events(ctx context.Context, fleet, after string, limit int) (model.EventPage, error) {
	limit = cmp.Or(limit, model.DefaultLimit)
	if limit < 0 || limit > maxPage {
		return model.EventPage{}, model.Errorf(model.Invalid, "limit %d is not between 1 and the limit of %d events", limit, maxPage)
	}
	if err := model.CheckFleetName(fleet); err != nil {
		return model.EventPage{}, err
	}
	events, next, err := s.readPage(ctx, fleet, after, limit, maxPageBytes)
	if err != nil {
		return model.EventPage{}, err
	}
	return pageOf(events, next), nil
}

func pageOf(events []storedEvent, next cursor) model.EventPage {
	page := model.EventPage{Events: slices.Grow([]model.Event(nil), len(events)), NextCursor: next.String()}
	for _, e := range events {
		page.Events = append(page.Events, *e.event)
	}
	return page
}

// readPage returns a fleet's events after a cursor, up to a count and about some bytes, and the cursor to go on from.
func (s *Stream) readPage(ctx context.Context, fleet, after string, limit, bytes int) ([]storedEvent, cursor, error) {
	waiting, cancel := context.WithTimeout(ctx, readWait)
	defer cancel()
	if s.reading.Acquire(waiting, 1) != nil {
		return nil, cursor{}, cmp.Or(ctx.Err(), model.Errorf(model.Overloaded, "too many pages of events are being read at once"))
	}
	defer s.reading.Release(1)
	for {
		stream, start, err := s.seek(ctx, after)
		if err != nil {
			return nil, start, err
		}
		before := stream.CachedInfo()
		if start.after == before.State.LastSeq {
			return nil, start, nil
		}
		r := pageReader{stream: s, handle: stream, subject: subjectPrefix + fleet + ".>", at: start, limit: limit, room: bytes}
		hasAll, err := r.read(ctx, before.State.LastSeq)
		if err != nil {
			return nil, start, unavailable(err)
		}
		// NATS passes over events that it drops during the read, so look again at what it keeps.
		if stream, err = s.open(ctx); err != nil {
			return nil, start, err
		}
		now := stream.CachedInfo()
		if hasAll && hadOneLeader(before, now) {
			// Moving past other fleets' events keeps a quiet fleet's cursor from growing too old.
			r.at.after = max(r.at.after, before.State.LastSeq)
		}
		switch {
		case start.isKept(now):
			return r.events, r.at, nil
		case after != "":
			return nil, start, s.notKept(now)
		case r.at.isKept(now): // The oldest were asked for, and those that are left will do.
			events := slices.DeleteFunc(r.events, func(e storedEvent) bool { return e.seq < now.State.FirstSeq })
			if len(events) > 0 || hasAll {
				return events, r.at, nil
			}
		}
		if waiting.Err() != nil {
			return nil, start, unavailable(errors.New("it drops its oldest events faster than they can be read"))
		}
	}
}

// hadOneLeader reports whether one server led the stream between two looks at it. A replica that is running but not
// current might be a former leader that still answers.
func hadOneLeader(before, after *jetstream.StreamInfo) bool {
	isDoubtful := func(peer *jetstream.PeerInfo) bool {
		return !peer.Current && !peer.Offline && peer.Active > replicaWait
	}
	return leaderOf(before) == leaderOf(after) && (after.Cluster == nil || !slices.ContainsFunc(after.Cluster.Replicas, isDoubtful))
}

// pageReader collects one page. Only the stream's leader can say that a fleet has no more events, but it gives one for
// each request. So the bulk comes through a consumer, and the leader supplies the rest.
type pageReader struct {
	stream  *Stream
	handle  jetstream.Stream
	subject string

	at          cursor
	events      []storedEvent
	limit, room int
}

func (r *pageReader) isFull() bool { return len(r.events) == r.limit || r.room <= 0 }

// read fills the page, and reports whether the fleet has no further event up to a sequence number.
func (r *pageReader) read(ctx context.Context, last uint64) (hasAll bool, err error) {
	// If the operator has allowed direct gets, the client would let any replica answer.
	r.handle.CachedInfo().Config.AllowDirect = false
	for asked, began := 0, time.Now(); r.at.after < last; asked++ {
		if r.isFull() || asked > 1 && time.Since(began) > natsTimeout {
			return false, nil
		}
		if asked == 1 {
			r.readFromReplica(ctx)
			continue
		}
		err := r.readFromLeader(ctx)
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			break
		}
		if err != nil {
			return false, err
		}
	}
	return true, nil
}

func (r *pageReader) readFromLeader(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, natsTimeout)
	defer cancel()
	message, err := r.handle.GetMsg(ctx, r.at.after+1, jetstream.WithGetMsgSubject(r.subject))
	if err == nil {
		r.add(message.Sequence, message.Data)
	}
	return err
}

// readFromReplica adds what a consumer delivers. If that fails, as when NATS allows no more consumers, the leader is
// asked for the rest.
func (r *pageReader) readFromReplica(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, replicaWait)
	defer cancel()
	c, err := r.stream.consume(ctx, r.handle, r.subject, r.at.after, r.limit-len(r.events))
	if err != nil {
		return
	}
	defer c.close()
	for c.pending > 0 && !r.isFull() {
		message, seq, err := c.next(ctx)
		if err != nil {
			return
		}
		r.add(seq, message.Data())
	}
}

func (r *pageReader) add(seq uint64, data []byte) {
	if seq <= r.at.after {
		return // an older server starts a consumer at the end of a lagging replica, whatever was asked for
	}
	r.at.after = seq
	if e, ok := parseStored(r.at, data); ok {
		r.events, r.room = append(r.events, e), r.room-e.bytes
	}
}
