package cli

import (
	"github.com/spf13/cobra"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
)

func newNearestCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "nearest",
		Short: "List the vehicles nearest to a point or to a vehicle",
		Long: `List the vehicles nearest to --lat and --lon, or to --vehicle: now or later (--at).

With --from and --to it prints a timeline: one line for each stretch of time with the same nearest vehicles.`,
		Example: `  reckon nearest --lat 52.52 --lon 13.40 -k 3 --where status=free
  reckon nearest --vehicle truck-0000007 --at +90s --max-distance 2000
  reckon nearest --lat 52.52 --lon 13.40 -k 1 --to +5m`,
		Args: cobra.NoArgs,
	}
	var query client.NearestQuery
	return asQuery(cmd, &reckonv1.NearestRequest{}, &query, func(fleet *client.Fleet, out printer) error {
		if cmd.Flags().Changed("k") && query.K < 1 {
			return usage.Errorf("-k must be at least 1, not %d", query.K)
		}
		answer, err := fleet.Nearest(cmd.Context(), query)
		if err != nil {
			return err
		}
		return out.neighbours(answer)
	})
}
