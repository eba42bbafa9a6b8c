package cli

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

func newFenceCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fence",
		Short: "Set, list and delete fences, and read their events",
		Long: `A fence is an area that makes an event when a vehicle enters, leaves, lingers or is about to arrive.

On its own, this command lists the fences.`,
		Example: `  reckon fence set depot --lat 52.52 --lon 13.40 --radius 300 --dwell 5m --warn 2m
  reckon fence import districts.geojson
  reckon fence events --follow`,
		Args: cobra.NoArgs,
	}
	flags := addClientFlags(cmd)
	list := &cobra.Command{Use: "list", Short: "List the fences", Args: cobra.NoArgs, RunE: flags.inFleet(flags.listFences)}
	cmd.RunE = list.RunE
	cmd.AddCommand(list, newFenceSet(flags), newFenceImport(flags), newFenceEvents(flags),
		&cobra.Command{
			Use: "show NAME", Aliases: []string{"get"}, Short: "Show a fence", Args: needs(1, "one fence's name"),
			RunE: flags.inFleet(flags.showFence),
		},
		&cobra.Command{
			Use: "delete NAME", Short: "Delete a fence", Args: needs(1, "one fence's name"),
			RunE: flags.inFleet(func(cmd *cobra.Command, fleet *client.Fleet, args []string) error {
				return fleet.DeleteFence(cmd.Context(), args[0])
			}),
		})
	return cmd
}

// inFleet makes a command's RunE, which works on --fleet.
func (f *clientFlags) inFleet(run func(*cobra.Command, *client.Fleet, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		fleet, err := f.openFleet()
		if err != nil {
			return err
		}
		return run(cmd, fleet, args)
	}
}

func (f *clientFlags) listFences(cmd *cobra.Command, fleet *client.Fleet, _ []string) error {
	fences, err := fleet.Fences(cmd.Context())
	if err != nil {
		return err
	}
	if len(fences) == 0 && !f.json {
		cmd.PrintErrln("The fleet has no fences. 'reckon fence set' and 'reckon fence import' add some.")
		return nil
	}
	return f.printFences(cmd, map[string]any{"fences": append([]client.Fence{}, fences...)}, fences...)
}

func (f *clientFlags) showFence(cmd *cobra.Command, fleet *client.Fleet, args []string) error {
	fence, err := fleet.Fence(cmd.Context(), args[0])
	if err != nil {
		return err
	}
	return f.printFences(cmd, fence, fence)
}

func (f *clientFlags) printFences(cmd *cobra.Command, forScripts any, fences ...client.Fence) error {
	if f.json {
		return printJSON(cmd.OutOrStdout(), forScripts)
	}
	span := func(d time.Duration) string {
		if d == 0 {
			return "-"
		}
		return apijson.Duration(d)
	}
	t := newTable(cmd.OutOrStdout(), "FENCE", "AREA", "HOLD", "DWELL", "WARN", "WHERE")
	for _, fence := range fences {
		where := []byte("-")
		if len(fence.Where) > 0 {
			where, _ = json.Marshal(fence.Where) // it came as JSON
		}
		t.row(fence.Name, describeArea(fence.Area), span(fence.Hold), span(fence.Dwell), span(fence.Warn), string(where))
	}
	return t.flush()
}

func describeArea(area client.Area) string {
	text, _ := area.MarshalJSON() // it came as JSON
	switch a, _ := apijson.Text("area", string(text)).Area(); {
	case a.Box != nil:
		return fmt.Sprintf("box %v,%v,%v,%v", a.Box.West, a.Box.South, a.Box.East, a.Box.North)
	case a.Circle != nil:
		return fmt.Sprintf("%v m around %v,%v", a.Circle.Radius, a.Circle.Center.Lat, a.Circle.Center.Lon)
	default:
		return counted(len(a.Polygon), "polygon")
	}
}

// addFenceRules adds the flags for what a fence has besides its name and area.
func addFenceRules(cmd *cobra.Command) *client.Fence {
	rules := &client.Fence{Where: client.Where{}}
	addDuration := func(into *time.Duration, name, help string) {
		addValueFlag(cmd, name, help, func(v apijson.Value) (err error) { *into, err = v.Duration(); return })
	}
	cmd.Flags().Var(whereFlag(rules.Where), "where", "a `filter` on the vehicles that it sees: kind=van, 'speed>5', or JSON")
	addDuration(&rules.Hold, "hold", "`time` for which fixes must show a change of side")
	addDuration(&rules.Dwell, "dwell", "`time` inside after which a dwell event fires")
	addDuration(&rules.Warn, "warn", "`time` before a predicted entry at which an approach event fires")
	return rules
}

func newFenceSet(flags *clientFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "set NAME",
		Aliases: []string{"put", "add"},
		Short:   "Add or replace a fence",
		Long:    "Add or replace a fence. Give its area as --bbox, as --radius around --lat and --lon, or as --area.",
		Example: `  reckon fence set depot --lat 52.52 --lon 13.40 --radius 300 --warn 2m
  reckon fence set centre --area centre.geojson --where kind=truck --hold 30s`,
		Args: needs(1, "one fence's name"),
	}
	areas, fence := &placeFlags{}, addFenceRules(cmd)
	areas.addArea(cmd)
	cmd.Flags().Lookup("vehicle").Hidden = true // the server says why a fence cannot have one
	cmd.RunE = flags.inFleet(func(cmd *cobra.Command, fleet *client.Fleet, args []string) (err error) {
		fence.Area, err = areas.area(cmd)
		if err != nil {
			return usage.Wrap(err)
		}
		fence.Name = args[0]
		if err := fleet.PutFences(cmd.Context(), *fence); err != nil {
			return err
		}
		return flags.showFence(cmd, fleet, args)
	})
	return cmd
}

func newFenceImport(flags *clientFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Add or replace the fences in a GeoJSON FeatureCollection",
		Long: `Add or replace a fence for each feature of a GeoJSON FeatureCollection, named by its id or name.

A feature's properties may hold where, hold, dwell and warn; the flags apply where they do not. A Point needs the
property radius, in metres. The output of 'reckon fence list --json' can be imported too.`,
		Example: "  reckon fence import districts.geojson --dwell 10m",
		Args:    needs(1, "one file, or - for standard input"),
	}
	rules := addFenceRules(cmd)
	cmd.RunE = flags.inFleet(func(cmd *cobra.Command, fleet *client.Fleet, args []string) error {
		fences, err := readFences(cmd, args[0], *rules)
		if err != nil {
			return usage.Wrap(err)
		}
		if err := fleet.PutFences(cmd.Context(), fences...); err != nil {
			return err
		}
		if flags.json {
			return printJSON(cmd.OutOrStdout(), map[string]int{"count": len(fences)})
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "Imported %s.\n", counted(len(fences), "fence"))
		return err
	})
	return cmd
}

func readFences(cmd *cobra.Command, source string, rules client.Fence) ([]client.Fence, error) {
	text, err := readSource(cmd, source)
	if err != nil {
		return nil, err
	}
	value, err := apijson.Parse(source, text)
	if err != nil {
		return nil, err
	}
	read, err := value.Fences(model.Fence{Hold: rules.Hold, Dwell: rules.Dwell, Warn: rules.Warn})
	if err != nil {
		return nil, err
	}
	fences := make([]client.Fence, len(read))
	for i, f := range read {
		fences[i] = client.Fence{
			Name: f.Name, Area: client.GeoJSON(apijson.AppendArea(nil, f.Area)),
			Where: rules.Where, Hold: f.Hold, Dwell: f.Dwell, Warn: f.Warn,
		}
		if len(f.Where) > 0 {
			fences[i].Where = client.Where{}
			if err := whereFlag(fences[i].Where).add(f.Where); err != nil {
				return nil, err
			}
		}
	}
	return fences, nil
}
