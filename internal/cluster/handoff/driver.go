// Package handoff moves vehicles between groups. A state machine can only release a vehicle into its outbox, since it
// cannot call another group. A [Driver] on the group's leader does the rest: it has the target adopt the batch, the
// directories relocate its vehicles, and the source forget it. [Maintain] has a shard release the vehicles that it
// should not keep, and fire its timers.
//
// Every step reads what to do from the replicated state and is safe to repeat, so a new leader needs nothing from the
// old one.
package handoff

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

// Linger is how long leaving copies are kept after their adoption. A query has to start over if it reads the target
// before the adoption and the source after the copies are gone, so dropping them at once would starve queries.
const Linger = 5 * briefLinger

// briefLinger replaces Linger during a split or a merge, which cannot end before the copies are gone and holds up the
// next one.
const briefLinger = 300 * time.Millisecond

var errNoConfig = errors.New("the catalog has not been read yet")

// Driver completes the handoffs from one group to another. Its owner calls Deliver and Finish in a loop each,
// concurrently, so that the wait in Finish delays no adoption.
type Driver struct {
	Cluster  cluster.Cluster
	From, To wire.GroupID
	// ReadLocal reads this node's own replica of From. A read through the cluster could reach a deposed leader and find
	// no batches, and the driver would then go idle with some undelivered.
	ReadLocal func(context.Context, *wire.Read) *wire.Reply

	delivered uint64 // the last batch that this driver has had adopted
}

// Deliver has the target adopt the next batches, and reports whether there were any.
func (d *Driver) Deliver(ctx context.Context) (bool, error) {
	batches, _, err := d.outbox(ctx, d.delivered)
	if err != nil || len(batches) == 0 {
		return false, err
	}
	adopt := &wire.Command_Adopt{Adopt: &wire.Adopt{From: uint64(d.From), Batches: batches}}
	if _, err := cluster.Do(ctx, d.Cluster, cluster.Call{Group: d.To, Command: &wire.Command{Kind: adopt}}); err != nil {
		return false, err
	}
	d.delivered = last(batches)
	return true, nil
}

// Finish completes the handoffs of the batches released so far: once they are adopted it relocates their vehicles,
// waits for Linger, and has the source forget them. It reports whether there were any.
func (d *Driver) Finish(ctx context.Context) (bool, error) {
	pages, err := d.relocateAll(ctx)
	if err != nil || len(pages) == 0 {
		return false, err
	}
	if err := d.linger(ctx); err != nil {
		return false, err
	}
	for _, through := range pages {
		forget := &wire.Command_Forget{Forget: &wire.Forget{Target: uint64(d.To), Through: through}}
		if _, err := cluster.Do(ctx, d.Cluster, cluster.Call{Group: d.From, Command: &wire.Command{Kind: forget}}); err != nil {
			return false, err
		}
	}
	return true, nil
}

func (d *Driver) linger(ctx context.Context) error {
	for range Linger / briefLinger {
		err := d.Cluster.Pause(ctx, briefLinger)
		if err != nil || d.Cluster.View().GetConfig().GetMap().GetMove() != nil {
			return err
		}
	}
	return nil
}

// relocateAll goes through the outbox page by page, and returns the number of each page's last batch.
func (d *Driver) relocateAll(ctx context.Context) (pages []uint64, err error) {
	for after, more := uint64(0), true; more; pages = append(pages, after) {
		var batches []*wire.Batch
		batches, more, err = d.outbox(ctx, after)
		if err != nil || len(batches) == 0 {
			return pages, err
		}
		if err := d.relocate(ctx, batches); err != nil {
			return nil, err
		}
		after = last(batches)
	}
	return pages, nil
}

// relocate waits until batches are adopted, and then tells the directories if they went from shard to shard.
func (d *Driver) relocate(ctx context.Context, batches []*wire.Batch) error {
	adoption := cluster.Adoption{From: d.From, To: d.To, Seq: last(batches)}
	if err := cluster.AwaitAdoptions(ctx, d.Cluster, []cluster.Adoption{adoption}); err != nil {
		return err
	}
	if d.From.Kind() != d.To.Kind() {
		return nil // a creation or a purge, which the directory takes part in itself
	}
	config := d.Cluster.View().Config
	if config == nil {
		return errNoConfig
	}
	var calls []cluster.Call
	byDirectory := raftfsm.Relocations(config, uint64(d.To), batches)
	for _, directory := range slices.Sorted(maps.Keys(byDirectory)) {
		for _, r := range byDirectory[directory] {
			command := &wire.Command{Kind: &wire.Command_Relocate{Relocate: r}}
			calls = append(calls, cluster.Call{Group: wire.GroupID(directory), Command: command})
		}
	}
	_, err := cluster.Do(ctx, d.Cluster, calls...)
	return err
}

func (d *Driver) outbox(ctx context.Context, after uint64) (batches []*wire.Batch, more bool, err error) {
	read := &wire.Read{Kind: &wire.Read_Outbox{Outbox: &wire.Outbox{Target: uint64(d.To), After: after}}}
	reply := d.ReadLocal(ctx, read)
	return reply.Batches, reply.More, cluster.Failure(d.From, reply)
}

func last(batches []*wire.Batch) uint64 { return batches[len(batches)-1].Seq }
