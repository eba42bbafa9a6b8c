package ingest

import (
	"context"
	"slices"

	"github.com/reckon-fleet/reckon/internal/codec/formats"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Sink stores the reports that a [Consumer] has decoded. Every report has a time and has passed its Check.
//
// When it returns nil, the messages are acknowledged and the batch's Rejected are published. To refuse a report, append
// the result of its Reject to them. After an error the sink is called again with the same reports, until it succeeds.
//
// Delivery is at least once, and in order for each subject. Several partitions call the sink at once. It must not change
// the reports, or keep anything of the batch after it returns.
type Sink func(ctx context.Context, fleet string, batch *Batch) error

// Write lets a Sink be passed to [NewConsumer], and is called by the consumer.
func (sink Sink) Write(ctx context.Context, fleet string, batch *Batch) (model.Outcome, error) {
	formats.RejectInvalid(batch)
	// What a failed call has rejected must not be there for the next one.
	attempt := *batch
	attempt.Rejected = slices.Clip(batch.Rejected)
	if len(attempt.Reports) > 0 {
		if err := sink(ctx, fleet, &attempt); err != nil {
			return model.Outcome{}, model.Errorf(model.Unavailable, "%v", err)
		}
	}
	return model.Outcome{Rejected: attempt.Rejected}, nil
}
