package cli

import (
	"io"

	"github.com/spf13/cobra"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

func newDensityCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "density",
		Short: "Count the vehicles in each cell of a grid",
		Long: `Divide --bbox into --columns by --rows cells, equal in degrees, and count the vehicles in each: now or later (--at).

The table has a line for each cell that holds any, from the south-west. --json prints all cells.`,
		Example: `  reckon density --bbox 13.1,52.3,13.7,52.7 --columns 6 --rows 4
  reckon density --bbox 5,45,15,55 --at +10m --where status=free --json`,
		Args: cobra.NoArgs,
	}
	var query client.DensityQuery
	return asQuery(cmd, &reckonv1.DensityRequest{}, &query, func(fleet *client.Fleet, out printer) error {
		answer, err := fleet.Density(cmd.Context(), query)
		if err != nil {
			return err
		}
		return out.density(answer)
	})
}

func (p printer) density(answer client.Density) (err error) {
	density := model.Density{Count: answer.Count}
	density.Coverage, _, density.At, _ = basisToModel(answer.Basis)
	defer p.warnOfMissing(density.Missing)
	if p.asTable {
		err = printCells(p.cmd.OutOrStdout(), answer)
		p.cmd.PrintErrf("%s at %s.\n", counted(answer.Count, "vehicle"), showTime(density.At))
		return err
	}
	for _, count := range answer.Cells {
		density.Cells = append(density.Cells, uint32(count))
	}
	grid := &reckonv1.DensityRequest{
		Bbox: model.BoxMessage(boxOf(answer.BBox)), Columns: int32(answer.Columns), Rows: int32(answer.Rows),
	}
	return apijson.Density(p.output(), grid, &density)
}

func printCells(w io.Writer, answer client.Density) error {
	if answer.Count == 0 {
		return nil
	}
	box := boxOf(answer.BBox)
	if box.East < box.West { // it crosses the antimeridian
		box.East += 360
	}
	lon := func(column int) string {
		degrees := box.West + (box.East-box.West)*float64(column)/float64(answer.Columns)
		if degrees > 180 {
			degrees -= 360
		}
		return decimals(degrees, 6)
	}
	lat := func(row int) string {
		return decimals(box.South+(box.North-box.South)*float64(row)/float64(answer.Rows), 6)
	}
	t := newTable(w, "WEST", "SOUTH", "EAST", "NORTH", "VEHICLES")
	for i, count := range answer.Cells {
		if row, column := i/answer.Columns, i%answer.Columns; count > 0 {
			t.row(lon(column), lat(row), lon(column+1), lat(row+1), grouped(count))
		}
	}
	return t.flush()
}
