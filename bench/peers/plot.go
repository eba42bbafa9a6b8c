package main

import (
	"cmp"
	"errors"
	"math"
	"os"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

var labels = map[string]string{
	redisName: "Redis", tile38Name: "Tile38", postgisName: "PostGIS",
	threeName: "Reckon, 3 replicas", oneName: "Reckon, 1 replica", apartName: "Reckon, 4 processes",
}

// plot draws the three rates that all systems have, and how work divides among nodes, as an SVG file.
func (r *results) plot(path string) error {
	systems := []string{oneName, apartName, threeName, postgisName, tile38Name, redisName}
	sizes := []string{"9 nodes", "6 nodes", "3 nodes"}
	var errs []error
	panel := func(measure, unit string, scale float64, systems []string) *plot.Plot {
		panel, err := r.panel(measure, scale, systems)
		panel.Title.Text, errs = measure+unit, append(errs, err)
		return panel
	}
	rate := func(measure string) *plot.Plot { return panel(measure, ", thousands", 1e-3, systems) }
	work := func(measure string) *plot.Plot { return panel(measure, "", 1, sizes) }
	panels := [][]*plot.Plot{{rate(ingestMeasure), rate(withinMeasure), rate(nearestMeasure)}}
	if slices.Contains(r.systems, sizes[0]) {
		panels = append(panels, []*plot.Plot{work(meanNodeMeasure), work(busiestNodeMeasure), work(askedMeasure(withinMeasure))})
	}
	if err := errors.Join(errs...); err != nil {
		return err
	}
	canvas := vgsvg.New(30*vg.Centimeter, 6*vg.Centimeter*vg.Length(len(panels)))
	tiles := draw.Tiles{Rows: len(panels), Cols: 3, PadX: vg.Centimeter / 2, PadY: vg.Centimeter / 2}
	for row, canvases := range plot.Align(panels, tiles, draw.New(canvas)) {
		for column, tile := range canvases {
			panels[row][column].Draw(tile)
		}
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = canvas.WriteTo(file)
	return errors.Join(err, file.Close())
}

func (r *results) panel(measure string, scale float64, systems []string) (*plot.Plot, error) {
	panel := plot.New()
	var names []string
	for _, system := range systems {
		value, ok := r.values[cell{system, measure}]
		if !ok {
			continue
		}
		bar, err := plotter.NewBarChart(plotter.Values{value * scale}, vg.Points(16))
		if err != nil {
			return panel, err
		}
		bar.Horizontal, bar.XMin, bar.LineStyle.Width, bar.Color = true, float64(len(names)), 0, plotutil.Color(2)
		if system == redisName || system == tile38Name || system == postgisName {
			bar.Color = plotutil.Color(3)
		}
		panel.Add(bar)
		panel.X.Max, names = math.Max(panel.X.Max, value*scale*1.05), append(names, cmp.Or(labels[system], system))
	}
	if len(names) > 0 {
		panel.NominalY(names...)
	}
	return panel, nil
}
