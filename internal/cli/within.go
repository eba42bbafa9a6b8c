package cli

import (
	"bytes"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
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
	flags, paging := addQueryFlags(cmd), addPagingFlags(cmd)
	flags.addFilter(cmd)
	flags.addWindow(cmd)
	areas := addAreaFlags(cmd, flags)
	var areaEnd string
	cmd.Flags().StringVar(&areaEnd, "area-end", "", "the bbox or circle that the `area` has become at --to, in JSON")

	cmd.RunE = flags.run(func(fleet *client.Fleet, out printer) (err error) {
		query := client.WithinQuery{
			At: flags.at, From: flags.from, To: flags.to, Where: flags.where, CountOnly: paging.countOnly,
			Consistency: client.Consistency(flags.consistency), AllowPartial: flags.allowPartial,
		}
		if query.Area, err = areas.area(cmd); err == nil && areaEnd != "" {
			query.AreaEnd, err = loadArea(cmd, "--area-end", areaEnd)
		}
		if err != nil {
			return usage.Wrap(err)
		}
		page, err := paging.fetch(func(limit int, cursor string) (client.Page, error) {
			query.Limit, query.Cursor = limit, cursor
			return fleet.Within(cmd.Context(), query)
		})
		if err != nil {
			return err
		}
		return out.page(page, paging.countOnly)
	})
	return cmd
}

// areaFlags are the three ways to give an area.
type areaFlags struct {
	box    *geo.Box
	circle *apijson.Circle
	source string
}

func addAreaFlags(cmd *cobra.Command, query *queryFlags) *areaFlags {
	f := &areaFlags{circle: &query.circle}
	query.addCenter(cmd)
	addParsed(cmd, &f.circle.Radius, "radius", "radius of the circle, in `metres`", optionalNumber)
	addParsed(cmd, &f.box, "bbox", "a box, as `west,south,east,north`",
		func(v apijson.Value) (*geo.Box, error) { return apijson.Optional(v.Box()) })
	cmd.Flags().StringVar(&f.source, "area", "", "a GeoJSON `file`, - for standard input, or an area in JSON")
	return f
}

func (f *areaFlags) area(cmd *cobra.Command) (client.Area, error) {
	hasBox, hasCircle, hasSource := f.box != nil, *f.circle != apijson.Circle{}, f.source != ""
	switch {
	case hasBox && !hasCircle && !hasSource:
		return simpleArea(model.Area{Box: f.box}), nil
	case hasCircle && !hasBox && !hasSource:
		area, err := f.circle.Area("--")
		return simpleArea(area), err
	case hasSource && !hasBox && !hasCircle:
		return loadArea(cmd, "--area", f.source)
	}
	return client.Area{}, usage.Errorf("give one area: --bbox, or --radius with --lat and --lon or --vehicle, or --area")
}

func simpleArea(area model.Area) client.Area {
	switch {
	case area.Box != nil:
		return client.Box(area.Box.West, area.Box.South, area.Box.East, area.Box.North)
	case area.Vehicle != "":
		return client.Around(area.Vehicle, area.Circle.Radius)
	case area.Circle != nil:
		return client.Circle(client.Point(area.Circle.Center), area.Circle.Radius)
	}
	return client.Area{}
}

func loadArea(cmd *cobra.Command, flag, source string) (client.Area, error) {
	text, err := readSource(cmd, source)
	if err != nil {
		return client.Area{}, usage.Errorf("%s: %w", flag, err)
	}
	value, err := apijson.Parse(flag, text)
	if err != nil {
		return client.Area{}, err
	}
	area, err := value.Area()
	if area.Polygon == nil {
		return simpleArea(area), err
	}
	return client.GeoJSON(bytes.TrimPrefix(text, []byte("\ufeff"))), err
}

// readSource returns the JSON that a flag holds, or that it names by a path or by -.
func readSource(cmd *cobra.Command, source string) ([]byte, error) {
	if strings.HasPrefix(strings.TrimSpace(source), "{") {
		return []byte(source), nil
	}
	reader := cmd.InOrStdin()
	if source != "-" {
		file, err := os.Open(source)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		reader = file
	}
	text, err := io.ReadAll(io.LimitReader(reader, model.MaxBodyBytes+1))
	if len(text) > model.MaxBodyBytes {
		return nil, usage.Errorf("%s is larger than the limit of 32 MiB", source)
	}
	return text, err
}
