package routerd

import (
	"context"

	"github.com/reckon-fleet/reckon/internal/api/admission/resources"
	"github.com/reckon-fleet/reckon/internal/codec/formats"
	"github.com/reckon-fleet/reckon/internal/model"
)

// budgetedWriter has the NATS consumer decode within the budget that HTTP and gRPC use. It embeds the writer because the
// consumer looks for all these methods on one value.
type budgetedWriter struct {
	streamWriter
	budgets *resources.Budgets
}

// ClaimMemory begins the claim of one message.
func (w budgetedWriter) ClaimMemory(fleet string) formats.Claim {
	return new(w.budgets.Claim(resources.HTTP, fleet, false)) // It reads no body, so the protocol is of no account.
}

// Write makes sure that a quiet fleet is known as such, even if it uses nothing but NATS.
func (w budgetedWriter) Write(ctx context.Context, fleet string, batch *model.Batch) (model.Outcome, error) {
	w.budgets.NoteCall(fleet)
	return w.streamWriter.Write(ctx, fleet, batch)
}
