package simulation

import (
	"context"

	"github.com/reckon-fleet/reckon/internal/cluster/handoff"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/service/events"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// stream stands for JetStream. It keeps the first copy of each event.
type stream struct {
	*world
	events []model.Event
	byID   map[string]model.Event
}

func (w *world) newStream() *stream { return &stream{world: w, byID: map[string]model.Event{}} }

// store takes a wave's events in any order, and may fail after some.
func (s *stream) store(_ context.Context, wave []*model.Event) error {
	s.sleep(s.delay())
	for _, i := range s.rand.Perm(len(wave)) {
		if s.chance(s.faults.lost) {
			return model.Errorf(model.Unavailable, "NATS is away")
		}
		e := *wave[i]
		if first, repeated := s.byID[e.ID]; !repeated {
			s.byID[e.ID], s.events = e, append(s.events, e)
			s.count(string(e.Type) + " events")
		} else if first != e {
			s.fail("two events have one id: %+v and %+v", first, e)
		}
	}
	return nil
}

// publisher relays the events of one shard after another, as a router does, until it is killed.
func (s *stream) publisher() *task {
	p := s.newProcess()
	return s.spawn(func() {
		relays := map[wire.GroupID]*events.Relay{}
		for ; ; s.sleep(s.upTo(s.pollInterval / 2)) {
			shards := p.view.Shards()
			shard := shards[s.rand.IntN(len(shards))]
			if relays[shard] == nil {
				relays[shard] = &events.Relay{Cluster: p, Shard: shard, Store: s.store}
			}
			err := relays[shard].Forward(ctx)
			if err == nil && s.rand.IntN(3) > 0 { // confirmations lag behind
				_, err = relays[shard].Confirm(ctx)
			}
			if err != nil {
				p.view = s.latest
			}
		}
	})
}

// drain fires the timers that are due, and publishes all that waits.
func (s *stream) drain() {
	for busy := true; busy; {
		busy = false
		s.await("handoffs to be adopted", func() bool { return len(s.owners.batches) == 0 })
		p, handoffs := s.newProcess(), s.counts["handoffs"]
		for _, shard := range p.view.Shards() {
			worked, err := handoff.Maintain(ctx, p, shard, true)
			if s.group(shard).status().Backlog > 0 {
				relay := &events.Relay{Cluster: p, Shard: shard, Store: s.store}
				worked, err = true, relay.Forward(ctx)
				if err == nil {
					_, err = relay.Confirm(ctx)
				}
			}
			busy = busy || worked || err != nil
		}
		busy = busy || s.counts["handoffs"] > handoffs || p.view != s.latest
	}
}
