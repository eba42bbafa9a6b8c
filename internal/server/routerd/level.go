package routerd

import (
	"cmp"
	"context"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// levelGate refuses a call, or a field of its request, that the schema marks with a higher level than the cluster's.
type levelGate struct{ cluster cluster.Cluster }

func (g levelGate) Before(ctx context.Context, call model.Call) (context.Context, struct{}, error) {
	if checkLevel(call, g.cluster.View().ClusterLevel()) == nil {
		return ctx, struct{}{}, nil
	}
	// This router may not have heard yet that the level has risen.
	view, err := cluster.Refresh(ctx, g.cluster, model.Leader)
	if err == nil {
		err = model.AsInvalid(checkLevel(call, view.ClusterLevel()))
	}
	return ctx, struct{}{}, err
}

func (levelGate) After(_ context.Context, _ model.Call, _ struct{}, result model.Result) error {
	return result.Err
}

func checkLevel(call model.Call, level wire.Level) error {
	if level >= wire.MaxLevel {
		return nil
	}
	return cmp.Or(level.Require(wire.MarkedLevel(call.Schema.Desc), call.Schema.Name), wire.CheckLevel(call.Request, level))
}
