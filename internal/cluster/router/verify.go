package router

import (
	"context"
	"slices"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// concurrentChecks is how many groups Verify checks at once. Each keeps part of a processor busy on its nodes.
const concurrentChecks = 4

// worstFirst ranks the results of checks.
var worstFirst = []string{model.CheckDiffer, model.CheckIncomplete, model.CheckAgree, model.CheckSingle}

// Verify implements model.Service. Each group's leader makes its check, and acts on a difference.
func (r *Router) Verify(ctx context.Context, _ *reckonv1.VerifyRequest) (*reckonv1.Verification, error) {
	view, err := r.view(ctx, true)
	if err != nil {
		return nil, err
	}
	answer := &reckonv1.Verification{Result: model.CheckSingle}
	for groups := range slices.Chunk(view.Groups, concurrentChecks) {
		var calls []cluster.Call
		for _, group := range groups {
			read := &wire.Read{Kind: &wire.Read_Verify{Verify: true}}
			calls = append(calls, cluster.Call{Group: wire.GroupID(group.Id), Read: read})
		}
		for i, reply := range r.cluster.Ask(ctx, calls...) {
			id, check := calls[i].Group, reply.Check
			if r.cluster.View().IsRetired(id) {
				continue
			}
			if err := cluster.Failure(id, reply); err != nil {
				check = &reckonv1.GroupCheck{Group: id.Name(), Result: model.CheckIncomplete, Problem: err.Error()}
			}
			if check.Rebuilding == "" {
				check.Rebuilding = groups[i].Diverged
			}
			if slices.Index(worstFirst, check.Result) < slices.Index(worstFirst, answer.Result) {
				answer.Result = check.Result
			}
			answer.Groups = append(answer.Groups, check)
		}
	}
	return answer, nil
}
