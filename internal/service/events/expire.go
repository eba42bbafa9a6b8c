package events

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/platform/syncx"
)

// keepExpiring drops the events that are past their retention by the trusted time, until ctx ends.
func (s *Stream) keepExpiring(ctx context.Context, trusted func() time.Time, log *slog.Logger) {
	for syncx.Sleep(ctx, min(s.config.Retention/4, time.Minute)) == nil {
		if err := s.expire(ctx, trusted().Add(-s.config.Retention)); err != nil && ctx.Err() == nil {
			log.Warn("cannot drop old events", "error", err)
		}
	}
}

// expire drops the events that were stored before a time. If a wrong clock has dated some of them ahead, it may leave
// more than that until a later call.
func (s *Stream) expire(ctx context.Context, before time.Time) error {
	ctx, cancel := context.WithTimeout(ctx, setupTimeout)
	defer cancel()
	stream, err := s.open(ctx)
	if err != nil {
		return err
	}
	state := stream.CachedInfo().State
	if state.Msgs == 0 {
		return nil
	}
	keepFrom, end := state.FirstSeq, state.LastSeq+1
	for keepFrom < end {
		middle := keepFrom + (end-keepFrom)/2
		message, err := stream.GetMsg(ctx, middle)
		switch {
		case errors.Is(err, jetstream.ErrMsgNotFound):
			return nil // a full stream has dropped it meanwhile, and so holds nothing old
		case err != nil:
			return err
		case message.Time.Before(before):
			keepFrom = middle + 1
		default:
			end = middle
		}
	}
	if keepFrom == state.FirstSeq {
		return nil
	}
	return stream.Purge(ctx, jetstream.WithPurgeSequence(keepFrom))
}
