package events

import (
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/syncx"
)

// leaderLag is how long the leader of a replicated stream is given to reach a cursor that is ahead of it. A new leader
// may not have applied all that the last one had.
const leaderLag = 2 * time.Second

// cursor is a place in the stream: after a sequence number. The epoch says which stream that number belongs to.
type cursor struct{ epoch, after uint64 }

func (c cursor) String() string { return fmt.Sprintf("%x-%d", c.epoch, c.after) }

// oldestOf returns the cursor before the oldest event that is kept.
func oldestOf(info *jetstream.StreamInfo) cursor {
	return cursor{epochOf(info), max(1, info.State.FirstSeq) - 1}
}

// isKept reports whether the stream still has all that follows the cursor.
func (c cursor) isKept(info *jetstream.StreamInfo) bool {
	oldest := oldestOf(info)
	return c.epoch == oldest.epoch && c.after >= oldest.after
}

// seek opens the stream and finds a cursor's place in it.
func (s *Stream) seek(ctx context.Context, after string) (jetstream.Stream, cursor, error) {
	for began := time.Now(); ; {
		stream, err := s.open(ctx)
		if err != nil {
			return nil, cursor{}, err
		}
		info := stream.CachedInfo()
		var given cursor
		switch _, err := fmt.Sscanf(after, "%x-%d", &given.epoch, &given.after); {
		case after == "":
			return stream, oldestOf(info), nil
		case after == "now":
			return stream, cursor{epochOf(info), info.State.LastSeq}, nil
		case err != nil || given.String() != after:
			return nil, given, model.Errorf(model.Invalid, "after is not a cursor that this server gave out")
		case !given.isKept(info):
			return nil, given, s.notKept(info)
		case given.after <= info.State.LastSeq:
			return stream, given, nil
		case info.Config.Replicas <= 1 || time.Since(began) > leaderLag:
			return nil, given, s.notKept(info)
		}
		if err := syncx.Sleep(ctx, 50*time.Millisecond); err != nil {
			return nil, given, err
		}
	}
}

func (s *Stream) notKept(info *jetstream.StreamInfo) error {
	var full string
	if usage := usageOf(info); usage.DroppingEarly {
		full = fmt.Sprintf("; the stream is full at %d bytes, so its oldest events go sooner", usage.MaxBytes)
	}
	return model.Errorf(model.Invalid,
		"the events after this cursor are no longer kept (--event-retention is %v); start again without one%s", s.config.Retention, full)
}
