package salvage

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"strconv"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// source presents the findings as a backup.Source.
type source struct {
	found *findings
	// rows are the vehicles of the fleet that is being listed, by id.
	rows []uint32
}

func (s *source) Fleets(context.Context) (fleets []model.Fleet, _ error) {
	for _, fleet := range s.found.fleets {
		fleets = append(fleets, fleet.Model())
	}
	slices.SortFunc(fleets, func(x, y model.Fleet) int { return cmp.Compare(x.Name, y.Name) })
	return fleets, nil
}

func (s *source) named(name string) *fleetData {
	i := slices.IndexFunc(s.found.fleets, func(f *wire.Fleet) bool { return f.Name == name })
	return s.found.fleet(wire.FleetID(s.found.fleets[i].Id))
}

// ListFences returns them all in one page.
func (s *source) ListFences(_ context.Context, query *reckonv1.ListFencesRequest) (model.FencePage, error) {
	var fences []model.Fence
	for _, fence := range s.named(query.Fleet).fences {
		fences = append(fences, fence.Model())
	}
	slices.SortFunc(fences, func(x, y model.Fence) int { return cmp.Compare(x.Name, y.Name) })
	return model.FencePage{Fences: fences}, nil
}

// ListVehicles serves one listing at a time. Its cursor is the count of vehicles listed so far.
func (s *source) ListVehicles(ctx context.Context, query *reckonv1.ListVehiclesRequest) (page model.Page, _ error) {
	table := &s.named(query.Fleet).vehicles
	first, _ := strconv.Atoi(query.Cursor)
	if first == 0 {
		s.rows = s.rows[:0]
		for row, v := range table.All() {
			if v.isSaved() {
				s.rows = append(s.rows, row)
			}
		}
		slices.SortFunc(s.rows, func(x, y uint32) int { return bytes.Compare(table.ID(x), table.ID(y)) })
	}
	end := min(first+int(query.GetLimit()), len(s.rows))
	page.Vehicles = make([]model.Vehicle, 0, end-first)
	for _, row := range s.rows[first:end] {
		v := table.At(row)
		fix := v.fix.Geo()
		page.Vehicles = append(page.Vehicles, model.Vehicle{
			ID: string(table.ID(row)), Fix: fix, ExpiresAt: fix.Time + int64(v.validFor), Attrs: v.attrs,
		})
	}
	if end < len(s.rows) {
		page.NextCursor = strconv.Itoa(end)
	}
	return page, ctx.Err()
}
