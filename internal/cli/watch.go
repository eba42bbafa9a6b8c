package cli

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
)

func newWatchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch",
		Short: "Follow who is in an area, or who is nearest",
		Long: `Print who is in an area, or nearest to a centre, and then each change, until interrupted.

With --bbox, --radius or --area it watches that area. With just --lat and --lon, or --vehicle, it watches the nearest.`,
		Example: `  reckon watch --lat 52.52 --lon 13.40 --radius 500
  reckon watch --vehicle truck-0000007 -k 3 --ahead 1m --json`,
		Args: cobra.NoArgs,
	}
	flags := &queryFlags{clientFlags: addClientFlags(cmd)}
	flags.addConsistency(cmd)
	flags.addFilter(cmd)
	areas := addAreaFlags(cmd, flags)
	var query client.WatchQuery
	cmd.Flags().IntVarP(&query.K, "k", "k", 0, "the `number` of nearest vehicles (default 10)")
	addParsed(cmd, &query.MaxDistance, "max-distance", "look no farther than so many `metres`", optionalNumber)
	addParsed(cmd, &query.Ahead, "ahead", "look this much `time` beyond the present", apijson.Value.Duration)

	cmd.RunE = flags.inFleet(func(cmd *cobra.Command, fleet *client.Fleet, _ []string) (err error) {
		query.Where, query.Consistency, query.AllowPartial = flags.where, client.Consistency(flags.consistency), flags.allowPartial
		if areas.box != nil || areas.source != "" || flags.circle.Radius != nil {
			query.Area, err = areas.area(cmd)
		} else {
			center, centerErr := flags.circle.Center("--")
			query.Center, query.Vehicle, err = client.Point(center), flags.circle.Vehicle, centerErr
		}
		if err != nil {
			return usage.Wrap(err)
		}
		return forEach(fleet.Watch(cmd.Context(), query), func(update client.Update) error {
			if flags.json {
				return printUpdateJSON(cmd.OutOrStdout(), update)
			}
			return printUpdate(cmd.OutOrStdout(), update)
		})
	})
	return cmd
}

func printUpdateJSON(w io.Writer, update client.Update) error {
	if update.Type == "remove" {
		return printJSON(w, map[string]any{"type": update.Type, "vehicles": []any{map[string]string{"id": update.Vehicles[0].ID}}})
	}
	return printJSON(w, update)
}

func printUpdate(w io.Writer, update client.Update) (err error) {
	now, label := time.Now().Format(time.TimeOnly), update.Type
	if label == "snapshot" {
		_, err = fmt.Fprintf(w, "%s  snapshot of %s\n", now, counted(len(update.Vehicles), "vehicle"))
		label = "have"
	}
	for _, region := range update.Missing {
		_, err = fmt.Fprintf(w, "%s  missing  %v\n", now, region)
	}
	for _, v := range update.Vehicles {
		line := fmt.Sprintf("%s  %-7s  %s", now, label, v.ID)
		if update.Type != "remove" {
			line += fmt.Sprintf("  %.5f,%.5f  %.1f m/s  %.0f°", v.Lat, v.Lon, v.Speed, v.Heading)
		}
		if v.Distance > 0 {
			line += fmt.Sprintf("  %.0f m away", v.Distance)
		}
		_, err = fmt.Fprintln(w, inert(line))
	}
	return err
}
