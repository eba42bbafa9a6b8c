package controller

import (
	"fmt"
	"time"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// levelDelay is how long all processes must have been ready for a level before the cluster goes to it. Routers are
// known only by gossip, so it covers one that is restarting, or that a new leader has not heard of yet.
const levelDelay = 10 * time.Second

// levelRaiser raises the cluster's level. There is no way back, since older programs cannot read what follows.
type levelRaiser struct {
	// ready is the level that all processes have allowed since a time.
	ready wire.Level
	since time.Time
}

// plan raises the level in a draft of the catalog if that is due, and describes the change. Otherwise it returns "".
func (r *levelRaiser) plan(c cluster.Cluster, view *cluster.View, draft *wire.Catalog) string {
	ready, _ := cluster.ReadyLevel(c, view)
	if ready != r.ready {
		r.ready, r.since = ready, c.Monotonic()
	}
	// A cluster that is still forming is not being upgraded, and has all features from its first report.
	isForming := view.Config == nil
	if ready <= view.ClusterLevel() || !isForming && c.Monotonic().Sub(r.since) < levelDelay {
		return ""
	}
	draft.Level = uint32(ready)
	return fmt.Sprintf("raised the cluster's level from %d to %d", view.ClusterLevel(), ready)
}
