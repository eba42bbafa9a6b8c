package cli

import (
	"github.com/spf13/cobra"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/client"
)

func newWithinCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "within",
		Short: "List the vehicles in an area: now, later, or during a window",
		Long: `List the vehicles in an area: now, later (--at), or at any time in a window (--from and --to).

Give the area as --bbox, as --radius around --lat and --lon or around --vehicle, or as --area.`,
		Example: `  reckon within --bbox 13.35,52.50,13.45,52.55
  reckon within --lat 52.52 --lon 13.40 --radius 500 --at +2m --where status=free
  reckon within --vehicle truck-0000007 --radius 200 --to +5m
  reckon within --area district.geojson --all --format csv > district.csv`,
		Args: cobra.NoArgs,
	}
	var query client.WithinQuery
	all := addAllFlag(cmd)
	return asQuery(cmd, &reckonv1.WithinRequest{}, &query, func(fleet *client.Fleet, out printer) error {
		page, err := fetchPages(*all, &query.Limit, &query.Cursor, func() (client.Page, error) {
			return fleet.Within(cmd.Context(), query)
		})
		if err != nil {
			return err
		}
		return out.page(page, query.CountOnly)
	})
}
