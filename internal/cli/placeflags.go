package cli

import (
	"bytes"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// placeFlags say where a command looks: at a centre, or at an area, which can be given in three ways.
type placeFlags struct {
	place apijson.Place
	// source is that of --area.
	source string
}

var placeHelp = map[string]string{
	"lat":     "latitude of the centre, in `degrees`",
	"lon":     "longitude of the centre, in `degrees`",
	"vehicle": "`id` of the vehicle that is the centre",
	"radius":  "radius of the circle, in `metres`",
	"bbox":    "a box, as `west,south,east,north`",
}

func (f *placeFlags) add(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		addValueFlag(cmd, name, placeHelp[name], func(v apijson.Value) error { return apijson.PlaceFields[name](&f.place, v) })
	}
}

func (f *placeFlags) addCenter(cmd *cobra.Command) { f.add(cmd, "lat", "lon", "vehicle") }

func (f *placeFlags) addArea(cmd *cobra.Command) {
	f.addCenter(cmd)
	f.add(cmd, "radius", "bbox")
	cmd.Flags().StringVar(&f.source, "area", "", schema.Of(&reckonv1.WithinRequest{}).Field("area").Spec.GetHelp())
}

func (f *placeFlags) isArea() bool { return f.source != "" || f.place.IsArea() }

func (f *placeFlags) area(cmd *cobra.Command) (client.Area, error) {
	hasBox, hasCircle, hasSource := f.place.Box != nil, f.place.Circle != apijson.Circle{}, f.source != ""
	switch {
	case hasBox && !hasCircle && !hasSource:
		return simpleArea(model.Area{Box: f.place.Box}), nil
	case hasCircle && !hasBox && !hasSource:
		area, err := f.place.Circle.Area("--")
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
