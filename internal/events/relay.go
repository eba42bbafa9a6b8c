package events

import (
	"context"
	"errors"
	"slices"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// relayLimit is about how many events one round takes from a shard.
const relayLimit = 8192

// Relay takes a shard's oldest events to store, and then has the shard drop them. It waits a little if there are none.
//
// Each call of store has at most one event of a vehicle, and follows the call that stored its previous one. So the
// first copies of a vehicle's events are in order, however many relays run at once and wherever they fail.
func Relay(ctx context.Context, c cluster.Cluster, shard uint64, store func(context.Context, []*model.Event) error) error {
	reply := c.Ask(ctx, cluster.Call{Group: shard, Read: &wire.Read{Kind: &wire.Read_Events{Events: relayLimit}}})[0]
	if reply.Refused(wire.Refusal_NOT_YET) {
		return nil
	}
	if err := cluster.Failure(shard, reply); err != nil {
		return err
	}
	names := map[uint64]string{}
	for _, fleet := range c.View().GetConfig().GetFleets() {
		names[fleet.Id] = fleet.Name
	}
	var queues [][]model.Event
	done := &wire.Events{}
	for _, run := range reply.Events.Runs {
		if name, known := names[run.Fleet]; known {
			queues = append(queues, run.Model(name))
			done.Runs = append(
				done.Runs, &wire.Events_Run{Fleet: run.Fleet, Vehicle: run.Vehicle, Serial: run.Serial, Through: run.Through},
			)
		}
	}
	if len(queues) == 0 {
		return errors.New("the events' fleet is not in this router's catalog")
	}
	for len(queues) > 0 {
		wave := make([]*model.Event, len(queues))
		for i, queue := range queues {
			wave[i], queues[i] = &queue[0], queue[1:]
		}
		if err := store(ctx, wave); err != nil {
			return err
		}
		queues = slices.DeleteFunc(queues, func(queue []model.Event) bool { return len(queue) == 0 })
	}
	_, err := cluster.Do(
		ctx, c, cluster.Call{Group: shard, Command: &wire.Command{Kind: &wire.Command_Published{Published: done}}},
	)
	return err
}
