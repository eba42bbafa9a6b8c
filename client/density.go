package client

import (
	"context"
	"net/http"
)

// DensityQuery counts the vehicles in each cell of a grid. Its other fields are those of a [WithinQuery].
type DensityQuery struct {
	// BBox is divided into cells that are equal in degrees.
	BBox Region
	// Columns and Rows make at most 65,536 cells. Zero means 64.
	Columns, Rows int

	At           Moment
	Where        Where
	Consistency  Consistency
	AllowPartial bool
}

// Density answers a [DensityQuery].
type Density struct {
	// Count is the sum of the cells.
	Count   int    `json:"count"`
	BBox    Region `json:"bbox"`
	Columns int    `json:"columns"`
	Rows    int    `json:"rows"`
	// Cells goes row by row from the south, each from the west.
	Cells []int `json:"cells"`
	Basis
}

// Density counts the vehicles in each cell of a grid.
func (f *Fleet) Density(ctx context.Context, query DensityQuery) (answer Density, err error) {
	err = f.client.call(ctx, http.MethodPost, f.path+"/density", fieldsOf(query), &answer)
	return answer, err
}
