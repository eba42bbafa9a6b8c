package cli

import (
	"reflect"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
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
			if len(fleets) == 0 && !flags.json {
				cmd.PrintErrln("There are no fleets yet. 'reckon load' and 'reckon simulate' each create one.")
				return nil
			}
			list := &reckonv1.ListFleetsResponse{}
			for _, fleet := range fleets {
				list.Fleets = append(list.Fleets, fleetMessage(fleet))
			}
			return flags.printFleets(cmd, list, list.Fleets...)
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
			return flags.printFleets(cmd, fleetMessage(settings), fleetMessage(settings))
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
	fields := addRequestFlags(cmd, &reckonv1.Settings{}, &change)
	cmd.RunE = flags.onFleet(func(cmd *cobra.Command, fleet *client.Fleet) error {
		if err := fields.finish(); err != nil {
			return err
		}
		settings, err := fleet.Configure(cmd.Context(), change)
		if err != nil {
			return err
		}
		return flags.printFleets(cmd, fleetMessage(settings), fleetMessage(settings))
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

// fleetMessage converts the client's settings, whose fields are generated with the same names as the model's.
func fleetMessage(s client.Settings) *reckonv1.Fleet {
	fleet := model.Fleet{Name: s.Name}
	for field, value := range reflect.ValueOf(&fleet.Settings).Elem().Fields() {
		value.Set(reflect.ValueOf(s).FieldByName(field.Name))
	}
	return fleet.Message()
}

func (f *clientFlags) printFleets(cmd *cobra.Command, asJSON proto.Message, fleets ...*reckonv1.Fleet) error {
	if f.json {
		return apijson.Message(apijson.To(cmd.OutOrStdout()), asJSON)
	}
	headings := []string{"FLEET"}
	for _, setting := range schema.Settings.Fields {
		headings = append(headings, strings.ToUpper(strings.ReplaceAll(setting.Name, "_", " ")))
	}
	t := newTable(cmd.OutOrStdout(), headings...)
	for _, fleet := range fleets {
		cells := []string{fleet.GetName()}
		for _, setting := range schema.Settings.Fields {
			value := apijson.Spell(setting, fleet.GetSettings().ProtoReflect().Get(setting.Desc))
			cells = append(cells, strings.TrimSpace(value+" "+setting.Spec.GetUnit()))
		}
		t.row(cells...)
	}
	return t.flush()
}
