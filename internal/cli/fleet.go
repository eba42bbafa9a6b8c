package cli

import (
	"strconv"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

func newFleetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fleet",
		Short: "List fleets, and show, change or delete one",
		Long: `A fleet is a namespace of vehicles, with settings of its own. Its first report creates it, and so does 'set'.

On its own, this command lists the fleets.`,
		Example: `  reckon fleet list
  reckon fleet set ships --ttl 1h --max-speed 30
  reckon fleet delete ships`,
		Args: cobra.NoArgs,
	}
	flags := addClientFlags(cmd)
	list := newFleetList(flags)
	cmd.RunE = list.RunE
	cmd.AddCommand(list, newFleetShow(flags), newFleetSet(flags), newFleetDelete(flags))
	return cmd
}

func newFleetList(flags *clientFlags) *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the fleets and their settings",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			c, err := flags.client()
			if err != nil {
				return err
			}
			fleets, err := c.Fleets(cmd.Context())
			if err != nil {
				return err
			}
			shown := make([]apijson.Fleet, len(fleets))
			for i, fleet := range fleets {
				shown[i] = showSettings(fleet)
			}
			if len(shown) == 0 && !flags.json {
				cmd.PrintErrln("There are no fleets yet. 'reckon load' and 'reckon simulate' each create one.")
				return nil
			}
			return flags.printFleets(cmd, map[string]any{"fleets": shown}, shown...)
		},
	}
}

func newFleetShow(flags *clientFlags) *cobra.Command {
	return &cobra.Command{
		Use:     "show [NAME]",
		Aliases: []string{"get"},
		Short:   "Show a fleet's settings",
		Args:    needs(0, "one fleet's name"),
		RunE: flags.onFleet(func(cmd *cobra.Command, fleet *client.Fleet) error {
			settings, err := fleet.Settings(cmd.Context())
			if err != nil {
				return err
			}
			return flags.printFleets(cmd, showSettings(settings), showSettings(settings))
		}),
	}
}

func newFleetSet(flags *clientFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "set [NAME]",
		Aliases: []string{"create"},
		Short:   "Create a fleet, or change the settings given",
		Example: `  reckon fleet set ships --ttl 1h --max-speed 30
  reckon fleet set phones --drop-jumps`,
		Args: needs(0, "one fleet's name"),
	}
	var change client.Change
	addParsed(cmd, &change.TTL, "ttl", "the longest `duration` for which a fix holds", optionalDuration)
	addParsed(cmd, &change.Reach, "reach", "the most `metres` that a fix is carried by its velocity", optionalNumber)
	addParsed(cmd, &change.Retention, "retention", "the `duration` for which a silent vehicle is kept", optionalDuration)
	addParsed(cmd, &change.MaxSpeed, "max-speed", "reject reports faster than so many `m/s`", optionalNumber)
	addParsed(cmd, &change.MaxSkew, "max-skew", "reject reports more than this `duration` ahead", optionalDuration)
	addParsed(cmd, &change.Index, "index", "the `index`: tpr or bx", optionalText)
	addParsed(cmd, &change.Velocity, "velocity", "the `velocity` to predict by: reported or learned", optionalText)
	dropJumps := cmd.Flags().Bool("drop-jumps", false, "reject a fix that implies more than --max-speed (=false to stop)")
	offer(cmd, "index", model.IndexTPR, model.IndexBx)
	offer(cmd, "velocity", model.VelocityReported, model.VelocityLearned)

	cmd.RunE = flags.onFleet(func(cmd *cobra.Command, fleet *client.Fleet) error {
		if cmd.Flags().Changed("drop-jumps") {
			change.DropJumps = dropJumps
		}
		settings, err := fleet.Configure(cmd.Context(), change)
		if err != nil {
			return err
		}
		return flags.printFleets(cmd, showSettings(settings), showSettings(settings))
	})
	return cmd
}

func newFleetDelete(flags *clientFlags) *cobra.Command {
	return &cobra.Command{
		Use:   "delete NAME",
		Short: "Delete a fleet and all its vehicles",
		// The name is required, so that a RECKON_FLEET left in the environment deletes nothing.
		Args: needs(1, "one fleet's name"),
		RunE: flags.onFleet(func(cmd *cobra.Command, fleet *client.Fleet) error {
			if err := fleet.Drop(cmd.Context()); err != nil {
				return err
			}
			return flags.printDeleted(cmd, "fleet", flags.fleet)
		}),
	}
}

// onFleet makes a RunE that acts on the fleet named by the argument, or else by --fleet.
func (f *clientFlags) onFleet(act func(*cobra.Command, *client.Fleet) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 {
			f.fleet = args[0]
		}
		fleet, err := f.openFleet()
		if err != nil {
			return err
		}
		return act(cmd, fleet)
	}
}

func showSettings(s client.Settings) apijson.Fleet {
	return apijson.ShowFleet(model.Fleet{Name: s.Name, Settings: model.Settings{
		TTL: s.TTL, Reach: s.Reach, Retention: s.Retention, MaxSpeed: s.MaxSpeed, MaxSkew: s.MaxSkew,
		DropJumps: s.DropJumps, Index: s.Index, Velocity: s.Velocity,
	}})
}

func (f *clientFlags) printFleets(cmd *cobra.Command, asJSON any, fleets ...apijson.Fleet) error {
	if f.json {
		return printJSON(cmd.OutOrStdout(), asJSON)
	}
	t := newTable(cmd.OutOrStdout(),
		"FLEET", "TTL", "REACH", "RETENTION", "MAX SPEED", "MAX SKEW", "DROP JUMPS", "INDEX", "VELOCITY")
	for _, s := range fleets {
		t.row(s.Name, s.TTL, decimals(s.Reach, -1)+" m", s.Retention, decimals(s.MaxSpeed, -1)+" m/s", s.MaxSkew,
			strconv.FormatBool(s.DropJumps), s.Index, s.Velocity)
	}
	return t.flush()
}
