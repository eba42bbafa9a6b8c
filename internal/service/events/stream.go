// Package events moves fence events from the shards into a JetStream stream, and reads them back.
package events

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/semaphore"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/natsio"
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
	// setupTimeout allows for measuring the store, which takes many requests.
	setupTimeout = 30 * time.Second
)

// Config describes the stream.
type Config struct {
	Retention time.Duration
	// ExpiresItself has the router drop old events, by the cluster's trusted time. Otherwise NATS does, by its own clock.
	ExpiresItself bool
	// Replicas is how many NATS servers hold it. Zero leaves it as it is, or makes a new one with 1.
	Replicas int
	// MaxBytes bounds it, if not 0. A full stream then refuses events, which wait in their shards. With 0, a stream
	// that has no bound gets its share of the store, and drops its oldest events when it is full.
	MaxBytes int64
	// Domain is the JetStream domain, if it is not that of the server which is connected to.
	Domain string
}

// Stream is the stream of all fleets' events.
type Stream struct {
	conn   *nats.Conn
	js     jetstream.JetStream
	config Config

	// creating lets one caller at a time create the stream, and reading limits the pages that are read at once.
	creating, reading *semaphore.Weighted
	// catchingUp is the memory for large pages to followers that are behind.
	catchingUp *semaphore.Weighted
	feed       feed
	usage      atomic.Pointer[Usage]
}

// NewStream returns a handle on the stream. It sends nothing yet.
func NewStream(conn *nats.Conn, config Config) (*Stream, error) {
	js, err := natsio.JetStream(conn, config.Domain)
	config.Retention = cmp.Or(config.Retention, DefaultRetention)
	s := &Stream{
		conn: conn, js: js, config: config,
		creating: semaphore.NewWeighted(1), reading: semaphore.NewWeighted(maxReads), catchingUp: semaphore.NewWeighted(catchUpBytes),
	}
	s.feed.stream = s
	s.usage.Store(&Usage{})
	return s, err
}

// open finds the stream, or makes it. Its CachedInfo is from the stream's leader.
func (s *Stream) open(ctx context.Context) (jetstream.Stream, error) {
	stream, err := s.find(ctx)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		stream, err = s.create(ctx)
	}
	if err != nil {
		return nil, unavailable(err)
	}
	if info := stream.CachedInfo(); info.Config.Replicas > 1 && leaderOf(info) == "" {
		return nil, unavailable(errors.New("it has no leader"))
	}
	return stream, nil
}

func (s *Stream) find(ctx context.Context) (jetstream.Stream, error) {
	if !s.conn.IsConnected() {
		return nil, nats.ErrDisconnected
	}
	ctx, cancel := context.WithTimeout(ctx, natsTimeout)
	defer cancel()
	return s.js.Stream(ctx, streamName)
}

func (s *Stream) create(ctx context.Context) (jetstream.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, setupTimeout)
	defer cancel()
	if err := s.creating.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer s.creating.Release(1)
	if stream, err := s.find(ctx); !errors.Is(err, jetstream.ErrStreamNotFound) {
		return stream, err
	}
	config, err := s.configured(ctx, jetstream.StreamConfig{
		Name: streamName, Subjects: []string{subjectPrefix + ">"},
		Description: fmt.Sprint("Reckon's fence events since ", time.Now().UTC().Format(time.RFC3339Nano)),
	})
	if err != nil {
		return nil, err
	}
	stream, err := s.js.CreateStream(ctx, config)
	if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
		return s.find(ctx) // another router was first
	}
	return stream, err
}

// epochOf tells a stream from an earlier one of the same name, by the time in its description. NATS's own time of
// creation can differ between the replicas of a stream and after a restore.
func epochOf(info *jetstream.StreamInfo) uint64 {
	return xxhash.Sum64String(info.Config.Description) >> 32
}

func leaderOf(info *jetstream.StreamInfo) string {
	if info.Cluster == nil {
		return ""
	}
	return info.Cluster.Leader
}

func unavailable(err error) error {
	if err == nil {
		return nil
	}
	return model.Errorf(model.Unavailable, "the event stream in NATS is unavailable: %v", natsio.Explain(err))
}
