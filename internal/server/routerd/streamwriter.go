package routerd

import (
	"context"
	"slices"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/cluster/router"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// streamWriter is the cluster as the NATS consumer sees it.
type streamWriter struct {
	service model.Writer
	cluster cluster.Cluster
	router  *router.Router
	// creating is held while a fleet is created.
	creating chan struct{}
}

func newStreamWriter(service model.Writer, c cluster.Cluster) streamWriter {
	return streamWriter{service: service, cluster: c, router: router.New(c), creating: make(chan struct{}, 1)}
}

// ClusterLevel tells the consumer what other routers understand.
func (w streamWriter) ClusterLevel() wire.Level { return w.cluster.View().ClusterLevel() }

// Write creates fleets one at a time. The consumer writes all fleets at once, and of edits that race for the catalog all
// but one must start over.
func (w streamWriter) Write(ctx context.Context, fleet string, batch *model.Batch) (model.Outcome, error) {
	if w.cluster.View().Fleet(fleet) == nil && slices.ContainsFunc(batch.Reports, isValid) {
		select {
		case w.creating <- struct{}{}:
			_ = w.router.EnsureFleet(ctx, fleet) // The write meets the same failure, and accounts for it.
			<-w.creating
		case <-ctx.Done():
			return model.Outcome{}, model.Errorf(model.Unavailable, "the fleet %q is waiting to be created", fleet)
		}
	}
	return w.service.Write(ctx, fleet, batch)
}

func isValid(r model.Report) bool {
	cause, _ := r.Check()
	return cause == ""
}
