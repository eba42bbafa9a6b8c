package events

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/syncx"
)

// maxPage is the most events in a page.
const maxPage = 10_000

// cursor is a place in the stream: after a sequence number. The epoch says which stream that number belongs to.
type cursor struct{ epoch, after uint64 }

func (c cursor) String() string { return fmt.Sprintf("%x-%d", c.epoch, c.after) }

// seek opens the stream and finds a cursor's place in it.
func (s *Stream) seek(ctx context.Context, fleet, after string) (jetstream.Stream, cursor, error) {
	if err := model.CheckFleetName(fleet); err != nil {
		return nil, cursor{}, err
	}
	stream, err := s.open(ctx)
	if err != nil {
		return nil, cursor{}, err
	}
	info := stream.CachedInfo()
	oldest := cursor{epochOf(info), max(1, info.State.FirstSeq) - 1}
	var given cursor
	switch _, err := fmt.Sscanf(after, "%x-%d", &given.epoch, &given.after); {
	case after == "":
		return stream, oldest, nil
	case after == "now":
		return stream, cursor{oldest.epoch, info.State.LastSeq}, nil
	case err != nil || given.String() != after:
		return nil, given, model.Errorf(model.Invalid, "after is not a cursor that this server gave out")
	case given.epoch != oldest.epoch || given.after < oldest.after || given.after > info.State.LastSeq:
		return nil, given, model.Errorf(model.Invalid,
			"the events after this cursor are no longer kept (--event-retention is %v); start again without one", s.config.Retention)
	}
	return stream, given, nil
}

// Events implements model.Events.
func (s *Stream) Events(ctx context.Context, fleet, after string, limit int) (model.EventPage, error) {
	limit = cmp.Or(limit, model.DefaultLimit)
	if limit < 0 || limit > maxPage {
		return model.EventPage{}, model.Errorf(model.Invalid, "limit %d is not between 1 and the limit of %d events", limit, maxPage)
	}
	stream, at, err := s.seek(ctx, fleet, after)
	if err != nil {
		return model.EventPage{}, err
	}
	r, err := read(ctx, stream, fleet, at)
	if err != nil {
		return model.EventPage{}, err
	}
	defer r.close()
	pending := int(r.consumer.CachedInfo().NumPending)
	page, err := r.next(ctx, min(limit, pending))
	if err == nil && pending <= limit && len(page.Events) == pending {
		// Moving past other fleets' events keeps a quiet fleet's cursor from growing too old.
		page.NextCursor = cursor{at.epoch, max(r.at.after, stream.CachedInfo().State.LastSeq)}.String()
	}
	return page, err
}

// FollowEvents implements model.Events.
func (s *Stream) FollowEvents(ctx context.Context, fleet, after string, send func(model.EventPage) error) error {
	stream, at, err := s.seek(ctx, fleet, after)
	if err != nil {
		return err
	}
	if err := send(model.EventPage{NextCursor: at.String()}); err != nil {
		return err
	}
	for {
		at, err = follow(ctx, stream, fleet, at, send)
		if model.CodeOf(err) != model.Unavailable || ctx.Err() != nil {
			return cmp.Or(ctx.Err(), err)
		}
		for stream = nil; stream == nil; {
			if err := syncx.Sleep(ctx, retryAfter); err != nil {
				return err
			}
			stream, _, err = s.seek(ctx, fleet, at.String())
			if model.CodeOf(err) == model.Invalid {
				return err
			}
		}
	}
}

// follow sends events until something fails, and returns the cursor after the last one sent.
func follow(
	ctx context.Context, stream jetstream.Stream, fleet string, at cursor, send func(model.EventPage) error,
) (cursor, error) {
	r, err := read(ctx, stream, fleet, at)
	if err != nil {
		return at, err
	}
	defer r.close()
	for {
		// With nothing known to be pending, it waits for one.
		page, err := r.next(ctx, min(max(1, r.pending), model.DefaultLimit))
		if len(page.Events) > 0 {
			if err := send(page); err != nil {
				return r.at, err
			}
		} else if err == nil {
			_, err = r.consumer.Info(ctx) // silence may mean that NATS has restarted and forgotten the consumer
			err = unavailable(err)
		}
		if err != nil {
			return r.at, err
		}
	}
}

// reader reads one fleet's events through a consumer of its own.
type reader struct {
	stream    jetstream.Stream
	consumer  jetstream.Consumer
	at        cursor
	delivered uint64
	pending   int
}

func read(ctx context.Context, stream jetstream.Stream, fleet string, at cursor) (*reader, error) {
	ctx, cancel := context.WithTimeout(ctx, natsTimeout)
	defer cancel()
	consumer, err := stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		FilterSubject: subjectPrefix + fleet + ".>",
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: at.after + 1,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: 30 * time.Second,
	})
	return &reader{stream: stream, consumer: consumer, at: at}, unavailable(err)
}

func (r *reader) close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = r.stream.DeleteConsumer(ctx, r.consumer.CachedInfo().Name) // else NATS removes it once it is idle
}

// next waits a while for up to n events. Those that it returns with an error are still in order and without a gap.
func (r *reader) next(ctx context.Context, n int) (page model.EventPage, err error) {
	defer func() { page.NextCursor = r.at.String() }()
	r.pending = 0
	if n == 0 {
		return page, nil
	}
	ctx, cancel := context.WithTimeout(ctx, natsTimeout)
	defer cancel()
	batch, err := r.consumer.Fetch(n, jetstream.FetchContext(ctx))
	if err != nil {
		return page, unavailable(err)
	}
	for message := range batch.Messages() {
		meta, err := message.Metadata()
		r.delivered++
		if err != nil || meta.Sequence.Consumer != r.delivered {
			return page, unavailable(cmp.Or(err, errors.New("a message was lost on its way")))
		}
		r.at.after, r.pending = meta.Sequence.Stream, int(meta.NumPending)
		// Others can publish to the subject too. What is not an event is passed over.
		if event, err := parseJSON(message.Data()); err == nil && event.ID != "" && event.Seq > 0 {
			event.Cursor = r.at.String()
			page.Events = append(page.Events, event)
		}
	}
	if err := batch.Error(); !errors.Is(err, context.DeadlineExceeded) {
		return page, unavailable(err)
	}
	return page, nil
}
