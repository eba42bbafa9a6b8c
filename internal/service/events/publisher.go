package events

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/nats-io/nats.go"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/syncx"
	"github.com/reckon-fleet/reckon/internal/wire"
)

const (
	// Each router's publisher announces itself on this subject, so that they can share out the shards. That only saves
	// work: it does no harm if two take the same shard for a while.
	heartbeatSubject = "reckon.publishers"
	heartbeatEvery   = 500 * time.Millisecond
	heartbeatTimeout = 2 * time.Second

	retryAfter = 200 * time.Millisecond
	// confirmEvery is the least time between two confirmations to a shard, since each costs a commit.
	confirmEvery = 50 * time.Millisecond
)

// Source is a cluster whose view can be waited on.
type Source interface {
	cluster.Cluster
	Changed() <-chan struct{}
	// ClusterID is empty until a node has been found.
	ClusterID() string
}

// A publisher runs a Relay for each shard in one router's share.
type publisher struct {
	stream *Stream
	sender *sender
	source Source
	log    *slog.Logger
	name   string

	others sync.Map // name to when it was last heard
	// failing counts the shards whose relay is failing. Meanwhile the publisher sends no heartbeat, so that others take
	// its shards too.
	failing atomic.Int32
}

// Publish relays this router's share of the shards' events until ctx ends. It outlasts any outage.
func (s *Stream) Publish(ctx context.Context, source Source, log *slog.Logger) error {
	sender, err := newSender(s.conn)
	if err != nil {
		return err
	}
	defer sender.close()
	p := &publisher{stream: s, sender: sender, source: source, log: log, name: rand.Text()}
	subscription, err := s.conn.Subscribe(heartbeatSubject, func(m *nats.Msg) { p.others.Store(string(m.Data), time.Now()) })
	if err != nil {
		return err
	}
	defer func() { _ = subscription.Unsubscribe() }() // it fails only if the connection has closed
	var relays sync.WaitGroup
	defer relays.Wait()
	ticker := time.NewTicker(heartbeatEvery)
	defer ticker.Stop()
	running := map[wire.GroupID]context.CancelFunc{}
	relays.Go(func() { s.maintain(ctx, log) })
	if s.config.ExpiresItself {
		relays.Go(func() { s.keepExpiring(ctx, source.Trusted, log) })
	}
	for {
		changed := source.Changed()
		// A publisher that sees no fence, perhaps because it has not found the cluster, relays nothing. So it sends no
		// heartbeat, by which the others would leave shards to it.
		view := source.View()
		if p.failing.Load() == 0 && hasHadFences(view) && s.conn.IsConnected() {
			_ = s.conn.Publish(heartbeatSubject, []byte(p.name)) // if it is lost, others take these shards too
		}
		share := p.share(view)
		for shard, stop := range running {
			if !slices.Contains(share, shard) {
				stop()
				delete(running, shard)
			}
		}
		for _, shard := range share {
			if running[shard] == nil {
				ctx, stop := context.WithCancel(ctx)
				running[shard] = stop
				relays.Go(func() { p.relay(ctx, shard) })
			}
		}
		select {
		case <-changed:
		case <-ticker.C:
		case <-ctx.Done():
			return nil
		}
	}
}

func hasHadFences(view *cluster.View) bool {
	return view.GetDeletedFencedFleet() ||
		slices.ContainsFunc(view.GetConfig().GetFleets(), func(f *wire.Fleet) bool { return f.FencesRevision > 0 })
}

// share lists this publisher's shards, by rendezvous hashing among the live publishers. It has none if there has never
// been a fence.
func (p *publisher) share(view *cluster.View) (shards []wire.GroupID) {
	if !hasHadFences(view) {
		return nil
	}
	var others []string
	for name, heard := range p.others.Range {
		if time.Since(heard.(time.Time)) < heartbeatTimeout {
			others = append(others, name.(string))
		} else {
			p.others.Delete(name)
		}
	}
	for _, shard := range view.Shards() {
		weight := func(name string) uint64 { return xxhash.Sum64String(name + strconv.FormatUint(uint64(shard), 10)) }
		if !slices.ContainsFunc(others, func(other string) bool { return weight(other) > weight(p.name) }) {
			shards = append(shards, shard)
		}
	}
	return shards
}

func (p *publisher) relay(ctx context.Context, shard wire.GroupID) {
	relay := &Relay{Cluster: p.source, Shard: shard, Store: p.publish}
	var sent syncx.Change
	var confirming sync.WaitGroup
	defer confirming.Wait()
	confirming.Go(func() {
		for ctx.Err() == nil {
			next := sent.Next()
			if busy, _ := relay.Confirm(ctx); busy { // a shard that fails here fails Fetch too, which reports it
				_ = p.source.Pause(ctx, confirmEvery) // the loop's condition sees why it failed
				continue
			}
			await(ctx, next)
		}
	})
	for ctx.Err() == nil {
		fetchAndSend(ctx, relay, &sent)
		p.retryForward(ctx, relay)
		sent.Announce()
	}
}

// fetchAndSend runs a relay's Fetch and Send beside each other until either fails.
func fetchAndSend(ctx context.Context, relay *Relay, sent *syncx.Change) {
	ctx, stop := context.WithCancel(ctx)
	var fetched syncx.Change
	var fetching sync.WaitGroup
	defer fetching.Wait()
	defer stop()
	fetching.Go(func() {
		defer stop()
		for ctx.Err() == nil && relay.Fetch(ctx) == nil {
			fetched.Announce()
		}
	})
	for ctx.Err() == nil {
		next := fetched.Next()
		switch busy, err := relay.Send(ctx); {
		case err != nil:
			return
		case busy:
			sent.Announce()
		default:
			await(ctx, next)
		}
	}
}

func await(ctx context.Context, change <-chan struct{}) {
	select {
	case <-change:
	case <-ctx.Done():
	}
}

// publish stores events in the stream. It puts the cluster's id before each event's, since the NATS server and the
// readers may outlive the cluster, and the next one would use the same ids.
func (p *publisher) publish(ctx context.Context, events []*model.Event) error {
	prefix := p.source.ClusterID()
	if prefix == "" {
		return errors.New("no node has been found")
	}
	for _, e := range events {
		e.ID = prefix + "-" + e.ID
	}
	return p.sender.store(ctx, events)
}

// retryForward calls Forward until it succeeds, making the stream anew if that has gone.
func (p *publisher) retryForward(ctx context.Context, relay *Relay) {
	p.failing.Add(1)
	defer p.failing.Add(-1)
	for warned := time.Now(); p.source.Pause(ctx, retryAfter) == nil; {
		_, err := p.stream.open(ctx)
		if err == nil {
			err = relay.Forward(ctx)
		}
		if err == nil {
			return
		}
		if time.Since(warned) > 30*time.Second && ctx.Err() == nil {
			p.log.Warn("fence events are waiting", "shard", relay.Shard, "error", err)
			warned = time.Now()
		}
	}
}
