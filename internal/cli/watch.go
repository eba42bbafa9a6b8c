package cli

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/client"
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
	var query client.WatchQuery
	return asQuery(cmd, &reckonv1.WatchRequest{}, &query, func(fleet *client.Fleet, out printer) error {
		return forEach(fleet.Watch(cmd.Context(), query), func(update client.Update) error {
			if out.asTable {
				return printUpdate(cmd.OutOrStdout(), update)
			}
			return printUpdateJSON(cmd.OutOrStdout(), update)
		})
	})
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
		_, err = fmt.Fprintln(w, escapeText(line))
	}
	return err
}
