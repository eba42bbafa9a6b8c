package main

import (
	"errors"
	"math"
	"os"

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

// plot draws the three rates that all systems have, as an SVG file.
func (r *results) plot(path string) error {
	var panels []*plot.Plot
	for _, measure := range []string{ingestMeasure, withinMeasure, nearestMeasure} {
		panel, err := r.panel(measure)
		if err != nil {
			return err
		}
		panels = append(panels, panel)
	}
	canvas := vgsvg.New(30*vg.Centimeter, 7*vg.Centimeter)
	for i, tile := range plot.Align([][]*plot.Plot{panels}, draw.Tiles{Rows: 1, Cols: len(panels)}, draw.New(canvas))[0] {
		panels[i].Draw(tile)
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = canvas.WriteTo(file)
	return errors.Join(err, file.Close())
}

func (r *results) panel(measure string) (*plot.Plot, error) {
	panel := plot.New()
	panel.Title.Text = measure + ", thousands"
	var names []string
	for _, system := range []string{oneName, apartName, threeName, postgisName, tile38Name, redisName} {
		value, ok := r.values[cell{system, measure}]
		if !ok {
			continue
		}
		bar, err := plotter.NewBarChart(plotter.Values{value / 1e3}, vg.Points(16))
		if err != nil {
			return nil, err
		}
		bar.Horizontal, bar.XMin, bar.LineStyle.Width, bar.Color = true, float64(len(names)), 0, plotutil.Color(2)
		if system == redisName || system == tile38Name || system == postgisName {
			bar.Color = plotutil.Color(3)
		}
		panel.Add(bar)
		panel.X.Max, names = math.Max(panel.X.Max, value/1e3*1.05), append(names, labels[system])
	}
	panel.NominalY(names...)
	return panel, nil
}
