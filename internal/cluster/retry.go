package cluster

import (
	"context"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/retry"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// retryTimeout is how long a call keeps starting over while the cluster changes under it.
const retryTimeout = 10 * time.Second

var backoff = retry.Backoff{First: time.Millisecond, Max: 128 * time.Millisecond}

// Retry paces the attempts of one call. The zero Retry has made none.
type Retry struct {
	attempts int
	since    time.Time
}

// Again waits before another attempt, longer each time. It fails with the reason for this one if that has gone on
// for too long.
func (r *Retry) Again(ctx context.Context, c Cluster, reason error) error {
	r.attempts++
	if r.attempts == 1 {
		r.since = c.Now()
		return nil
	}
	if c.Now().Sub(r.since) > retryTimeout || c.Pause(ctx, backoff.Pause(r.attempts-2)) != nil {
		return reason
	}
	return nil
}

// Adoption names a batch that is on its way.
type Adoption struct {
	From, To wire.GroupID
	Seq      uint64
}

// AppendAdoptions lists the batches that a group's reply says to wait for.
func AppendAdoptions(list []Adoption, group wire.GroupID, reply *wire.Reply) []Adoption {
	for _, h := range reply.Handoffs {
		list = append(list, Adoption{group, wire.GroupID(h.Target), h.Seq})
	}
	return list
}

// AwaitAdoptions returns once the leaders of their targets have applied all the batches.
func AwaitAdoptions(ctx context.Context, c Cluster, pending []Adoption) error {
	for retry := (Retry{}); len(pending) > 0; {
		calls := make([]Call, len(pending))
		for i, a := range pending {
			read := &wire.Read_AwaitAdoption{AwaitAdoption: &wire.Adoption{From: uint64(a.From), Seq: a.Seq}}
			calls[i] = Call{Group: a.To, Read: &wire.Read{Kind: read}}
		}
		var unmet []Adoption
		var reason error
		for i, reply := range c.Ask(ctx, calls...) {
			a, err := pending[i], Failure(pending[i].To, reply)
			if reply.Refused(wire.Refusal_STALE) {
				// A shard is retired only when all its batches, both ways, have been adopted.
				if view, _ := Refresh(ctx, c, model.Leader); view != nil && (view.IsRetired(a.From) || view.IsRetired(a.To)) {
					continue
				}
			} else if err != nil && !reply.Refused(wire.Refusal_NOT_YET) {
				return err
			}
			if err != nil {
				unmet, reason = append(unmet, a), err
			}
		}
		pending = unmet
		if reason != nil {
			if err := retry.Again(ctx, c, reason); err != nil {
				return err
			}
		}
	}
	return nil
}
