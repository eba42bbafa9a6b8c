// Package events moves fence events from the shards into a JetStream stream, and reads them back.
package events

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/model"
)

const (
	streamName = "RECKON_EVENTS"
	// An event's subject is the prefix, its fleet and its type. Names of fences and vehicles are any text, and NATS
	// keeps every distinct subject in memory, so they stay in the body.
	subjectPrefix = "reckon.events."

	// DefaultRetention is how long events are kept unless the operator says otherwise.
	DefaultRetention = 7 * 24 * time.Hour
	// duplicateWindow is how long NATS remembers an event's id. It covers a failover; later repeats are the reader's
	// to drop. Each id costs NATS's garbage collector time, during which events are slow.
	duplicateWindow = 10 * time.Second
	natsTimeout     = 5 * time.Second
)

// Config describes the stream.
type Config struct {
	Retention time.Duration
	// Replicas is how many NATS servers hold it. Zero leaves it as it is, or makes a new one with 1.
	Replicas int
	// MaxBytes bounds it, if not 0. A full stream refuses events, which then wait in their shards.
	MaxBytes int64
}

// Stream is the stream of all fleets' events.
type Stream struct {
	conn   *nats.Conn
	js     jetstream.JetStream
	config Config
}

// NewStream returns a handle on the stream. It sends nothing yet.
func NewStream(conn *nats.Conn, config Config) (*Stream, error) {
	js, err := jetstream.New(conn)
	config.Retention = cmp.Or(config.Retention, DefaultRetention)
	return &Stream{conn, js, config}, err
}

// open finds the stream, or makes it.
func (s *Stream) open(ctx context.Context) (jetstream.Stream, error) {
	if !s.conn.IsConnected() {
		return nil, unavailable(nats.ErrDisconnected)
	}
	ctx, cancel := context.WithTimeout(ctx, natsTimeout)
	defer cancel()
	stream, err := s.js.Stream(ctx, streamName)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		stream, err = s.js.CreateStream(ctx, s.configured(jetstream.StreamConfig{
			Name: streamName, Subjects: []string{subjectPrefix + ">"}, Discard: jetstream.DiscardNew,
			Description: fmt.Sprint("Reckon's fence events since ", time.Now().UTC().Format(time.RFC3339Nano)),
		}))
	}
	return stream, unavailable(err)
}

// epochOf tells a stream from an earlier one of the same name, by the time in its description. NATS's own time of
// creation can differ between the replicas of a stream and after a restore.
func epochOf(info *jetstream.StreamInfo) uint64 {
	return xxhash.Sum64String(info.Config.Description) >> 32
}

// configure gives the stream the limits that were asked for, and leaves the rest as the operator has it.
func (s *Stream) configure(ctx context.Context) error {
	stream, err := s.open(ctx)
	if err != nil {
		return err
	}
	have := stream.CachedInfo().Config
	if want := s.configured(have); want.MaxAge != have.MaxAge || want.MaxBytes != have.MaxBytes || want.Replicas != have.Replicas {
		ctx, cancel := context.WithTimeout(ctx, natsTimeout)
		defer cancel()
		_, err = s.js.UpdateStream(ctx, want)
	}
	return unavailable(err)
}

func (s *Stream) configured(config jetstream.StreamConfig) jetstream.StreamConfig {
	config.MaxAge, config.Duplicates = s.config.Retention, min(duplicateWindow, s.config.Retention)
	config.MaxBytes, config.Replicas = cmp.Or(s.config.MaxBytes, config.MaxBytes), cmp.Or(s.config.Replicas, config.Replicas)
	return config
}

func unavailable(err error) error {
	if err == nil {
		return nil
	}
	return model.Errorf(model.Unavailable, "the event stream in NATS is unavailable: %v", err)
}
