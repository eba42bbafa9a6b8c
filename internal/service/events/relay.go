package events

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

const (
	// relayLimit is about how many events one fetch takes from a shard.
	relayLimit = 8192
	// batchLimit is the most events of one fleet in a batch, which is what another fleet's may have to wait for.
	batchLimit = 1024
	// confirmStride is after how many events a vehicle with many more has them confirmed.
	confirmStride = 256
	// rereadEvery is how often a relay asks for all unconfirmed events, not only the new ones, in case a confirmation
	// was lost.
	rereadEvery = time.Second
	// confirmWait and maxConfirmWait bound the pause when the relay already has all that a shard offers.
	confirmWait, maxConfirmWait = 5 * time.Millisecond, 100 * time.Millisecond
)

// Relay carries one shard's events to a store, in three steps: Fetch, Send and Confirm. Each may run beside the others,
// so that a new event waits neither for another vehicle's many nor for the commit that confirms earlier ones.
//
// Each call of Store has at most one event of a vehicle, and follows the call that stored its previous one. So the
// first copies of a vehicle's events are in order, however many relays run at once and wherever they fail.
type Relay struct {
	Cluster cluster.Cluster
	Shard   wire.GroupID
	Store   func(context.Context, []*model.Event) error

	// reread is when the shard's events were last read from the start.
	reread time.Time

	mu sync.Mutex
	// cursor is how far the shard's events have been read.
	cursor uint64
	// waiting has the vehicles with events to send, in the order of their turns. queues has them by serial, with those
	// in the batch that is being sent. queued counts their events.
	waiting []*queue
	queues  map[uint64]*queue
	queued  int
	// stored has, by serial, the last stored event of each vehicle whose events the shard may still offer.
	stored                 map[uint64]uint64
	unconfirmed, confirmed []*wire.Events_Run
}

// queue is one vehicle's events that have been fetched but not stored.
type queue struct {
	fleet, serial uint64
	vehicle       []byte
	events        []model.Event
}

// Forward fetches the shard's oldest events and sends them all. It waits a little if there are none.
func (r *Relay) Forward(ctx context.Context) error {
	err := r.Fetch(ctx)
	for busy := true; busy && err == nil; {
		busy, err = r.Send(ctx)
	}
	return err
}

// Fetch queues the shard's oldest events. It waits a little if there are no new ones.
func (r *Relay) Fetch(ctx context.Context) error {
	began := r.Cluster.Monotonic()
	read := &wire.Read{Kind: &wire.Read_Events{Events: &wire.Unpublished{Limit: relayLimit, After: r.startFetch(began)}}}
	reply := r.Cluster.Ask(ctx, cluster.Call{Group: r.Shard, Read: read})[0]
	if reply.Refused(wire.Refusal_NOT_YET) {
		return nil
	}
	if err := cluster.Failure(r.Shard, reply); err != nil {
		return err
	}
	foundNew, err := r.enqueue(reply)
	if err != nil || foundNew || reply.EventCursor != 0 && !r.isCrowded() {
		return err
	}
	// The shard would answer at once with the same events, so leave it time in proportion to what that costs.
	return r.Cluster.Pause(ctx, min(max(2*r.Cluster.Monotonic().Sub(began), confirmWait), maxConfirmWait))
}

func (r *Relay) isCrowded() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.queued > relayLimit
}

// startFetch forgets the events that the shard has dropped, and returns the cursor to read from.
func (r *Relay) startFetch(now time.Time) uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, run := range r.confirmed {
		if r.stored[run.Serial] == run.Through {
			delete(r.stored, run.Serial)
		}
	}
	r.confirmed = nil
	// Without a cursor the shard offers its oldest events again, so the queues stop growing while the store is slow.
	if now.Sub(r.reread) > rereadEvery || r.queued > relayLimit {
		r.cursor, r.reread = 0, now
	}
	return r.cursor
}

// enqueue adds the events that are neither stored nor queued yet, and reports whether there were any.
func (r *Relay) enqueue(reply *wire.Reply) (foundNew bool, err error) {
	names := map[uint64]string{}
	for _, fleet := range r.Cluster.View().GetConfig().GetFleets() {
		names[fleet.Id] = fleet.Name
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.queues == nil {
		r.queues, r.stored = map[uint64]*queue{}, map[uint64]uint64{}
	}
	for _, run := range reply.Events.Runs {
		q, have := r.queues[run.Serial], r.stored[run.Serial]
		if q != nil {
			have = q.events[len(q.events)-1].Seq
		}
		name := cmp.Or(run.DeletedFleet, names[run.Fleet])
		if name == "" {
			err = errors.New("the events' fleet is not in this router's catalog")
		}
		if name == "" || run.Through <= have {
			continue
		}
		events, err := run.Model(name)
		if err != nil {
			return false, err
		}
		events = slices.DeleteFunc(events, func(e model.Event) bool { return e.Seq <= have })
		if q == nil {
			q = &queue{fleet: run.Fleet, serial: run.Serial, vehicle: run.Vehicle, events: events}
			r.queues[q.serial], r.waiting = q, append(r.waiting, q)
		} else {
			q.events = append(q.events, events...)
		}
		r.queued, foundNew = r.queued+len(events), true
	}
	if foundNew || len(r.queues) > 0 {
		err = nil // the other fleets' events need not wait
	}
	if err == nil {
		r.cursor = reply.EventCursor
	}
	return foundNew, err
}

// Send stores one batch, with the next event of each vehicle whose turn it is, and reports whether there was any. If it
// fails, it drops the queues: another relay may publish those events meanwhile.
func (r *Relay) Send(ctx context.Context) (bool, error) {
	turn, batch := r.nextBatch()
	if len(batch) == 0 {
		return false, nil
	}
	err := r.Store(ctx, batch)
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil {
		clear(r.queues)
		r.waiting, r.queued, r.cursor = nil, 0, 0
		return true, err
	}
	r.queued -= len(turn)
	for _, q := range turn {
		seq := q.events[0].Seq
		q.events = q.events[1:]
		if len(q.events) > 0 {
			r.waiting = append(r.waiting, q)
		} else {
			delete(r.queues, q.serial)
		}
		if len(q.events) == 0 || seq%confirmStride == 0 {
			r.stored[q.serial] = seq
			r.unconfirmed = append(r.unconfirmed, &wire.Events_Run{Fleet: q.fleet, Vehicle: q.vehicle, Serial: q.serial, Through: seq})
		}
	}
	return true, nil
}

// nextBatch takes queues out of waiting, and returns them with the first event of each.
func (r *Relay) nextBatch() (turn []*queue, batch []*model.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	taken := map[uint64]int{}
	r.waiting = slices.DeleteFunc(r.waiting, func(q *queue) bool {
		if taken[q.fleet] == batchLimit {
			return false
		}
		taken[q.fleet]++
		turn = append(turn, q)
		return true
	})
	// Store gets copies, which it may change while Fetch adds to the queues.
	copies, batch := make([]model.Event, len(turn)), make([]*model.Event, len(turn))
	for i, q := range turn {
		copies[i], batch[i] = q.events[0], &copies[i]
	}
	return turn, batch
}

// Confirm has the shard drop the events stored so far, and reports whether there were any. If it fails, they will be
// stored again.
func (r *Relay) Confirm(ctx context.Context) (bool, error) {
	r.mu.Lock()
	runs := slices.Clip(r.unconfirmed[:min(len(r.unconfirmed), relayLimit)])
	r.unconfirmed = r.unconfirmed[len(runs):]
	r.mu.Unlock()
	if len(runs) == 0 {
		return false, nil
	}
	published := &wire.Command_Published{Published: &wire.Events{Runs: runs}}
	_, err := cluster.Do(ctx, r.Cluster, cluster.Call{Group: r.Shard, Command: &wire.Command{Kind: published}})
	r.mu.Lock()
	defer r.mu.Unlock()
	r.confirmed = append(r.confirmed, runs...)
	return true, err
}
