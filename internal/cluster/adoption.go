package cluster

import (
	"context"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Adoption names a batch of a handoff that its target has yet to adopt.
type Adoption struct {
	From, To wire.GroupID
	Seq      uint64
}

// AppendAdoptions appends the batches that must be adopted before a group's reply may be acknowledged.
func AppendAdoptions(list []Adoption, group wire.GroupID, reply *wire.Reply) []Adoption {
	for _, h := range reply.Handoffs {
		list = append(list, Adoption{group, wire.GroupID(h.Target), h.Seq})
	}
	return list
}

// AwaitAdoptions returns once every batch has been adopted by its target.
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
				// If either shard has been retired, the batch was adopted: a shard is retired only after all of its are.
				view, _ := Refresh(ctx, c, model.Leader)
				if view != nil && (view.IsRetired(a.From) || view.IsRetired(a.To)) {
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
