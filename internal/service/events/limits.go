package events

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/platform/natsio"
	"github.com/reckon-fleet/reckon/internal/platform/syncx"
)

// checkEvery is how often a router looks at the stream's limits and usage.
const checkEvery = 5 * time.Second

// Usage is how full the stream was when the router last looked.
type Usage struct {
	Bytes, MaxBytes int64
	// DroppingEarly says that the stream is full, and drops events before their retention has passed.
	DroppingEarly bool
}

// Usage returns the stream's usage. It is zero until Publish has reached NATS.
func (s *Stream) Usage() Usage { return *s.usage.Load() }

func usageOf(info *jetstream.StreamInfo) Usage {
	usage := Usage{Bytes: int64(info.State.Bytes), MaxBytes: max(info.Config.MaxBytes, 0)}
	isFull := usage.MaxBytes > 0 && usage.Bytes > 0 && usage.MaxBytes-usage.Bytes < maxEventBytes
	usage.DroppingEarly = isFull && info.Config.Discard == jetstream.DiscardOld
	return usage
}

// maintain configures the stream and watches its usage, until ctx ends. Routers may have different flags, so each
// applies its own only once. After that it only bounds a stream that an older router has made anew.
func (s *Stream) maintain(ctx context.Context, log *slog.Logger) {
	var warned time.Time
	for configured := false; ; {
		stream, err := s.open(ctx)
		if err == nil {
			info := stream.CachedInfo()
			s.usage.Store(new(usageOf(info)))
			if !configured || info.Config.MaxBytes <= 0 {
				err = s.configure(ctx, info)
			}
		}
		configured = configured || err == nil
		if err != nil && ctx.Err() == nil && s.conn.IsConnected() && time.Since(warned) > time.Minute {
			log.Warn("cannot set up the event stream", "error", err)
			warned = time.Now()
		}
		pause := checkEvery
		if !configured {
			pause = heartbeatEvery
		}
		if syncx.Sleep(ctx, pause) != nil {
			return
		}
	}
}

// configure gives the stream the limits that were asked for, and leaves the rest as the operator has it.
func (s *Stream) configure(ctx context.Context, info *jetstream.StreamInfo) error {
	ctx, cancel := context.WithTimeout(ctx, setupTimeout)
	defer cancel()
	have := info.Config
	want, err := s.configured(ctx, have)
	if err != nil {
		return unavailable(err)
	}
	if want.MaxAge == have.MaxAge && want.MaxBytes == have.MaxBytes && want.Replicas == have.Replicas && want.Discard == have.Discard {
		return nil
	}
	// A stream that grew past its share while it had no bound keeps as much as NATS will reserve for it.
	least := want.MaxBytes
	if s.config.MaxBytes == 0 && have.MaxBytes <= 0 {
		want.MaxBytes = max(least, int64(info.State.Bytes))
	}
	for {
		_, err := s.js.UpdateStream(ctx, want)
		if _, refused := errors.AsType[*jetstream.APIError](err); !refused || want.MaxBytes == least {
			return unavailable(err)
		}
		want.MaxBytes = max(least, want.MaxBytes/16*15)
	}
}

// configured returns a stream's configuration with this router's limits.
func (s *Stream) configured(ctx context.Context, config jetstream.StreamConfig) (_ jetstream.StreamConfig, err error) {
	config.MaxAge, config.Duplicates = s.config.Retention, min(duplicateWindow, s.config.Retention)
	if s.config.ExpiresItself {
		config.MaxAge = 0
	}
	config.Replicas = cmp.Or(s.config.Replicas, config.Replicas)
	switch {
	case s.config.MaxBytes > 0:
		config.MaxBytes, config.Discard = s.config.MaxBytes, jetstream.DiscardNew
	case config.MaxBytes <= 0:
		config.Discard = jetstream.DiscardOld
		config.MaxBytes, err = natsio.EventsShare.MaxBytes(ctx, s.js, config.Replicas)
	}
	return config, err
}
