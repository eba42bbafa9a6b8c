package main

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/reckon-fleet/reckon/tpr"
)

// A small run of the TPR-tree paper's main result, with pages and buffer shrunk along with the data.
func TestUpdateTimeBoundsBeatLoadTimeBounds(t *testing.T) {
	for _, data := range []struct {
		name  string
		mover mover
		gain  float64
	}{{"routes", routes(10), 1.5}, {"uniform", uniform, 2.5}} {
		setups := []setup{paged(tpr.Conservative), paged(tpr.LoadTime)}
		for i := range setups {
			setups[i].options.LeafSize, setups[i].options.Fanout, setups[i].pages = 20, 20, 10
		}
		outcomes, err := sigmod(data.mover, 3000).generate().compare(setups...)
		if err != nil {
			t.Fatal(err)
		}
		if reads := means(outcomes); reads[1] < data.gain*reads[0] {
			t.Errorf("%s: %.1f reads against %.1f, want %v times fewer", data.name, reads[0], reads[1], data.gain)
		}
	}
}

func TestMoversReportAtTheUpdateInterval(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for name, m := range map[string]mover{"routes": routes(20), "uniform": uniform} {
		const objects, minutes = 200, 6000
		updates := 0
		for range objects {
			reports := m(rng, minutes)
			updates += len(reports) - 1
			for i, e := range reports[1:] {
				before := reports[i]
				moved := math.Hypot(e.Pos[0]-before.Pos[0], e.Pos[1]-before.Pos[1])
				if e.Time <= before.Time || moved > 3.001*(e.Time-before.Time) || max(e.Pos[0], e.Pos[1]) > side {
					t.Fatalf("%s: %+v follows %+v", name, e, before)
				}
			}
		}
		if interval := float64(objects*minutes) / float64(updates); math.Abs(interval-updateInterval) > 3 {
			t.Errorf("%s: objects report every %.1f minutes, want %d", name, interval, updateInterval)
		}
	}
}

func TestBufferEvictsLeastRecentlyUsedAndPinsRoot(t *testing.T) {
	b := newBuffer(2)
	b.beginSearch()
	for _, page := range []uint32{9, 1, 2, 1, 3, 9, 1, 2} {
		b.touch(page, false)
	}
	if b.misses != 4 {
		t.Errorf("%d misses, want 4: pages 1, 2, 3 and 2 again", b.misses)
	}
}

// Each experiment also checks that the indexes it compares find the same objects.
func TestEveryExperimentRuns(t *testing.T) {
	var out strings.Builder
	r := &report{out: &out, plots: t.TempDir(), scale: 0.003}
	for _, e := range experiments {
		out.Reset()
		if err := e.run(r); err != nil {
			t.Fatalf("%s: %v", e.name, err)
		}
		if text := out.String(); strings.Count(text, "\n|") < 3 || strings.Contains(text, "NaN") {
			t.Errorf("%s printed no proper table:%s", e.name, text)
		}
	}
	for _, name := range []string{"time", "horizon", "loaders"} {
		if svg, err := os.ReadFile(filepath.Join(r.plots, name+".svg")); !strings.Contains(string(svg), "<svg") {
			t.Errorf("plot %s is missing: %v", name, err)
		}
	}
}
