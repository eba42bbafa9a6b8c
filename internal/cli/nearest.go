package cli

import (
	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/model"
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
	flags := addQueryFlags(cmd)
	flags.addFilter(cmd)
	flags.addWindow(cmd)
	flags.addCenter(cmd)
	k := cmd.Flags().IntP("k", "k", model.DefaultK, "the `number` of vehicles")
	var maxDistance *float64
	addParsed(cmd, &maxDistance, "max-distance", "look no farther than so many `metres`", optionalNumber)

	cmd.RunE = flags.run(func(fleet *client.Fleet, out printer) error {
		center, err := flags.circle.Center("--")
		if err != nil {
			return usage.Wrap(err)
		}
		if *k < 1 {
			return usage.Errorf("-k must be at least 1, not %d", *k)
		}
		answer, err := fleet.Nearest(cmd.Context(), client.NearestQuery{
			Center: client.Point(center), Vehicle: flags.circle.Vehicle, K: *k, MaxDistance: maxDistance,
			At: flags.at, From: flags.from, To: flags.to, Where: flags.where,
			Consistency: client.Consistency(flags.consistency), AllowPartial: flags.allowPartial,
		})
		if err != nil {
			return err
		}
		return out.neighbours(answer)
	})
	return cmd
}
