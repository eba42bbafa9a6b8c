package client_test

import (
	"slices"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/client"
)

func TestDensityCountsTheVehiclesThatMatch(t *testing.T) {
	fleet, van := newFleet(t), map[string]any{"kind": "van"}
	if _, err := fleet.Write(t.Context(),
		client.Report{ID: "a", Lat: 0.5, Lon: 179.5, Attrs: van}, client.Report{ID: "b", Lat: 1.5, Lon: -179.5, Attrs: van},
		client.Report{ID: "c", Lat: 1.6, Lon: -179.6, Attrs: van}, client.Report{ID: "d", Lat: 1.5, Lon: 179.5},
	); err != nil {
		t.Fatal(err)
	}
	query := client.DensityQuery{
		BBox: client.Region{179, 0, -179, 2}, Columns: 2, Rows: 2, Where: client.Where{"kind": "van"}, At: client.In(time.Minute),
	}
	got, err := fleet.Density(t.Context(), query)
	if err != nil || got.Count != 3 || got.BBox != query.BBox || !slices.Equal(got.Cells, []int{1, 0, 0, 2}) || got.At.IsZero() {
		t.Errorf("got %+v, %v", got, err)
	}
	got, err = fleet.Density(t.Context(), client.DensityQuery{BBox: query.BBox})
	if err != nil || got.Count != 4 || got.Columns != 64 || got.Rows != 64 || len(got.Cells) != 64*64 {
		t.Errorf("by default: %d vehicles in %d by %d cells, %v", got.Count, got.Columns, got.Rows, err)
	}
	if _, err := fleet.Density(t.Context(), client.DensityQuery{}); client.CodeOf(err) != client.Invalid {
		t.Errorf("without a box: %v", err)
	}
}
