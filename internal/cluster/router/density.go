package router

import (
	"context"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Density implements model.Tracker.
func (r *Router) Density(ctx context.Context, q *reckonv1.DensityRequest) (model.Density, error) {
	box, columns, rows := model.BoxOf(q.GetBbox()), q.GetColumns(), q.GetRows()
	if box == nil {
		return model.Density{}, model.Errorf(model.Invalid, "bbox is missing")
	}
	if err := box.Validate(); err != nil {
		return model.Density{}, model.Errorf(model.Invalid, "bbox: %v", err)
	}
	if columns < 1 || rows < 1 || columns > model.MaxDensityCells/rows {
		return model.Density{}, model.Errorf(model.Invalid,
			"%d columns by %d rows is not between 1 and the limit of %d cells", columns, rows, model.MaxDensityCells)
	}
	when, err := r.resolve(q.GetAt(), nil, nil)
	if err != nil {
		return model.Density{}, err
	}
	density := model.Density{At: when.from, Cells: make([]uint32, columns*rows)}
	err = r.search(ctx, q, func(g *queryAttempt) error {
		query := g.query(when, 0)
		query.Kind = &wire.Query_Density{Density: &wire.Density{Box: wire.BoxOf(*box), Columns: uint32(columns), Rows: uint32(rows)}}
		if err := g.gatherKeys(ctx, g.in.covering(box.Bounds()), query); err != nil {
			return err
		}
		density.Coverage, density.Count = g.coverage, g.answers.Tally(density.Cells)
		return nil
	})
	return density, err
}
