// Package handoff does the work that a group's leader owes its state machine: it carries released batches to their
// targets, tells the directories, has the batches forgotten, and sends away vehicles that a shard should not keep.
//
// Every step reads what to do from the replicated state and is safe to repeat, so a new leader simply starts.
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

// Linger is how long leaving copies stay after their adoption. A query that reads the target before the adoption
// and the source after the copies are gone has to start over, so forgetting at once would starve queries.
const Linger = 5 * briefLinger

// briefLinger is Linger while the map changes, since that cannot end before the copies are gone, and splits come one
// at a time.
const briefLinger = 300 * time.Millisecond

var errNoConfig = errors.New("the catalog has not been read yet")

// Driver carries batches from one group to another. Deliver and Retire may run beside each other.
type Driver struct {
	Cluster  cluster.Cluster
	From, To wire.GroupID
	// ReadLocal reads the replica of From that the lane works for. Asked through the cluster, a deposed leader might say that
	// there are no batches, and the lane would rest with them undelivered.
	ReadLocal func(context.Context, *wire.Read) *wire.Reply

	delivered uint64
}

// Deliver has the target adopt the next batches, and reports whether there were any.
func (l *Driver) Deliver(ctx context.Context) (bool, error) {
	batches, _, err := l.outbox(ctx, l.delivered)
	if err != nil || len(batches) == 0 {
		return false, err
	}
	adopt := &wire.Command_Adopt{Adopt: &wire.Adopt{From: uint64(l.From), Batches: batches}}
	if _, err := cluster.Do(ctx, l.Cluster, cluster.Call{Group: l.To, Command: &wire.Command{Kind: adopt}}); err != nil {
		return false, err
	}
	l.delivered = last(batches)
	return true, nil
}

// Finish sees the batches released so far through to their end, and reports whether there were any.
func (l *Driver) Finish(ctx context.Context) (bool, error) {
	pages, err := l.relocateAll(ctx)
	if err != nil || len(pages) == 0 {
		return false, err
	}
	if err := l.linger(ctx); err != nil {
		return false, err
	}
	for _, through := range pages {
		forget := &wire.Command_Forget{Forget: &wire.Forget{Target: uint64(l.To), Through: through}}
		if _, err := cluster.Do(ctx, l.Cluster, cluster.Call{Group: l.From, Command: &wire.Command{Kind: forget}}); err != nil {
			return false, err
		}
	}
	return true, nil
}

func (l *Driver) linger(ctx context.Context) error {
	for range Linger / briefLinger {
		err := l.Cluster.Pause(ctx, briefLinger)
		if err != nil || l.Cluster.View().GetConfig().GetMap().GetMove() != nil {
			return err
		}
	}
	return nil
}

// relocateAll goes through the outbox page by page, and returns the number of each page's last batch.
func (l *Driver) relocateAll(ctx context.Context) (pages []uint64, err error) {
	for after, more := uint64(0), true; more; pages = append(pages, after) {
		var batches []*wire.Batch
		batches, more, err = l.outbox(ctx, after)
		if err != nil || len(batches) == 0 {
			return pages, err
		}
		if err := l.relocate(ctx, batches); err != nil {
			return nil, err
		}
		after = last(batches)
	}
	return pages, nil
}

// relocate waits until batches are adopted, and then tells the directories if they went from shard to shard.
func (l *Driver) relocate(ctx context.Context, batches []*wire.Batch) error {
	if err := cluster.AwaitAdoptions(ctx, l.Cluster, []cluster.Adoption{{From: l.From, To: l.To, Seq: last(batches)}}); err != nil {
		return err
	}
	if l.From.Kind() != l.To.Kind() {
		return nil
	}
	config := l.Cluster.View().Config
	if config == nil {
		return errNoConfig
	}
	var calls []cluster.Call
	news := raftfsm.Relocations(config, uint64(l.To), batches)
	for _, directory := range slices.Sorted(maps.Keys(news)) {
		for _, r := range news[directory] {
			calls = append(calls, cluster.Call{Group: wire.GroupID(directory), Command: &wire.Command{Kind: &wire.Command_Relocate{Relocate: r}}})
		}
	}
	_, err := cluster.Do(ctx, l.Cluster, calls...)
	return err
}

func (l *Driver) outbox(ctx context.Context, after uint64) (batches []*wire.Batch, more bool, err error) {
	read := &wire.Read{Kind: &wire.Read_Outbox{Outbox: &wire.Outbox{Target: uint64(l.To), After: after}}}
	reply := l.ReadLocal(ctx, read)
	return reply.Batches, reply.More, cluster.Failure(l.From, reply)
}

func last(batches []*wire.Batch) uint64 { return batches[len(batches)-1].Seq }
