package events

import (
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
	// relayLimit is about how many events one round takes from a shard.
	relayLimit = 8192
	// rereadEvery is how often a relay asks for all unconfirmed events, not only the new ones, in case a confirmation
	// was lost.
	rereadEvery = time.Second
	// confirmWait is the pause when all that a shard offers is only waiting to be confirmed.
	confirmWait = 5 * time.Millisecond
)

// Relay carries one shard's events to a store. Forward and Confirm may run beside each other, so that no event waits
// for the commit that confirms earlier ones.
//
// Each call of Store has at most one event of a vehicle, and follows the call that stored its previous one. So the
// first copies of a vehicle's events are in order, however many relays run at once and wherever they fail.
type Relay struct {
	Cluster cluster.Cluster
	Shard   wire.GroupID
	Store   func(context.Context, []*model.Event) error

	// cursor is how far the shard's events have been read, and reread when they were last read from the start.
	cursor uint64
	reread time.Time
	// stored has, by serial, the last stored event of each vehicle whose events the shard may still offer.
	stored map[uint64]uint64

	mu                     sync.Mutex
	unconfirmed, confirmed []*wire.Events_Run
}

// Forward stores the shard's oldest events. It waits a little if there are none.
func (r *Relay) Forward(ctx context.Context) error {
	r.forgetConfirmed()
	if now := r.Cluster.Monotonic(); now.Sub(r.reread) > rereadEvery {
		r.cursor, r.reread = 0, now
	}
	read := &wire.Read{Kind: &wire.Read_Events{Events: &wire.Unpublished{Limit: relayLimit, After: r.cursor}}}
	reply := r.Cluster.Ask(ctx, cluster.Call{Group: r.Shard, Read: read})[0]
	if reply.Refused(wire.Refusal_NOT_YET) {
		return nil
	}
	if err := cluster.Failure(r.Shard, reply); err != nil {
		return err
	}
	queues, done, err := r.unpack(reply.Events.Runs)
	if err == nil && len(queues) == 0 && reply.EventCursor == 0 {
		return r.Cluster.Pause(ctx, confirmWait)
	}
	for err == nil && len(queues) > 0 {
		batch := make([]*model.Event, len(queues))
		for i, queue := range queues {
			batch[i], queues[i] = &queue[0], queue[1:]
		}
		err = r.Store(ctx, batch)
		queues = slices.DeleteFunc(queues, func(queue []model.Event) bool { return len(queue) == 0 })
	}
	if err != nil {
		return err
	}
	r.cursor = reply.EventCursor
	r.noteStored(done)
	return nil
}

// unpack returns each vehicle's events that are not stored yet, and what confirms them.
func (r *Relay) unpack(runs []*wire.Events_Run) (queues [][]model.Event, done []*wire.Events_Run, err error) {
	names := map[uint64]string{}
	for _, fleet := range r.Cluster.View().GetConfig().GetFleets() {
		names[fleet.Id] = fleet.Name
	}
	for _, run := range runs {
		name, known := names[run.Fleet]
		if stored := r.stored[run.Serial]; !known {
			err = errors.New("the events' fleet is not in this router's catalog")
		} else if run.Through > stored {
			events, err := run.Model(name)
			if err != nil {
				return nil, nil, err
			}
			queues = append(queues, slices.DeleteFunc(events, func(e model.Event) bool { return e.Seq <= stored }))
			done = append(done, &wire.Events_Run{Fleet: run.Fleet, Vehicle: run.Vehicle, Serial: run.Serial, Through: run.Through})
		}
	}
	if len(queues) > 0 {
		err = nil // the other fleets' events need not wait
	}
	return queues, done, err
}

func (r *Relay) noteStored(runs []*wire.Events_Run) {
	if r.stored == nil {
		r.stored = map[uint64]uint64{}
	}
	for _, run := range runs {
		r.stored[run.Serial] = run.Through
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.unconfirmed = append(r.unconfirmed, runs...)
}

func (r *Relay) forgetConfirmed() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, run := range r.confirmed {
		if r.stored[run.Serial] == run.Through {
			delete(r.stored, run.Serial)
		}
	}
	r.confirmed = nil
}

// Confirm has the shard drop the events stored so far, and reports whether there were any. If it fails, Forward will
// store them again.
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
