package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/client"
)

// needs takes one argument, or with least 0 perhaps none, and says what it is.
func needs(least int, what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > 1 {
			return fmt.Errorf("%s takes %s, not %s", cmd.Name(), what, counted(len(args), "argument"))
		}
		return nil
	}
}

func newGetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get ID",
		Short: "Show one vehicle, now or later",
		Example: `  reckon get truck-0000007
  reckon get truck-0000007 --at +5m --json`,
		Args:              needs(1, "one vehicle's id"),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	var query client.GetQuery
	return asQuery(cmd, &reckonv1.GetVehicleRequest{}, &query, func(fleet *client.Fleet, out printer) error {
		query.ID = cmd.Flags().Arg(0)
		vehicle, err := fleet.Get(cmd.Context(), query)
		if err != nil {
			return err
		}
		return out.vehicle(vehicle)
	})
}

func newListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List a fleet's vehicles by id, expired ones too",
		Example: `  reckon list --limit 20
  reckon list --where 'fuel<10' --count-only
  reckon list --all --format geojson > fleet.geojson`,
		Args: cobra.NoArgs,
	}
	var query client.ListQuery
	all := addAllFlag(cmd)
	return asQuery(cmd, &reckonv1.ListVehiclesRequest{}, &query, func(fleet *client.Fleet, out printer) error {
		page, err := fetchPages(*all, &query.Limit, &query.Cursor, func() (client.Page, error) {
			return fleet.List(cmd.Context(), query)
		})
		if err != nil {
			return err
		}
		return out.page(page, query.CountOnly)
	})
}

func newDeleteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "delete ID",
		Short:             "Delete a vehicle",
		Long:              "Delete a vehicle. A newer report brings it back; one no newer than its last does not.",
		Example:           "  reckon delete truck-0000007",
		Args:              needs(1, "one vehicle's id"),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	flags := addClientFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		fleet, err := flags.openFleet()
		if err != nil {
			return err
		}
		if err := fleet.Delete(cmd.Context(), args[0]); err != nil {
			return err
		}
		return flags.printDeleted(cmd, "vehicle", args[0])
	}
	return cmd
}

func (f *clientFlags) printDeleted(cmd *cobra.Command, kind, name string) error {
	if f.json {
		return printJSON(cmd.OutOrStdout(), map[string]string{"deleted": name})
	}
	_, err := fmt.Fprintf(cmd.OutOrStdout(), "Deleted %s %s.\n", kind, escapeText(name))
	return err
}
