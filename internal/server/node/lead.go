package node

import (
	"context"
	"sync"
	"time"

	"github.com/reckon-fleet/reckon/internal/cluster/controller"
	"github.com/reckon-fleet/reckon/internal/cluster/handoff"
	"github.com/reckon-fleet/reckon/internal/wire"
)

const (
	controlInterval     = 250 * time.Millisecond
	moveInterval        = 50 * time.Millisecond // controlInterval while the map changes
	maintenanceInterval = 100 * time.Millisecond
	purgeInterval       = time.Minute
	retryInterval       = 20 * time.Millisecond
	maxBackoff          = 250 * time.Millisecond
)

// lead does a leader's work until its term ends.
func (r *replica) lead(ctx context.Context) {
	var work sync.WaitGroup
	defer work.Wait()
	work.Go(func() { r.repeat(ctx, "change members", r.changeMembers, r.node.peers.Changed) })
	work.Go(func() { r.repeat(ctx, "transfer leadership", r.transferLeadership, r.node.peers.Changed) })
	if r.node.clock.Await(ctx) != nil {
		return
	}
	work.Go(func() { r.verifyPeriodically(ctx) })
	switch r.id.Kind() {
	case wire.KindCatalog:
		r.control(ctx)
	case wire.KindShard:
		r.machine.KeepIndexes(true)
		defer r.machine.KeepIndexes(false)
		work.Go(func() { r.maintain(ctx) })
		r.startHandoffDrivers(ctx, &work)
	default:
		r.startHandoffDrivers(ctx, &work)
	}
}

// repeat runs a step over and over until ctx ends. After a step that had nothing to do, it waits on a channel from
// next, which it takes before the step so that no wake-up is lost. After a step that failed, it waits the longer the
// longer steps have been failing.
func (r *replica) repeat(
	ctx context.Context, what string, step func(context.Context) (bool, error), next func() <-chan struct{},
) {
	var failingSince time.Time
	for ctx.Err() == nil {
		wake := next()
		busy, err := step(ctx)
		if err == nil {
			failingSince = time.Time{}
		} else {
			if failingSince.IsZero() {
				failingSince = time.Now()
			} else if time.Since(failingSince) > 30*time.Second && ctx.Err() == nil {
				r.node.log.Warn("cannot "+what, "group", r.id.Name(), "error", err)
				failingSince = time.Now()
			}
			wake = after(retryInterval + min(time.Since(failingSince)/4, maxBackoff))()
		}
		if !busy || err != nil {
			select {
			case <-wake:
			case <-ctx.Done():
			}
		}
	}
}

func after(d time.Duration) func() <-chan struct{} {
	return func() <-chan struct{} {
		done := make(chan struct{})
		time.AfterFunc(d, func() { close(done) })
		return done
	}
}

// control runs the controller, on the catalog's leader.
func (r *replica) control(ctx context.Context) {
	c := controller.Controller{Cluster: r.node.peers, Policy: r.node.config.Policy}
	r.repeat(ctx, "plan", func(ctx context.Context) (bool, error) {
		change, err := c.Step(ctx)
		if change != "" {
			r.node.log.Info(change)
		}
		return change != "", err
	}, func() <-chan struct{} {
		if view := r.node.peers.View(); view.Config == nil || view.PendingMap != nil || view.Config.Map.Move != nil {
			return after(moveInterval)()
		}
		return after(controlInterval)()
	})
}

func (r *replica) maintain(ctx context.Context) {
	purged := time.Now()
	r.repeat(ctx, "maintain vehicles", func(ctx context.Context) (bool, error) {
		purge := time.Since(purged) > purgeInterval
		busy, err := handoff.Maintain(ctx, r.node.peers, r.id, purge)
		if purge && !busy && err == nil {
			purged = time.Now()
		}
		return busy, err
	}, after(maintenanceInterval))
}

// startHandoffDrivers starts a driver for each group that this one releases a batch to, and stops it when that group is
// retired. Each has its own goroutines, so that a target which is down holds up no other.
func (r *replica) startHandoffDrivers(ctx context.Context, work *sync.WaitGroup) {
	open := map[wire.GroupID]context.CancelFunc{}
	survey := &wire.Read{Kind: &wire.Read_Survey{Survey: &wire.Survey{}}}
	r.repeat(ctx, "start handoff drivers", func(ctx context.Context) (bool, error) {
		for target, stop := range open {
			if r.node.peers.View().IsRetired(target) {
				stop()
				delete(open, target)
			}
		}
		for _, target := range wire.GroupIDs(r.machine.Read(ctx, survey).Status.Targets) {
			if open[target] == nil {
				ctx, stop := context.WithCancel(ctx)
				open[target] = stop
				driver := &handoff.Driver{Cluster: r.node.peers, From: r.id, To: target, ReadLocal: r.machine.Read}
				work.Go(func() { r.repeat(ctx, "deliver vehicles", driver.Deliver, r.released.Next) })
				work.Go(func() { r.repeat(ctx, "finish handoffs", driver.Finish, r.released.Next) })
			}
		}
		return false, nil
	}, r.released.Next)
}
