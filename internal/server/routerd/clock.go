package routerd

import (
	"context"

	"github.com/reckon-fleet/reckon/internal/algo/clocksync"
	"github.com/reckon-fleet/reckon/internal/cluster/rpc"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/clock"
)

func (s *Server) newClock(config Config) *clock.Clock {
	role := clocksync.Router
	if config.OneClock {
		role = clocksync.Alone
	}
	return clock.New(role, "", s.log)
}

func (s *Server) pollClocks(ctx context.Context) ([]clocksync.Reading, int, bool) {
	return s.peers.PollClocks(ctx, 0)
}

// clockGate holds a new router's calls until it has compared its clock with the nodes'.
type clockGate struct{ peers *rpc.Client }

func (g clockGate) Before(ctx context.Context, _ model.Call) (context.Context, struct{}, error) {
	if err := g.peers.AwaitClock(ctx); err != nil {
		return ctx, struct{}{}, model.Errorf(model.Unavailable, "the router has yet to compare its clock with the nodes'")
	}
	return ctx, struct{}{}, nil
}

func (clockGate) After(_ context.Context, _ model.Call, _ struct{}, result model.Result) error {
	return result.Err
}
