package router

import (
	"context"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Density implements model.Service.
func (r *Router) Density(ctx context.Context, q model.DensityQuery) (model.Density, error) {
	if err := q.Box.Validate(); err != nil {
		return model.Density{}, model.Errorf(model.Invalid, "bbox: %v", err)
	}
	if q.Columns < 1 || q.Rows < 1 || q.Columns > model.MaxDensityCells/q.Rows {
		return model.Density{}, model.Errorf(model.Invalid,
			"%d columns by %d rows is not between 1 and the limit of %d cells", q.Columns, q.Rows, model.MaxDensityCells)
	}
	when, err := r.resolve(q.At, model.Moment{}, model.Moment{})
	if err != nil {
		return model.Density{}, err
	}
	density := model.Density{At: when.from, Cells: make([]uint32, q.Columns*q.Rows)}
	err = r.search(ctx, q.Scope, func(g *queryAttempt) error {
		query := g.in.query(q.Where, when, 0)
		query.Kind = &wire.Query_Density{Density: &wire.Density{Box: wire.BoxOf(q.Box), Columns: uint32(q.Columns), Rows: uint32(q.Rows)}}
		if err := g.gather(ctx, g.in.covering(q.Box.Bounds()), query); err != nil {
			return err
		}
		density.Coverage, density.Count = g.coverage, g.answers.Tally(density.Cells)
		return nil
	})
	return density, err
}
