package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
)

// report is where experiments put their results.
type report struct {
	out   io.Writer
	plots string
	scale float64
}

// objects scales an experiment's number of objects.
func (r *report) objects(n int) int { return int(float64(n) * r.scale) }

// table starts a table, whose rows then appear as they are measured.
func (r *report) table(columns ...string) {
	fmt.Fprintf(r.out, "\n| %s |\n|---%s|\n", strings.Join(columns, " | "), strings.Repeat("|--:", len(columns)-1))
}

func (r *report) row(name string, values ...float64) {
	for _, v := range values {
		decimals := 0
		if v < 3 {
			decimals = 2
		} else if v < 100 {
			decimals = 1
		}
		name += fmt.Sprintf(" | %.*f", decimals, v)
	}
	fmt.Fprintf(r.out, "| %s |\n", name)
}

type series struct {
	name   string
	values []float64
}

// chart plots node reads against x.
type chart struct {
	file, title, xLabel string
	x                   []float64
	series              []series
}

func (r *report) draw(c chart) error {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = c.title, c.xLabel, "node reads per search"
	p.Legend.Top, p.Legend.Left = true, true
	p.Add(plotter.NewGrid())
	var lines []any
	for _, s := range c.series {
		points := make(plotter.XYs, len(s.values))
		for i, v := range s.values {
			points[i] = plotter.XY{X: c.x[i], Y: v}
		}
		lines = append(lines, s.name, points)
	}
	if err := plotutil.AddLinePoints(p, lines...); err != nil {
		return err
	}
	p.X.Min, p.Y.Min, p.Y.Max = 0, 0, p.Y.Max*1.3 // room for the legend
	if err := os.MkdirAll(r.plots, 0o755); err != nil {
		return err
	}
	return p.Save(18*vg.Centimeter, 10*vg.Centimeter, filepath.Join(r.plots, c.file+".svg"))
}
